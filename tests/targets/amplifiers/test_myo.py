import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.virtual import Bench, attach
from benchmarks.harness.wires import Clock
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.targets.transport import bgapi

H = bytes.fromhex
EMG = H("80 15 04 05 00 2B 00 01 10 01 FF 02 FE 7F 80 00 05 03 FD 04 FC 64 9C 00 06")
POSE = H("80 0B 04 05 00 23 00 01 06 03 01 00 00 00 00")


def test_its_commands_and_its_samples_are_the_known_bytes():
    amplifier, wire = attach("myo", Clock(), settings={"uv_per_count": 1, "filtered": False})
    amplifier.open()
    known = [
        "00 01 03 00 00",
        "00 00 06 04",
        "00 0F 06 03 66 55 44 33 22 11 00 06 00 06 00 40 00 00 00",
        "00 03 04 04 00 17 00",
        "00 07 04 05 00 19 00 03 09 01 01",
        "00 06 04 05 00 2C 00 02 01 00",
        "00 09 04 05 00 19 00 05 01 03 03 00 00",
    ]
    assert [data for data in wire.written if data in map(H, known)] == list(map(H, known))
    wire.links[-1].inbox += POSE + EMG
    assert amplifier.read().emg.tolist() == [[1, -1, 2, -2, 127, -128, 0, 5], [3, -3, 4, -4, 100, -100, 0, 6]]
    assert amplifier.wraps and amplifier.envelope is False


@given(st.lists(st.integers(0, 70), max_size=5), st.integers(1, 24))
def test_messages_are_found_after_joining_in_the_middle_of_one(cuts, start):
    messages, data = bgapi.Messages(), np.frombuffer(EMG[start:] + POSE + EMG * 3, np.uint8)
    found = [one for part in np.split(data, sorted(cuts)) for one in messages.feed(part.tobytes())[0]]
    assert found[-1] == (bgapi.EVENT, (4, 5), EMG[4:])


def test_the_wrong_armband_an_old_one_and_no_address_are_named():
    with pytest.raises(DeviceError, match="AA:22:33:44:55:66 does not answer"):
        attach("myo", Clock(), settings={"address": "AA:22:33:44:55:66"})[0].open()
    with pytest.raises(InputError, match="`address`"):
        attach("myo", Clock(), settings={"address": "any"})
    amplifier, wire = attach("myo", Clock())
    wire.emulator.firmware = (0, 8, 18, 2)
    with pytest.raises(DeviceError, match="firmware"):
        amplifier.open()


def test_it_stays_awake_comes_back_into_range_and_outlives_a_crash():
    bench = Bench("myo").arm().run(32)
    assert bench.loop.tally.faults.keys() <= {"emg-absent"} and bench.status.connections == 1
    bench.amplifier_wire.emulator.is_in_range = False
    assert bench.run(0.14).gate.faults == ("emg-absent",)
    bench.run(3).amplifier_wire.emulator.is_in_range = True
    assert bench.arm().restart().arm().status.is_following


def test_a_fist_that_clips_is_no_fault():
    bench = Bench("myo").arm().run(1, 300)
    before = dict(bench.loop.tally.faults)
    assert bench.run(6, 600).loop.tally.faults == before  # One sample in eleven clips.


def test_an_armband_whose_handles_take_no_turns_is_not_held_for_loss():
    bench = Bench("myo")
    bench.amplifier_wire.mangle = lambda data: data.replace(H("00 2E 00 01 10"), H("00 2B 00 01 10"))
    assert "emg-lost" not in bench.arm().run(5).loop.tally.faults
