"""Drivers against known bytes, with no emulator in between."""

import struct
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness import ROOT
from benchmarks.harness.virtual import Muscle, attach, table
from benchmarks.harness.wires import Clock
from myoedge.app.rig import Rig
from myoedge.edge.common.errors import InputError
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.framed import Layout
from myoedge.targets.emulators.amplifiers import ads129x, framed
from myoedge.targets.transport.checksums import CHECKSUMS

H = bytes.fromhex


def fed(kind, data, keys=None, link=-1):
    amplifier, wire = attach(kind, Clock(), settings=keys)
    amplifier.open()
    wire.links[link].inbox += data
    return amplifier.read(), wire.written


@pytest.mark.parametrize(
    ("kind", "keys", "words", "start"),
    [
        ("muovi", {}, 38, "09"),
        ("muovi-plus", {}, 70, "09"),
        ("sessantaquattro", {}, 68, "58 41"),
        ("sessantaquattro-plus", {}, 72, "58 41"),
        ("syncstation", {"slots": [0]}, 44, "03 09 C9"),
        ("syncstation", {"slots": [4, 5]}, 146, "05 49 59 5B"),
        ("syncstation", {}, 298, "0D 09 19 29 39 49 59 FC"),
    ],
)
def test_otb_wearables(kind, keys, words, start):
    block, written = fed(kind, b"".join(H("0D A7 F2 59") + struct.pack(">H", n) * (words - 2) for n in range(5)), keys)
    assert written[-1] == H(start) and len(block.emg) == 5
    np.testing.assert_allclose(block.emg[0, :2], [1000, -1000], atol=0.1)


def test_otbiolab_light_needs_its_layout_stated():
    keys = {"words": 272, "uv_per_count": 2.44, "bits": 12}
    block, written = fed("otbiolab-light", (H("0A 00") + bytes(542)) * 4, keys)
    assert written == [b"startTX"] and block.emg.shape == (4, 256) and block.emg[0, 0] == pytest.approx(24.4)
    with pytest.raises(InputError, match="`words` is missing"):
        catalog.amplifier(table({"kind": "otbiolab-light"}))(table({"host": "127.0.0.1", "port": 1}), None, None)


def test_trigno_sets_the_byte_order_and_treats_zeros_as_a_fault():
    block, written = fed("trigno", (H("6F 12 83 3A 6F 12 03 BA") + bytes(56)) * 27, link=-2)
    assert b"ENDIAN LITTLE\r\n\r\n" in written and written[-1] == H("53 54 41 52 54 0D 0A 0D 0A")
    np.testing.assert_allclose(block.emg[0, :2], [1000, -500], rtol=1e-6)
    assert block.lead_off.tolist() == [False] * 2 + [True] * 14


def test_trigno_acceleration_follows_the_chosen_sensors():
    amplifier, wire = attach("trigno", clock := Clock(), settings={"channels": [2, 5]})
    amplifier.open()
    clock.sleep(0.1)
    block = amplifier.read()
    assert block.acc.shape == (189, 6) and (block.acc == 0.5).all()
    wire.links[-1].read = lambda: b""
    clock.sleep(0.2)
    assert np.isnan(amplifier.read().acc).all()


@pytest.mark.parametrize("value", [1.5, -4000.0, 3e6, float("nan")])
@pytest.mark.parametrize("keys", [{"channels": "1-4"}, {}])
def test_a_trigno_sensor_that_is_not_emg_is_set_aside(value, keys):
    amplifier, wire = attach("trigno", clock := Clock(), settings=keys)
    wire.emulator.other_sensors = {9: value}
    amplifier.open()
    clock.sleep(0.1)
    block = amplifier.read()
    assert np.flatnonzero(block.lead_off).tolist() == ([] if keys else [9])
    assert np.abs(block.emg).max() < 100 and block.emg[:, 0].std() == pytest.approx(10, rel=0.2)


def test_the_syncstation_scales_each_probe_and_its_load_cell_input():
    sample = H("0F A0") * 32 + bytes(10), H("0F A0") * 2 + bytes(10), H("03 E8") * 4 + bytes(2)
    data = b"".join(part + struct.pack(">H", n) for n in range(5) for part in sample)
    cells = {"index": {"input": 1, "full_v": 1}, "ring": {"input": 4, "full_v": 1e-3}}
    block, _ = fed("syncstation", data, {"slots": [0, 6], "force": cells})
    np.testing.assert_allclose(block.emg[0, [31, 32, 33]], [1144.4, 997.12, 997.12], rtol=1e-4)
    np.testing.assert_allclose(block.aux[0], [0.1526, 0.372], rtol=1e-3)


def test_an_emager_may_run_at_1010_hz():
    assert attach("emager", Clock(), settings={"rate_hz": 1010})[0].rate_hz == 1010
    assert attach("emager", Clock(), needs=ModelNeeds(64, 1010.0))[0].rate_hz == 1010
    assert attach("emager", Clock(), needs=ModelNeeds(64, 1012.3))[0].rate_hz == 1010


def test_cyton():
    body = "000001 FFFFFF 7FFFFF 800000 00AEC3 000000 000000 000000"
    packets = H(f"A0 01 {body} 0010 FFF0 1F40 C0") + b"".join(H(f"A0 0{n} {body} 0000 0000 0000 C0") for n in (2, 3))
    block, _ = fed("cyton", packets)
    np.testing.assert_allclose(block.emg[0, :5], [0.02235, -0.02235, 187500, -187500.02, 999.99], rtol=1e-4)
    np.testing.assert_allclose(block.acc, [[0.002, -0.002, 1.0]] * 3)
    assert b"x1060100X" in fed("cyton", b"", {"bipolar": True})[1]


