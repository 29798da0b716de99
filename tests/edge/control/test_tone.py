import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.driven import Driven, law_of
from myoedge.edge.control.intent import tone
from myoedge.edge.safety.faults import Fault
from myoedge.targets.emulators.hands.solid import THINGS


@pytest.mark.parametrize("force", [0.06, -0.06, 0.14])
def test_a_resting_tone_arms_the_hand_and_moves_nothing_and_nor_does_its_end(force):
    hand = Driven("ability", law_of()).run(4, [0, force, force])
    assert hand.gate.state == "active" and hand.run(1).fingers.pose.round(2).tolist() == [0.15] * 6
    assert hand.run(1, [0, 0.3, 0]).fingers.pose[1] > 0.4


def test_a_contraction_is_never_taken_for_rest_and_teaches_the_other_fingers_nothing():
    hand = Driven("ability", law_of()).run(20, [0.16, 0.08, 0])
    assert hand.gate.state == "waiting" and hand.controller.law.intent.reader.tones == (0, 0, 0)


def test_a_gentle_movement_does_not_fade():
    hand = Driven("ability", law_of(thumb="still", rig={"control": {"mode": "position"}})).run(1).run(2, [0.12, 0, 0])
    before = hand.fingers.pose[0]
    assert before > 0.17 and hand.run(15, [0.12, 0, 0]).fingers.pose[0] == before


def test_a_tone_that_creeps_up_is_followed_and_one_that_has_gone_is_forgotten():
    hand = Driven("ability", law_of()).run(1)
    for force in (0.03, 0.06, 0.09):
        hand.run(12, [force, 0, 0])
    assert hand.fingers.pose[0] < 0.16 and hand.run(8).run(1, [0.09, 0, 0]).fingers.pose[0] > 0.2


@given(st.floats(-0.15, 0.15), st.floats(-1, 1))
def test_a_tone_only_ever_takes_from_a_force(learnt, force):
    (left,) = tone.beyond([learnt], [force])
    assert left * force >= 0 and abs(force) - abs(learnt) - 1e-12 <= abs(left) <= abs(force)


def test_in_position_mode_the_force_that_holds_a_thing_is_no_tone():
    hand = Driven("ability", law_of(rig={"control": {"mode": "position", "gain": 2}})).opened().run(1.5, [-0.3] * 3)
    hand.fingers.offer(THINGS["egg"])
    hand.run(2, [0.14, 0, 0]).fingers.lift()
    hand.run(0.3, faults=(Fault.EMG_ABSENT,)).run(4, [0.14, 0, 0]).run(2, [0.2, 0, 0])
    assert hand.fingers.fate == "carried"
    assert hand.run(2, [0.1, 0, 0], "open").run(3, [0.1, 0, 0], "resume").gate.state == "active"


@pytest.mark.parametrize(
    ("before", "force", "is_held", "seconds"), [(0, 0.1, True, 1), (0, 0.1, False, 10), (0.1, 0, False, 3)]
)
def test_a_tone_goes_63_percent_of_the_way_in_its_time_constant(before, force, is_held, seconds):
    assert tone.followed([before], [force], seconds, is_held) == pytest.approx(
        [before + 0.632 * (force - before)], 1e-3
    )


@pytest.mark.parametrize(
    ("mode", "pose", "learns"), [("position", 0.19, True), ("position", 0.21, False), ("velocity", 0.21, True)]
)
def test_in_position_mode_only_an_open_hand_learns_a_tone_while_it_is_held(mode, pose, learns):
    hand = Driven("ability", law_of(rig={"control": {"mode": mode}}))
    hand.fingers.pose[:] = pose
    assert any(hand.run(1, [0.14, 0, 0]).controller.law.intent.reader.tones) == learns
