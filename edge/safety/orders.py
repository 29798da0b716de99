"""The orders that the hand's owner takes, and its answers."""

import secrets
from dataclasses import dataclass, field
from enum import StrEnum

from myoedge.edge.control.anatomy import JOINTS, Pose
from myoedge.edge.safety.states import Source, Verb

ORDER_LIFE_S = 1.5  # An older order is discarded, because nobody expects it any more. A Stop is obeyed at any age.


def new_number() -> int:
    """Return a random order number, since senders number their own orders. A browser's floats hold 52 bits exactly."""
    return secrets.randbits(52)


def is_timely(given_s: float | None, now_s: float) -> bool:
    """Tell whether an order is recent. An order from far in the future was dated before the board restarted."""
    return given_s is not None and abs(now_s - given_s) <= ORDER_LIFE_S


class LeaseStep(Verb, StrEnum):
    """What a routine does about its lease on the hand."""

    CLAIM = "claim"
    RENEW = "renew"
    RELEASE = "release"  # The routine is over, and gives the hand back.
    ABANDON = "abandon"  # The routine has lost its screen, so the wearer may still be following an old cue.


class Locking(Verb, StrEnum):
    """Orders that keep the hand as it is while the wearer's muscles do something else. A lock is not a Stop."""

    LOCK = "lock"
    UNLOCK = "unlock"


@dataclass(frozen=True)
class Order:
    """An order from a person or a routine to the owner."""

    do: Verb
    by: Source = Source.SOMEONE
    given_s: float | None = None  # The person asked at this time, on the board's monotonic clock.
    # The number names the Stop or the lease that this order makes or concerns.
    number: int = field(default_factory=new_number)
    ends: int | None = None  # A Resume names the Stop that the person saw.
    cue: Pose | None = None  # A renewal gives the pose to show, or None to hold the hand still.
    lamp: bool | None = None  # A renewal switches the indicator, or leaves it to the loop with None.
    before_restart: bool = False  # This Stop was found on disk when the loop started.

    def __post_init__(self) -> None:
        if self.cue is not None and not (len(self.cue) == len(JOINTS) and all(0 <= value <= 1 for value in self.cue)):
            raise ValueError("a cue needs a value from 0 to 1 for each joint")


class Refusal(StrEnum):
    """Why an order was not carried out."""

    LATE = "late"
    OVERTAKEN = "overtaken"
    OPENING = "opening"
    BUSY = "busy"
    NOT_OPEN = "not-open"
    LOCKED = "locked"
    LOCKED_AGAIN = "locked-again"

    @property
    def words(self) -> str:
        return WORDS[self]


WORDS = {
    Refusal.LATE: "The order arrived too late, so nothing was done. Try again if you still want it.",
    Refusal.OVERTAKEN: "The hand was stopped again meanwhile, so nothing was done. Try again if you still want it.",
    Refusal.OPENING: "The hand is being opened, and stays stopped. Resume when it is open.",
    Refusal.BUSY: "Another routine is under way; wait for it to end.",
    Refusal.LOCKED: "The hand is locked. Put down what it holds, and unlock or open it first.",
    Refusal.LOCKED_AGAIN: "The hand was locked again meanwhile, so it stays locked. Try again if you still want it.",
    Refusal.NOT_OPEN: "A touch-up from the button needs a hand that is open and stopped.",
}


@dataclass(frozen=True)
class Receipt:
    """The owner's answer to a request or a claim."""

    number: int  # The number is the order's.
    refusal: Refusal | None = None
