"""The gate's states, and what a person can ask of it. The spellings are stored in run logs."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

from myoedge.edge.control.devices import fingers_in_words
from myoedge.edge.safety.faults import Fault


class State(StrEnum):
    """What the gate lets the hand do."""

    WAITING = "waiting"  # The hand is held until the signal is clean and the wearer rests.
    ACTIVE = "active"  # The hand follows the wearer.
    STOPPED = "stopped"  # The hand is held until a person resumes.
    OPENING = "opening"  # The hand is letting go on a person's request, and will then be stopped.


# Python 3.11 is slow to look up a member of an enum, so what runs in every tick uses these names.
WAITING, ACTIVE, STOPPED, OPENING = State


class Verb:
    """The base of the enums that say what an order asks for."""


class Request(Verb, StrEnum):
    """What a person asks of the owner, and what the owner then tells the gate."""

    STOP = "stop"
    OPEN = "open"
    RESUME = "resume"
    LEND = "lend"  # A touch-up may show its cues with a stopped hand, while the Stop stays in force.


class Source(StrEnum):
    """Where a request came from."""

    SOMEONE = "someone"  # The sender did not say who it was.
    PAGE = "page"
    PHONE = "phone"
    BUTTON = "button"
    TERMINAL = "terminal"
    LOST_ROUTINE = "lost-routine"


STOPPED_WORDS = {
    Source.SOMEONE: "Stopped on request",
    Source.PAGE: "Stopped from the clinician's page",
    Source.PHONE: "Stopped from the wearer's phone",
    Source.BUTTON: "Stopped by the button",
    Source.TERMINAL: "Stopped by the command myoedge stop",
    Source.LOST_ROUTINE: "Stopped because a calibration or practice lost its screen",
}


@dataclass(frozen=True)
class Stop:
    """Why the hand is stopped."""

    by: Source = Source.SOMEONE
    before_restart: bool = False
    number: int = 0  # A Resume must name this number.

    @property
    def words(self) -> str:
        return STOPPED_WORDS[self.by] + (", before the last restart." if self.before_restart else ".")


WORDS = {
    State.WAITING: "Waiting for clean signal at rest.",
    State.ACTIVE: "Active: the hand follows the wearer.",
    State.OPENING: "Opening the hand.",
}


def state_in_words(
    state: State,
    faults: Sequence[Fault],
    failed_to_open: bool = False,
    stop: Stop | None = None,
    restless: Sequence[str] = (),
    is_cued: bool = False,
) -> str:
    """Describe the hand's state for a person. `restless` lists the fingers that keep the hand from arming."""
    if state == State.STOPPED:
        stuck = " The hand did not open: free its fingers, check its cable, and open it again."
        return (stop or Stop()).words + (stuck if failed_to_open else "")
    if state != State.OPENING and faults:
        others = [f"Holding. {fault.words}" for fault in faults if fault != Fault.LOCKED]
        return " ".join(others[:1] + [Fault.LOCKED.words] * (Fault.LOCKED in faults))
    if state != State.OPENING and is_cued:
        return "The hand is showing the cues of a calibration. Keep it clear."
    if state == State.WAITING and restless:
        return f"{WORDS[state]} Relax {fingers_in_words(restless)}."
    return WORDS[state]
