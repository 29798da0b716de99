import pytest

from myoedge.edge.safety.faults import RESPONSES, Fault
from myoedge.edge.safety.states import Request, Source, State, Stop, state_in_words

RELEASED = """emg-absent emg-frozen emg-saturated emg-misaligned emg-lost electrodes unfamiliar decoder no-model
model-change paused stalled hand-silent hand-fault"""


def test_stored_spellings_stay():
    assert set(RELEASED.split()) <= set(Fault)
    assert list(State) == ["waiting", "active", "stopped", "opening"]
    assert list(Request) == ["stop", "open", "resume", "lend"]


def test_every_fault_has_a_reaction_and_words_of_its_own():
    assert set(RESPONSES) == set(Fault)
    assert len({state_in_words(State.WAITING, [fault]) for fault in Fault}) == len(Fault)


def test_which_faults_are_ridden_through_and_which_spoil_a_recording():
    assert {fault for fault in Fault if fault.is_ridden_through} == {"artefact", "emg-gap"}
    spoiling = {"emg-absent", "emg-frozen", "emg-saturated", "emg-misaligned", "emg-lost", "stalled"}
    assert {fault for fault in Fault if fault.spoils_recording} == spoiling


def test_the_state_in_words_never_hides_a_stop_or_a_failure_to_open():
    faults = [Fault.ARTEFACT, Fault.DECODER]
    assert state_in_words(State.STOPPED, faults) == "Stopped on request."
    assert "did not open" in state_in_words(State.STOPPED, faults, True)
    assert state_in_words(State.ACTIVE, faults, True) == f"Holding. {Fault.ARTEFACT.words}"
    assert state_in_words(State.ACTIVE, []).startswith("Active")


@pytest.mark.parametrize(
    ("restless", "words"),
    [
        (["thumb"], "Relax the thumb."),
        (["index", "middle+ring"], "Relax the index, middle and ring fingers."),
        (["little", "thumb"], "Relax the thumb and the little finger."),
    ],
)
def test_waiting_names_the_fingers_that_are_not_at_rest(restless, words):
    assert state_in_words(State.WAITING, [], restless=restless).endswith(words)
    assert "Relax" not in state_in_words(State.ACTIVE, [], restless=restless)


def test_each_source_of_a_stop_has_its_own_words():
    assert len({state_in_words(State.STOPPED, [], stop=Stop(by)) for by in Source}) == len(Source)


def test_cues_are_announced_unless_the_hand_is_opening():
    assert "cues" in state_in_words(State.ACTIVE, [], is_cued=True)
    assert "cues" not in state_in_words(State.OPENING, [], is_cued=True)
