import dataclasses

import numpy as np
import pytest

from benchmarks.harness import tracking
from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, level_model
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.states import Request
from myoedge.targets.hands import ilimb
from myoedge.targets.hands.pd import Pd

H = bytes.fromhex


def test_ilimb_frames():
    assert ilimb.drive(2, ilimb.CLOSE) == (0x102, H("00 01 01 29"))
    assert ilimb.drive(1, ilimb.OPEN, 10) == (0x101, H("00 02 00 0A"))
    assert ilimb.drive(5, ilimb.STOP) == (0x105, H("00 00 01 29"))


def test_a_stalled_ilimb_digit_is_stopped_and_never_driven_into_the_object_again():
    bench = Bench("muovi", "ilimb").arm()
    bench.fingers.obstacle[0] = 0.3
    bench.run(1.2, CLOSE_UV).hand_wire.written.clear()
    assert bench.run(1.5).hand_wire.emulator.pwm[0] == 0 and bench.fingers.touching[0]
    assert not [frame for frame in bench.hand_wire.written if frame.startswith(b"t1024")]


def test_the_ilimb_reaches_an_angle_by_pd_control_at_32_hz():
    model = level_model(256, 2048.0)
    outputs = tuple(dataclasses.replace(output, low=0.0, high=0.8) for output in model.outputs)
    sensors = {"joint": {name: {"input": n, "full_v": 1} for n, name in enumerate(("index", "middle", "ring"), 1)}}
    angles = dataclasses.replace(model, target="angle", outputs=outputs)
    bench = Bench("quattrocento", "ilimb", model=angles, amplifier_keys=sensors, limits=Limits(grip=1.0))
    bench.fingers.pose = np.full(6, 0.8)  # not where dead reckoning would guess
    bench.arm().run(2, OPEN_UV).run(1, REST_UV).hand_wire.written.clear()
    assert bench.fingers.pose[0] < 0.04
    assert bench.run(2, CLOSE_UV).fingers.pose[0] == pytest.approx(0.5, abs=0.03)
    assert 3 < sum(frame.startswith(b"t1024") for frame in bench.hand_wire.written) <= 64


@pytest.mark.parametrize("interval_s", [0.02, 0.04])
def test_the_derivative_is_over_the_time_that_really_passed(interval_s):
    """The loop's ticks put commands 20 or 40 ms apart, and never 1/32 s."""
    controller = Pd(kp=10, kd=0.2, reference=0.6)
    controller.update(0.5 - 0.8 * interval_s, 7.0)
    assert controller.drive == pytest.approx(10 * (0.1 + 0.8 * interval_s))
    controller.update(0.5, 7.0 + interval_s)
    assert controller.drive == pytest.approx(10 * 0.1 - 0.2 * 0.8)


def test_with_sensors_it_follows_an_angle_whatever_its_true_speed():
    wanted = np.append(0.5 * tracking.half_sines(6), np.full(50, 0.5))
    for pace in (0.75, 1.25):
        found = tracking.followed(wanted, late_s=0.04, noise=0.01, pace=pace, grip=1.0)
        assert np.std(found[10:] - wanted[:-10]) < 0.04 and found[-1] == pytest.approx(0.5, abs=0.03)
    assert abs(tracking.followed(wanted, sensors=False, pace=0.75)[-1] - 0.5) > 0.05


def test_a_finger_that_is_off_its_angle_is_driven_back_either_way_and_eases_in():
    driven = Driven("ilimb", tracking.INDEX, sensors=True).opened().run(2, [0.5])
    for pushed_to in (0.7, 0.3):
        driven.fingers.pose[0] = pushed_to
        moves = np.diff([driven.run(0.02, [0.5]).fingers.pose[0] for _ in range(50)])
        moves = np.abs(moves[moves != 0])
        assert driven.fingers.pose[0] == pytest.approx(0.5, abs=0.02) and moves[-1] < 0.7 * moves.max()


def test_far_from_its_angle_the_controller_gives_all_the_speed_that_is_allowed():
    """Its reference is the wearer's angle, not the gate's target, which creeps along just ahead of the finger."""
    driven = Driven("ilimb", tracking.INDEX, sensors=True).opened().run(4, [0.9]).run(0.1, [0.1])
    moves = np.diff([driven.run(0.02, [0.1]).fingers.pose[0] for _ in range(25)])
    np.testing.assert_allclose(moves, -0.02, atol=1e-6)


