"""What every amplifier's driver must do."""

import contextlib
import types

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.live import until
from benchmarks.harness.virtual import AMPLIFIERS, attach, emulator_of, table
from benchmarks.harness.wires import Clock, damaging
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.emulators.base import Samples
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.transport.links import Ports

every = pytest.mark.parametrize("kind", AMPLIFIERS)
of_bytes = pytest.mark.parametrize("kind", catalog.AMPLIFIERS)
POLLED = ("ads1299", "ads1298", "mcp3008")
STREAMS = [kind for kind in AMPLIFIERS if kind not in POLLED]
PERIOD = 50  # With it, every value fits into a Myo's eight bits.


def step_uv(kind):
    """A coarse converter tells only whole counts apart."""
    return getattr(emulator_of(kind), "uv_per_count", 1.0)


class Ramp:
    """Each value tells its channel and its sample."""

    def __init__(self, kind):
        self.channels, self.step_uv, self.at = emulator_of(kind).channels, step_uv(kind), 0

    def __call__(self, count):
        self.at += count
        steps = np.add.outer(np.arange(self.at - count, self.at) % PERIOD, 10 * np.arange(self.channels)) - 60.0
        return Samples(self.step_uv * steps)


def opened(kind, keys=None):
    clock = Clock()
    amplifier, wire = attach(kind, clock, Ramp(kind), keys)
    amplifier.open()
    return amplifier, wire, clock


def listen(amplifier, clock, ticks):
    blocks = []
    for _ in range(ticks):
        clock.sleep(0.02)
        blocks.append(amplifier.read())
    return blocks


def assert_true_samples(kind, emg):
    steps = emg / step_uv(kind) - 512 * (kind in ("serial-text", "bridge", "mcp3008"))  # These rest at half the supply.
    np.testing.assert_allclose(steps - steps[:, :1], np.tile(10 * np.arange(emg.shape[1]), (len(emg), 1)), atol=0.6)
    assert -60.6 < steps[:, 0].min() < steps[:, 0].max() < PERIOD - 60.4


@every
def test_microvolts_arrive_in_order_at_the_stated_rate(kind):
    amplifier, _, clock = opened(kind)
    blocks = listen(amplifier, clock, 50)
    emg = np.vstack([block.emg for block in blocks])
    assert emg.dtype == np.float32 and emg.shape[1] == amplifier.channels
    assert len(emg) == pytest.approx(amplifier.rate_hz, rel=0.04)
    assert_true_samples(kind, emg)
    assert set(np.diff(emg[:, 0] / step_uv(kind)).round() % PERIOD) == {1}
    assert not any(block.lost or block.misaligned for block in blocks)


@every
def test_the_rig_picks_and_reorders_channels(kind):
    first = 129 if kind in ("quattrocento", "otbiolab-light") else 1
    amplifier, _, clock = opened(kind, {"channels": [first + 5, f"{first + 2}-{first}"], "grids": [[2, 2]]})
    emg = np.vstack([block.emg for block in listen(amplifier, clock, 6)])
    np.testing.assert_allclose((emg[-1] - emg[-1, -1]) / step_uv(kind), [50, 20, 10, 0], atol=0.6)
    assert amplifier.grids == ((2, 2),)
    with pytest.raises(InputError, match="each once"):
        opened(kind, {"channels": [1, 1]})


@every
def test_an_unplug_is_a_device_error_and_it_opens_again(kind):
    amplifier, wire, clock = opened(kind)
    wire.unplugged = True
    with pytest.raises(DeviceError):
        listen(amplifier, clock, 2)
    amplifier.close()
    wire.unplugged = False
    amplifier.open()
    assert_true_samples(kind, np.vstack([block.emg for block in listen(amplifier, clock, 10)]))
    amplifier.close()
    amplifier.close()
    assert kind in ("emager", "serial-text", "bridge", "mcp3008") or not wire.emulator.streaming


