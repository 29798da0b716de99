import pytest

from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.laws import STRANGE
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import state_in_words

LOAD, OPEN = [0.25] * 3, [-0.4] * 3


def carrying(recognises=True):
    hand = Driven("ability", law_of(recognises=recognises))
    hand.fingers.obstacle[:4] = 0.5
    return hand.run(0.8).run(2, LOAD)


def opens(hand):
    before = hand.run(1, LOAD).fingers.pose[0]
    assert hand.gate.state != "active" and before > 0.48
    return hand.run(1, OPEN).fingers.pose[0] < before - 0.1


@pytest.mark.parametrize(
    ("fault", "seconds", "does"),
    [
        (Fault.EMG_ABSENT, 0.2, True),
        (Fault.STALLED, 1.9, True),
        (Fault.EMG_ABSENT, 2.1, False),
        (Fault.ARTEFACT, 2.1, False),
        (Fault.LOCKED, 9, True),
        *((fault, 0.2, False) for fault in (Fault.UNFAMILIAR, Fault.PAUSED, Fault.MODEL_CHANGE, Fault.NO_MODEL)),
    ],
)
def test_after_a_brief_fault_a_wearer_who_cannot_relax_can_still_open(fault, seconds, does):
    assert opens(carrying().run(seconds, LOAD, faults=(fault,))) == does


def test_each_fault_is_timed_alone_but_one_long_one_asks_for_rest_for_good():
    for first_s, does in ((1.5, True), (2.1, False)):
        hand = carrying().run(first_s, LOAD, faults=(Fault.EMG_LOST,)).run(1, LOAD)
        assert opens(hand.run(1.5, LOAD, faults=(Fault.EMG_LOST,))) == does


@pytest.mark.parametrize(
    ("fault", "seconds", "does"), [(Fault.EMG_LOST, 1, True), (Fault.EMG_LOST, 3, False), (Fault.PAUSED, 1, False)]
)
@pytest.mark.parametrize("beside", [Fault.LOCKED, Fault.STALLED])
def test_a_fault_counts_as_much_beside_a_lock_or_another_fault(fault, seconds, does, beside):
    hand = carrying().run(0.2, LOAD, faults=(beside,)).run(seconds, LOAD, faults=(beside, fault))
    assert opens(hand.run(0.2, LOAD, faults=(beside,))) == does


def test_a_lock_hides_no_fault_from_the_wearer():
    assert state_in_words("waiting", [Fault.LOCKED]) == Fault.LOCKED.words
    both = state_in_words("waiting", [Fault.LOCKED, Fault.EMG_ABSENT, Fault.STALLED])
    assert both == f"Holding. {Fault.EMG_ABSENT.words} {Fault.LOCKED.words}"


@pytest.mark.parametrize(("force", "state"), [(-0.16, "waiting"), (-0.18, "active")])
def test_the_new_movement_must_be_firm(force, state):
    hand = carrying().run(0.2, LOAD, faults=(Fault.EMG_LOST,)).run(1, LOAD)
    assert hand.run(0.2, [force] * 3).gate.state == state


def test_a_stop_asks_for_rest_even_if_a_brief_fault_came_with_it():
    hand = carrying().run(0.2, LOAD, faults=(Fault.EMG_LOST,)).run(0.1, LOAD, request="stop")
    assert not opens(hand.run(0.1, LOAD, request="resume").run(0.2, LOAD, faults=(Fault.EMG_LOST,)))


def test_a_hand_that_has_never_followed_and_a_stored_model_still_wait_for_rest():
    assert not opens(carrying(recognises=False).run(0.2, LOAD, faults=(Fault.EMG_LOST,)))
    hand = Driven("ability", law_of(recognises=True)).run(0.1, OPEN).run(0.2, OPEN, faults=(Fault.EMG_LOST,))
    assert hand.run(1, OPEN).run(1, LOAD).gate.state == "waiting"


def test_an_opening_from_before_the_fault_is_not_carried_on():
    hand = carrying().run(0.04, OPEN).run(0.2, OPEN, faults=(Fault.EMG_LOST,))
    assert hand.run(5, OPEN).run(1, OPEN, seems=STRANGE).run(1, OPEN).fingers.pose[0] > 0.48


def test_an_artefact_during_the_wait_does_not_make_the_new_movement_stale():
    hand = carrying().run(0.2, LOAD, faults=(Fault.EMG_LOST,)).run(1, LOAD)
    assert hand.run(0.04, OPEN).run(0.2, OPEN, faults=(Fault.ARTEFACT,)).run(1, OPEN).fingers.pose[0] < 0.3


def test_rest_for_a_short_arming_time_is_enough_for_the_old_movement_too():
    hand = Driven("ability", law_of(thumb="still", recognises=True), limits=Limits(arm_s=0.2)).run(0.3).run(0.3, LOAD)
    pose = hand.run(0.2, LOAD, faults=(Fault.EMG_LOST,)).run(0.26).fingers.pose[0]
    assert hand.run(0.5, LOAD).fingers.pose[0] > pose + 0.1