def test_it_eases_into_the_end_of_the_range_that_the_rig_allows():
    driven = Driven("ilimb", tracking.INDEX, True, Limits(high=(0.5,) * 6, grip=1.0)).opened()
    moves = np.diff([driven.run(0.02, [1.0]).fingers.pose[0] for _ in range(100)])
    assert driven.fingers.pose[0] == pytest.approx(0.49, abs=0.015) and moves[moves > 0][-1] < 0.7 * moves.max()


@pytest.mark.parametrize("ticks", range(7))
def test_a_turn_does_not_wait_for_the_next_reference(ticks):
    driven = Driven("ilimb", tracking.INDEX, sensors=True).opened().run(1.5 + 0.02 * ticks, [0.9]).run(0.02, [0.1])
    assert driven.hand._digits[0].pd.reference == pytest.approx(0.1)


def test_the_controller_keeps_to_the_speed_limit_and_a_stop_overrules_it():
    driven = Driven("ilimb", tracking.INDEX, True, Limits(speed_per_s=0.25, grip=1.0)).opened().run(3, request="open")
    driven.run(0.8, request="resume")
    for angle, seconds in ((0.9, 2), (0.2, 0.6)):
        moves = np.abs(np.diff([driven.run(0.02, [angle]).fingers.pose[0] for _ in range(round(seconds / 0.02))]))
        assert 0.15 < moves.max() / 0.02 <= 0.25
    stopped_at = driven.run(0.2, [0.9]).run(0.04, [0.9], request="stop").fingers.pose[0]
    assert driven.run(0.5, [0.9]).fingers.pose[0] == stopped_at


def test_a_sensor_that_jumps_never_turns_a_finger_against_its_wearer():
    driven = Driven("ilimb", law_of(), sensors=True).opened().run(0.5, [0.3, 0, 0])
    driven.sensed = lambda pose: np.minimum(pose + 0.4, 1)
    assert np.diff([driven.run(0.02, [0.3, 0, 0]).fingers.pose[0] for _ in range(30)]).min() >= 0


def lose_next(bench, action):
    """The next frame that orders this of the index finger never arrives."""
    lost = []

    def loses(identifier, data):
        if (identifier, data[1]) == (0x102, action) and not lost:
            lost.append(data)
            return True
        return False

    bench.hand_wire.emulator.loses = loses
    return lost


@pytest.mark.parametrize("reports", [True, False])
def test_one_lost_frame_does_not_defeat_stop(reports):
    bench = Bench("muovi", "ilimb")
    bench.hand_wire.emulator.reports = reports
    lost = lose_next(bench.arm().run(0.4, CLOSE_UV), ilimb.STOP)
    bench.order(Request.STOP)
    start_s = bench.clock.now_s
    assert max(bench.run(1).moved_since(start_s + 0.1)) == 0 and lost


@pytest.mark.parametrize("ending", ["close", "halt"])
def test_one_lost_frame_does_not_defeat_the_last_stop(ending):
    bench = Bench("muovi", "ilimb").arm().run(0.4, CLOSE_UV)
    lost = lose_next(bench, ilimb.STOP)
    getattr(bench.hand, ending)()
    assert lost and not bench.hand_wire.emulator.pwm.any()


def test_one_lost_frame_defeats_neither_open_nor_the_wearer():
    bench = Bench("muovi", "ilimb").arm()
    lost = lose_next(bench, ilimb.CLOSE)
    assert bench.run(1, CLOSE_UV).fingers.pose[0] > 0.4 and lost
    lost = lose_next(bench, ilimb.OPEN)
    bench.order(Request.OPEN)
    assert bench.run(3).fingers.pose[0] < 0.03 and lost


def test_a_finger_that_is_caught_while_it_opens_is_not_taken_to_be_open():
    bench = Bench("muovi", "ilimb").arm().run(1.3, CLOSE_UV)
    bench.fingers.snag[0] = 0.5
    bench.order(Request.OPEN)
    assert bench.run(8).gate.state == "opening" and bench.gate.feedback.pose[0] > 0.3
    bench.fingers.snag[0] = 0
    assert bench.run(3).gate.state == "stopped" and bench.fingers.pose[0] < 0.03


def test_only_the_hands_own_frames_count_as_answers():
    bench = Bench("muovi", "ilimb").arm()
    bench.hand_wire.mangle = lambda _: b"t7FF400000000\r"  # another device on the bus
    assert "hand-silent" in bench.run(0.5).gate.faults
