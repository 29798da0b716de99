"""The gate, step by step, against figures worked out by hand. test_gate.py tries it with anything."""

import dataclasses
import math

import pytest

from benchmarks.harness.laws import HOLD, INVALID, REST
from myoedge.edge.control.anatomy import Anatomy, Basis
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate

CLOSE = Demand((1.0,) * 6, (1.0, 1.0, 1.0, 1.0, 0.0, 0.0), (1.0,) * 6, False)
OPEN = dataclasses.replace(CLOSE, goal=(0.0,) * 6)
ABSENT, ARTEFACT = [Fault.EMG_ABSENT], [Fault.ARTEFACT]


class Rig:
    """Its fingers stand at `at` until the test moves them."""

    def __init__(self, **limits):
        self.gate, self.now_s, self.at, self.load = Gate(Limits(**limits)), 100.0, 0.5, 0.0

    def run(self, seconds, demand=REST, faults=(), request=None, step_s=0.02, **feedback):
        """Returns the last command."""
        for _ in range(max(1, round(seconds / step_s))):
            self.now_s += step_s
            heard = feedback.get("heard", True)
            fields = {"pose": (self.at,) * 6, "load": (self.load,) * 6} | feedback
            command = self.gate.step(self.now_s, demand, faults, Feedback(**fields) if heard else None, request)
            request = None
        return command

    def state_after(self, *arguments, **options):
        self.run(*arguments, **options)
        return self.gate.state

    def aim(self, *arguments, **options):
        return pytest.approx(self.run(*arguments, **options).pose[0])


@pytest.fixture
def rig():
    rig = Rig()
    rig.run(0.6)
    return rig


@pytest.fixture
def gripping(rig):
    assert rig.aim(0.06, CLOSE) == 0.56
    rig.load = 0.06
    assert rig.aim(0) == 0.56
    return rig


def test_it_arms_after_half_a_second_of_unbroken_rest():
    rig = Rig()
    first = rig.run(0, CLOSE)
    assert (first.pose, first.grip, first.moving) == ((0.5,) * 6, (0,) * 6, False)
    assert not rig.gate.failed_to_open
    for interruption in ({"demand": HOLD}, {"demand": None}, {"faults": ABSENT}, {"faults": ARTEFACT}):
        assert rig.state_after(0.48) == rig.state_after(0, **interruption) == "waiting"
    assert rig.state_after(0.48) == "waiting" and rig.state_after(0.06) == "active"
    assert rig.state_after(0, request="resume") == "active" and not rig.gate.failed_to_open


def test_it_travels_for_the_time_that_passed_but_never_more_than_a_tick(rig):
    assert rig.aim(0, CLOSE, step_s=0.01) == 0.51
    assert rig.aim(0, CLOSE, step_s=0.09) == 0.53
    assert rig.aim(0, CLOSE, step_s=-5) == 0.53


@pytest.mark.parametrize(
    ("step", "faults"),
    [
        ({"demand": INVALID}, ("decoder",)),
        ({"demand": dataclasses.replace(REST, effort=(math.inf,) * 6), "faults": [Fault.DECODER]}, ("decoder",)),
        ({"faulty": True}, ("hand-fault",)),
        ({"heard": False, "step_s": 0.11}, ("hand-silent",)),
        ({"heard": False, "step_s": -0.01}, ("hand-silent",)),
        ({"pose": (math.nan,) * 6, "step_s": 0.11}, ("hand-silent",)),
        ({"load": (math.nan,) * 6, "step_s": 0.11}, ("hand-silent",)),
        ({"heard": False, "step_s": 0.09}, ()),
    ],
)
def test_its_own_faults(rig, step, faults):
    command = rig.run(0, **step)
    assert (rig.gate.faults, rig.gate.state) == (faults, "waiting" if faults else "active")
    assert (command is None) == (faults == ("hand-silent",))


@pytest.mark.parametrize(("at", "aim"), [(-0.1, 0), (1.1, 1)])
def test_a_pose_beyond_the_range_is_not_commanded(at, aim):
    assert Rig().aim(0, pose=(at,) * 6) == aim


@pytest.mark.parametrize(("demand", "aim"), [(CLOSE, 0.5), (OPEN, 0.48)])
def test_a_hold_brakes_to_where_the_finger_was_seen_and_stays(rig, demand, aim):
    rig.run(0.1, demand)
    assert rig.aim(0, demand, ABSENT) == aim
    rig.at = 0.3
    assert rig.aim(0.2, demand) == aim
    assert rig.aim(0.6) == 0.3


@pytest.mark.parametrize(("demand", "aim"), [(CLOSE, 0.52), (OPEN, 0.46)])
def test_a_brake_allows_for_the_age_of_the_last_feedback(rig, demand, aim):
    rig.run(0.1, demand)
    assert rig.aim(0, demand, ABSENT, heard=False) == aim


