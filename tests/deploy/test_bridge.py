"""The sketch itself, on a simulated chip."""

import numpy as np
import pytest

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, Muscle
from myoedge.targets.emulators.base import Samples
from myoedge.targets.transport import bridge
from tests.support import uno

JOINTS = ("index", "middle", "ring", "little", "thumb", "rotator")
INPUTS = [0, 204, 409, 613, 818, 1023]


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    return uno.build(tmp_path_factory.mktemp("uno"))


class Board:
    def __init__(self, built):
        steady = Samples(4.0 * np.array([INPUTS]), is_envelope=True)
        self.uno = uno.Uno(*built, JOINTS, lambda count: Samples(steady.emg_uv.repeat(count, 0), is_envelope=True))
        self.uno.boot_s, self.now_s = 0, 0.0
        self.uno.connected(0, 0.0)
        self.data = b""

    def run(self, seconds, sent=b""):
        """Returns how many pulses each pin has had meanwhile."""
        before = self.uno.pulses.copy()
        for _ in range(round(seconds / 0.02)):
            self.data += self.uno.exchange(0, sent, self.now_s)
            self.now_s += 0.02
        return (self.uno.pulses - before).tolist()

    @property
    def frames(self):
        return np.frombuffer(self.data, bridge.FRAME, len(self.data) // bridge.FRAME.itemsize)


def test_it_streams_every_sample_unasked_and_gives_no_pulse_until_it_is_sent_one(built):
    board = Board(built)
    assert board.run(0.5) == board.run(0.5, bridge.order([bridge.AS_IT_IS] * 6, 1)) == [0] * 6
    frames = board.frames
    assert len(frames) == pytest.approx(980, abs=3) and set(np.diff(frames["counter"])) == {1}
    assert bridge.is_frame(frames.view(np.uint8).reshape(len(frames), -1)).all()
    np.testing.assert_allclose(frames["sensors"][-1], INPUTS, atol=1)


def test_pulses_are_as_ordered_within_their_bounds_and_are_reported(built):
    board = Board(built)
    board.run(0.1, bridge.order([1000, 1500, 2000, 100, 9000, bridge.NO_PULSE], 1))
    assert board.run(1, bridge.order([1200, *[bridge.AS_IT_IS] * 5], 1)) == [50, 50, 50, 50, 50, 0]
    np.testing.assert_allclose(board.uno.pulse_us, [1200, 1500, 2000, 500, 2500, 0], atol=15)
    reported = dict(board.frames[["status", "pulse"]][-6:].tolist())
    words = [reported[bridge.IS_LISTENING + slot] for slot in range(6)]
    assert words == [1200, 1500, 2000, 500, 2500, 0]
    assert set(np.diff(board.frames["counter"])) == {1}


@pytest.mark.parametrize("hold_s", [0, 0.6])
def test_after_a_silence_the_pulses_go_on_for_the_hold_and_then_end_for_good(built, hold_s):
    board, damaged = Board(built), bytearray(bridge.order([1800] * 6, 25))
    damaged[3] ^= 1
    board.run(0.2, bridge.order([1500] * 6, hold_s))
    assert board.run(hold_s + 0.6, bytes(damaged)) == pytest.approx([50 * (hold_s + 0.2)] * 6, abs=1.1)
    assert not board.frames["status"][-1] & bridge.IS_LISTENING and board.uno.pulse_us.max() < 1520
    assert board.run(0.2, bridge.order([bridge.AS_IT_IS] * 6, hold_s)) == [0] * 6
    assert min(board.run(0.2, b"\xc3junk" + bridge.order([1400] * 6, hold_s))) >= 8


@pytest.mark.lengthy
def test_one_cable_carries_the_muscles_to_the_loop_and_its_commands_to_the_servos(built):
    muscle = Muscle(6)
    bench = Bench("bridge", "bridge", muscle=muscle, board=uno.Uno(*built, JOINTS, muscle))
    assert not bench.arm().hand_wire.emulator.pulses.any()
    closed = bench.run(0.6, CLOSE_UV).run(0.5, REST_UV).fingers.pose.copy()
    assert closed[:4].min() > 0.4 and closed[4] < 0.05
    np.testing.assert_allclose(bench.run(0.5).fingers.pose, closed, atol=0.02)
    assert bench.run(1.2, OPEN_UV).fingers.pose[0] < 0.03 and bench.loop.intake.lost_samples == 0

    before = bench.run(0.4, CLOSE_UV).fingers.pose[0]
    assert 0.1 < before < bench.idle(1).fingers.pose[0] < before + 0.06  # The host has hung.
    assert bench.hand_wire.emulator.motors[1].goal and not bench.idle(4.4).hand_wire.emulator.motors[1].goal