def test_a_daisy_never_joins_packets_across_a_gap():
    packets = b"".join(
        bytes([0xA0, n]) + n.to_bytes(3, "big") * 8 + bytes(6) + b"\xc0" for n in (0, 1, 2, 3, 6, 7, 8, 9)
    )
    assert (fed("cyton-daisy", packets)[0].emg[:, [0, 8]] / 0.0223517).round().tolist() == [[1, 2], [7, 8]]


@given(st.integers(0, 127))
def test_emager_from_any_offset(offset):
    block, _ = fed("emager", ((H("14 08 EB F9 00 01 00 07") + H("00 01") * 60) * 6)[offset:])
    assert len(block.emg) == 6 - bool(offset) and not block.misaligned
    np.testing.assert_allclose(block.emg[:, [54, 8, 52, 38]] / 0.195, [[5128, -5128, 0, 6]] * len(block.emg), atol=0.01)


def test_checksums_give_their_standard_check_values():
    found = {
        name: CHECKSUMS[name][1](b"123456789") for name in ("crc16-ccitt", "crc16-xmodem", "crc32", "xor8", "sum16")
    }
    assert list(found.values()) == [0x29B1, 0x31C3, 0xCBF43926, 0x31, 0x1DD]


@pytest.mark.parametrize(
    ("form", "pair"),
    [("i16be", "1408 EBF8"), ("u16le", "0894 F86B"), ("i24le", "081400 F8EBFF"), ("f32be", "45A04000 C5A04000")],
)
def test_a_declared_frame(form, pair):
    keys = {"sync": "AA", "counter_bytes": 1, "inputs": 2, "format": form, "checksum": "sum8", "header_bytes": 1}
    layout = Layout(table(keys | {"samples_per_frame": 2, "checksum_covers_sync": False}))
    bodies = [bytes([n % 256, 7]) + H(pair) * 2 for n in (253, 254, 255, 259, 260)]
    frames = layout.framer().feed(b"".join(b"\xaa" + body + bytes([sum(body) % 256]) for body in bodies))
    assert layout.values(frames.data).tolist() == [[5128, -5128]] * 10 and frames.lost == 3


def test_a_bridge_on_spi():
    amplifier, _ = attach("framed", clock := Clock(), made=framed.FramedOnSpi)
    amplifier.open()
    clock.sleep(0.2)
    block = amplifier.read()
    assert (
        len(block.emg) > 390 and not (block.lost or block.misaligned) and block.emg.std() == pytest.approx(10, rel=0.05)
    )


def test_ads1299_set_up_scale_and_lead_off():
    amplifier, wire = attach("ads1299", clock := Clock(), settings={"rate_hz": 2000, "common_reference": True})
    amplifier.open()
    sent = [message[3:] for message in wire.written]
    for wanted in ("06", "11", "20 00 00", "41 02 93 C0 EC", "45 07" + " 60" * 8, "55 00 20", "08"):
        sent = sent[sent.index(H(wanted)) :]
    wire.emulator.encode = lambda *_: H("C0 18 00 00AEC3 FFFFFF 7FFFFF 800000") + bytes(12)
    clock.sleep(0.01)
    block = amplifier.read()
    np.testing.assert_allclose(block.emg[0, :4], [999.99, -0.02235, 187500, -187500.02], rtol=1e-4)
    assert np.flatnonzero(block.lead_off).tolist() == [0]  # with a common reference, no negative input is sensed


@pytest.mark.parametrize(
    ("kind", "keys", "off"),
    [("ads1299", {}, [1, 6]), ("ads1298", {}, [1, 6]), ("ads1299", {"common_reference": True}, [1])],
)
def test_lead_off_shows_just_the_inputs_that_are_sensed(kind, keys, off):
    amplifier, wire = attach(kind, clock := Clock(), settings=keys)
    wire.emulator.lead_off[1] = wire.emulator.negative_off[6] = True
    amplifier.open()
    clock.sleep(0.01)
    assert np.flatnonzero(amplifier.read().lead_off).tolist() == off


@pytest.mark.parametrize(("kind", "chain", "devices"), [("ads1299", 3, 1), ("ads1298", 3, 1), ("ads1299", 1, 2)])
def test_several_chips(kind, chain, devices):
    made = type("Chips", (catalog.amplifier_emulator(kind),), {"chain": chain, "devices": devices})
    muscle, keys = Muscle(8 * chain * devices), {"chain": chain, "spi": ["a", "b"][:devices], "rate_hz": 2000}
    amplifier, wire = attach(kind, clock := Clock(), muscle, keys, made=made)
    wire.emulator.lead_off[-2] = True
    amplifier.open()
    clock.sleep(0.01)
    block = amplifier.read()
    np.testing.assert_allclose(block.emg[-1], muscle.recent[-1], atol=0.02)
    assert np.flatnonzero(block.lead_off).tolist() == [muscle.channels - 2]
    assert (kind == "ads1298") == any(message[3:6] == H("41 02 84") for message in wire.written)


def test_the_wrong_chip_is_named():
    amplifier, _ = attach("ads1299", Clock(), made=ads129x.Ads1298)
    with pytest.raises(OSError, match="identity 0x92"):
        amplifier.open()


@pytest.mark.parametrize("path", sorted((ROOT / "deploy" / "rigs").iterdir()), ids=lambda path: Path(path).name)
def test_the_example_rigs_are_valid(path):
    amplifier = Rig(path).devices(None).amplifier
    assert amplifier.channels in (2, 8, 16, 64, 256)
    if "bridge" in path.name:
        assert vars(amplifier.layout) == vars(Layout(table(framed.Framed.settings)))