@pytest.mark.parametrize("kind", [kind for kind in catalog.AMPLIFIERS if kind != "mcp3008"])
@settings(max_examples=8)
@given(cuts=st.lists(st.integers(1, 700), min_size=1, max_size=6))
def test_any_split_of_the_bytes_gives_the_same_samples(kind, cuts):
    (whole, _, whole_clock), (amplifier, wire, clock) = opened(kind), opened(kind)
    whole_clock.sleep(0.1)
    clock.sleep(0.1)
    if kind in STREAMS:
        link = wire.links[-2 if kind == "trigno" else -1]
        data = link.read()
    else:  # its reading thread hands over whole records
        link, cuts = types.SimpleNamespace(), [(2 + amplifier._reply_bytes) * (1 + cut % 30) for cut in cuts]
        data, amplifier._pump.read = amplifier._pump.read(), lambda: link.inbox
    parts = []
    while data:
        size = cuts[len(parts) % len(cuts)] * max(1, len(data) // 4000)
        link.inbox, data = data[:size], data[size:]
        parts.append(amplifier.read().emg)
    found, emg = np.vstack(parts), whole.read().emg
    if kind == "serial-text":  # It repeats a line where the first seem late.
        found = found[np.r_[True, np.diff(found[:, 0]) != 0]]
        assert len(found) > 0.9 * len(emg)
        assert_true_samples(kind, found)
    else:
        np.testing.assert_array_equal(found, emg)
    assert len(emg)


@of_bytes
@settings(max_examples=8)
@given(junk=st.binary(min_size=1, max_size=900).filter(lambda junk: len(junk) % 2))
def test_it_finds_its_place_again_after_garbage(kind, junk):
    amplifier, wire, clock = opened(kind)
    listen(amplifier, clock, 5)
    wire.links[-2 if kind == "trigno" else -1].inbox += junk
    try:
        blocks = listen(amplifier, clock, 6)
    except DeviceError:  # streams with no marker at all start again
        amplifier.close()
        amplifier.open()
    else:
        if kind in ("framed", "bridge"):  # its checksum lets it drop the garbage alone
            assert_true_samples(kind, np.vstack([block.emg for block in blocks]))
        elif kind != "serial-text":  # There, garbage spoils the lines that it falls into.
            assert any(block.misaligned for block in blocks)
    assert_true_samples(kind, np.vstack([block.emg for block in listen(amplifier, clock, 5)]))


@of_bytes
@settings(max_examples=10)
@given(seed=st.integers(0, 2**32), spared=st.sampled_from([0, 2, 8]))
def test_damaged_bytes_give_finite_samples_or_a_device_error(kind, seed, spared):
    clock = Clock()
    amplifier, wire = attach(kind, clock, Ramp(kind))
    wire.mangle = damaging(seed, spared)
    with contextlib.suppress(DeviceError, InputError), contextlib.closing(amplifier):
        amplifier.open()
        for block in listen(amplifier, clock, 8):
            assert block.emg.dtype == np.float32 and block.emg.shape[1] == amplifier.channels
            assert block.lost >= 0 and not np.isinf(block.emg).any()


@every
def test_lost_samples_are_counted(kind):
    amplifier, wire, clock = opened(kind)
    before = listen(amplifier, clock, 10)
    if kind in STREAMS:
        wire.silent = True
        listen(amplifier, clock, 5)
        wire.silent = False
    else:
        clock.sleep(0.6)  # longer than the stand-in for the reading thread looks back
    after = listen(amplifier, clock, 15)
    counted = sum(block.lost + block.patched for block in before + after)
    if kind in ("emager", "trigno", "serial-text", "myo"):  # A long gap shows only as lateness.
        assert counted < 8 if kind == "myo" else counted == 0
    else:
        assert counted == pytest.approx(0.11 * amplifier.rate_hz, rel=0.25)


@of_bytes
def test_through_a_real_pty_or_socket(kind):
    made = catalog.amplifier_emulator(kind)
    with EmulatorServer(made(Ramp(kind))) as server:
        section = table({"kind": kind} | server.settings)
        with contextlib.closing(catalog.amplifier(section)(section, ModelNeeds(), Ports())) as amplifier:
            amplifier.open()
            parts = []
            until(lambda: parts.append(amplifier.read().emg) or sum(map(len, parts)) > 0.3 * amplifier.rate_hz)
    assert_true_samples(kind, np.vstack(parts)[:, : 1 if kind == "mcp3008" else None])  # It converts them in turn.