def test_a_hold_keeps_a_grip_and_so_does_arming_again(gripping):
    assert gripping.aim(0.1, faults=ABSENT) == 0.56
    assert gripping.aim(0.6) == 0.56 and gripping.gate.state == "active"
    gripping.load = 0.04  # a free finger's friction
    assert gripping.aim(0, faults=ABSENT) == 0.5


def test_a_hold_still_eases_a_grip_that_is_too_hard(gripping):
    gripping.run(0, faults=ABSENT)
    gripping.load = 0.9
    assert gripping.aim(0, CLOSE, ABSENT) == 0.55


@pytest.mark.parametrize(
    ("away_s", "at", "load", "aim"),
    [
        (2.9, 0.49, 0, 0.56),
        (3.1, 0.49, 0, 0.49),
        (1, 0.47, 0, 0.47),
        (1, 0.53, 0, 0.53),
        (9, 0.43, 0.3, 0.56),
        (1, 0.41, 0.3, 0.41),
    ],
)
def test_a_hand_that_comes_back_takes_up_its_grip_only_if_that_is_safe(gripping, away_s, at, load, aim):
    gripping.run(away_s, heard=False)
    gripping.at, gripping.load = at, load
    assert gripping.aim(0) == aim


def test_a_free_finger_that_comes_back_stays_where_it_is(rig):
    rig.run(0.06, CLOSE)
    rig.run(0.2, heard=False)
    assert rig.aim(0) == 0.5


def test_an_artefact_stills_the_fingers_and_after_two_seconds_needs_rest(rig):
    for _ in range(2):
        assert not rig.run(1.9, CLOSE, ARTEFACT).moving and rig.gate.state == "active"
        assert rig.aim(0.04, CLOSE) == 0.52
    assert rig.state_after(2.1, CLOSE, ARTEFACT) == "waiting"
    rig.run(0.6)
    assert rig.state_after(0, CLOSE, ARTEFACT + ABSENT) == "waiting"


def test_each_hold_makes_the_wearer_take_the_fingers_up_again(rig):
    resting = dataclasses.replace(OPEN, at_rest=True, leaning=(0,) * 6)
    for _ in range(2):
        assert rig.aim(0.7, resting) == 0.5
        squeezing = dataclasses.replace(CLOSE, leaning=(1,) * 6)
        assert rig.aim(0.28, squeezing) == 0.5 and rig.aim(0, squeezing, step_s=0.03) == 0.5
        assert rig.aim(0, squeezing) == 0.52
        assert rig.aim(0.14, resting) == 0.52 and rig.aim(0.04, resting) == 0.48
        rig.run(0, faults=ABSENT)


def test_stop_lasts_until_resume_which_needs_rest_anew(rig):
    assert rig.state_after(1, request="stop") == rig.state_after(1, faults=ABSENT) == "stopped"
    assert rig.state_after(0.4, request="resume") == "waiting"


def test_open_is_slow_spares_the_rotator_and_ends_stopped(rig):
    command = rig.run(0, None, ABSENT, "open")
    assert command.pose == pytest.approx((0.49,) * 5 + (0.5,)) and command.velocity[0] == -0.5
    assert rig.state_after(0, request="resume", pose=(0, 0, 0, 0, 0.03, 0.5)) == "opening"
    assert rig.state_after(1, pose=(0.015,) * 5 + (0.5,)) == "stopped" and not rig.gate.failed_to_open


def test_open_is_not_done_while_a_finger_that_still_reports_open_has_been_sent_further():
    rig = Rig()
    rig.at = 0.0
    rig.run(0.6)
    assert rig.aim(0.06, CLOSE) == 0.06
    assert rig.state_after(0, request="open") == "opening"
    assert rig.state_after(0.2) == "stopped" and rig.gate.target[0] < 0.025


def test_open_means_as_far_as_the_limits_allow():
    rig = Rig(low=(0.49,) * 6)
    assert rig.state_after(0, request="open") == "stopped" and rig.gate.is_open


@pytest.mark.parametrize("basis", [Basis.RECKONED, Basis.GUESSED])
def test_open_takes_a_joint_that_is_not_measured_on_to_its_stop_but_the_wearer_does_not(basis):
    rig, feedback = Rig(low=(0.49,) * 6), {"basis": (basis,) * 6}
    rig.run(0.6, **feedback)
    assert rig.aim(0.1, OPEN, **feedback) == 0.49 and rig.aim(0.1, request="open", **feedback) == 0.44
    assert rig.state_after(1, pose=(0.01,) * 6, **feedback) == "stopped" and rig.gate.is_open


