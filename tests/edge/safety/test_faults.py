from myoedge.edge.safety.faults import RESPONSES, Fault
from myoedge.edge.safety.states import Request, State, state_in_words

RELEASED = """emg-absent emg-frozen emg-saturated emg-misaligned emg-lost electrodes unfamiliar decoder no-model
model-change paused stalled hand-silent hand-fault"""


def test_stored_spellings_stay():
    assert set(RELEASED.split()) <= set(Fault)
    assert list(State) == ["waiting", "active", "stopped", "opening"]
    assert list(Request) == ["stop", "open", "resume"]


def test_every_fault_has_a_reaction_and_words_of_its_own():
    assert set(RESPONSES) == set(Fault)
    assert len({state_in_words(State.WAITING, [fault]) for fault in Fault}) == len(Fault)
