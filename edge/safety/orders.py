"""What the owner of the hand can be asked, and how it answers."""

import secrets
from dataclasses import dataclass, field
from enum import StrEnum

from myoedge.edge.control.anatomy import JOINTS, Pose
from myoedge.edge.safety.states import Request, Source

ORDER_LIFE_S = 1.5  # An order that is older is no longer expected, so it is not carried out. A Stop always is.


def new_number() -> int:
    """Senders number their own orders, so the numbers are random. A browser's floats hold 52 bits exactly."""
    return secrets.randbits(52)


def is_timely(given_s: float | None, now_s: float) -> bool:
    """An order from far in the future was dated before the board's clock began anew."""
    return given_s is not None and abs(now_s - given_s) <= ORDER_LIFE_S


class LeaseStep(StrEnum):
    """What a routine does about its lease on the hand."""

    CLAIM = "claim"
    RENEW = "renew"
    RELEASE = "release"  # The routine is over, and gives the hand back.
    ABANDON = "abandon"  # The routine has lost its screen, so the wearer may still be following an old cue.


class Locking(StrEnum):
    """The wearer keeps the hand as it is, while their muscles do something else. A lock is no Stop."""

    LOCK = "lock"
    UNLOCK = "unlock"


@dataclass(frozen=True)
class Order:
    """From a person or a routine to the owner."""

    do: Request | LeaseStep | Locking
    by: Source = Source.SOMEONE
    given_s: float | None = None  # when the person asked, on the board's monotonic clock
    number: int = field(default_factory=new_number)  # names the Stop or the lease that this order makes or concerns
    ends: int | None = None  # for a Resume: the number of the Stop that the person saw
    cue: Pose | None = None  # for a renewal: the pose to show, or None to hold the hand still
    lamp: bool | None = None  # for a renewal: whether the indicator is on, or None to leave it to the loop
    before_restart: bool = False  # for a Stop that was found on disk at the start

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
    Refusal.LATE: "That took too long to arrive, so it was not done. Try again if you still want it.",
    Refusal.OVERTAKEN: "The hand was stopped again meanwhile, so that was not done. Try again if you still want it.",
    Refusal.OPENING: "The hand is being opened, and stays stopped. Resume when it is open.",
    Refusal.BUSY: "Another routine is under way; wait for it to end.",
    Refusal.LOCKED: "The hand is locked. Put down what it holds, and unlock or open it first.",
    Refusal.LOCKED_AGAIN: "The hand was locked again meanwhile, so it stays locked. Try again if you still want it.",
    Refusal.NOT_OPEN: "A touch-up from the button needs a hand that is open and stopped.",
}


@dataclass(frozen=True)
class Receipt:
    """The owner's answer to a request or a claim."""

    number: int  # of the order
    refusal: Refusal | None = None