def test_a_guessed_pose_is_no_reason_to_open(rig):
    assert rig.aim(0.1, dataclasses.replace(CLOSE, goal=(0.4,) * 6), basis=("guessed",) * 6) == 0.5


def test_open_goes_on_for_as_long_as_the_digits_get_further_and_each_opening_starts_afresh():
    rig = Rig()
    for _ in range(2):
        rig.at = 0.9
        rig.run(14, request="open", step_s=0.5)
        for rig.at in (0.895, 0.89, 0.885):
            assert rig.state_after(1.5, step_s=0.5) == "opening"
        rig.at = 0.882
        assert rig.state_after(0.5, step_s=0.5) == "opening" and rig.state_after(1, step_s=0.5) == "stopped"


def test_a_loan_frees_a_stopped_hand_as_a_resume_does(rig):
    assert rig.state_after(0, request="stop") == "stopped" and rig.state_after(0, request="lend") == "waiting"


@pytest.mark.parametrize(("speed_per_s", "patience_s"), [(1, 15), (0.1, 40)])
@pytest.mark.parametrize(("heard", "again"), [(True, "open"), (False, "resume")])
def test_open_keeps_trying_and_then_admits_failure(speed_per_s, patience_s, heard, again):
    rig, feedback = Rig(speed_per_s=speed_per_s), {} if heard else {"heard": False}
    assert rig.state_after(patience_s, request="open", step_s=0.5, **feedback) == "opening"
    assert rig.state_after(1, step_s=0.5, **feedback) == "stopped" and rig.gate.failed_to_open
    rig.run(0, request="stop")
    assert rig.gate.failed_to_open
    rig.run(0, request=again)
    assert not rig.gate.failed_to_open


def test_a_finger_presses_only_with_a_load_and_a_target_beyond_it():
    feedback = Feedback((0.5,) * 6, (0.06, 0.06, 0.04, 0, 0, 0))
    assert feedback.presses((0.6, 0.4, 0.6, 0.6, 0.6, 0.6)) == [True] + [False] * 5


def test_the_index_is_kept_clear_of_a_thumb_that_lies_across():
    rig, pose = Rig(), (0.25, 0.25, 0.25, 0.25, 0.95, 0.1)
    rig.run(0.6, pose=pose)
    assert rig.run(1, CLOSE, pose=pose).pose[:2] == pytest.approx((0.3, 0.37))


def test_only_an_angle_is_passed_on_as_a_goal_and_only_within_the_range():
    rig = Rig(low=(0.2,) * 6, high=(0.7,) * 6)
    rig.run(0.6)
    angles = dataclasses.replace(CLOSE, goal=(0.6, 0.9, 0.1, 0.5, 0.5, 0.5), leaning=(1.0,) * 6)
    assert rig.run(0.02, CLOSE).goal is None
    assert rig.run(0.02, angles).goal[:3] == pytest.approx((0.6, 0.7, 0.2))
    assert rig.run(0.02, angles, ABSENT).goal is None


@pytest.mark.parametrize(("pose", "aim"), [((-0.1, 0.5), (0.0, 0.5)), ((0.5, 1.1), (0.5, 1.0)), ((1.1, 1.1), (1, 1))])
def test_a_pose_that_is_measured_outside_the_range_is_held_inside_it(pose, aim):
    assert Rig().run(0.1, pose=pose * 3).pose == aim * 3


def test_a_grip_is_noted_for_one_pressing_finger_alone_and_forgotten_when_its_load_goes(rig):
    rig.run(0.1, CLOSE)
    rig.run(0.02, load=(0.3, 0, 0, 0, 0, 0))
    assert rig.gate.gripped_at == (0.5, *[None] * 5)
    rig.run(0.02)
    assert rig.gate.gripped_at == (None,) * 6


@pytest.mark.parametrize("load", [0.0, 0.9])
def test_a_wrist_turns_both_ways_at_its_own_speed_whatever_weight_it_bears(load):
    gate = Gate(Limits((0.0,) * 2, (1.0,) * 2, wrist_speed_per_s=0.25), hand=Anatomy(("hand", "wrist")))
    feedback, aims = Feedback((0.5, 0.5), (0.0, load)), []
    resting = Demand((0.0, 0.0), (0.0, 0.0), (0.0, 0.0), True)
    turning, turning_back = (Demand((0.0, goal), (0.0, 1.0), (0.0, 1.0), False) for goal in (1.0, 0.0))
    for tick, demand in enumerate([resting] * 30 + [turning] * 4 + [turning_back]):
        aims.append(gate.step(0.02 * tick, demand, (), feedback, None).pose[1])
    assert aims[-6:] == pytest.approx([0.5, 0.505, 0.51, 0.515, 0.52, 0.515])
