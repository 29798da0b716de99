"""The gate's states, and what a person can ask of it. The spellings are stored in run logs."""

from collections.abc import Sequence
from enum import StrEnum

from myoedge.edge.safety.faults import Fault


class State(StrEnum):
    """What the gate lets the hand do."""

    WAITING = "waiting"  # held, until the signal is clean and the wearer at rest
    ACTIVE = "active"  # following the wearer
    STOPPED = "stopped"  # held, until a person resumes
    OPENING = "opening"  # letting go on a person's request, and then stopped


class Request(StrEnum):
    """A person's order to the gate. The safest comes first."""

    STOP = "stop"
    OPEN = "open"
    RESUME = "resume"


WORDS = {
    State.WAITING: "Waiting for clean signal at rest.",
    State.ACTIVE: "Active: the hand follows the wearer.",
    State.STOPPED: "Stopped.",
    State.OPENING: "Opening the hand.",
}


def state_in_words(state: State, faults: Sequence[Fault], failed_to_open: bool = False) -> str:
    if state == State.STOPPED and failed_to_open:
        return "Stopped. The hand did not open: free its fingers, check its cable, and open it again."
    if state in (State.WAITING, State.ACTIVE) and faults:
        return f"Holding. {faults[0].words}"
    return WORDS[state]
