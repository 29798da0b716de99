"""A routine's side of its lease on the hand. A lease that has ended never comes back: a person must ask anew."""

from enum import Enum

from myoedge.calibration.link import NO_LOOP, LoopLink
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.control.anatomy import Pose
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.orders import LeaseStep, Order, Refusal
from myoedge.edge.safety.states import Source, Stop


class Ending(Enum):
    """Why a routine no longer has the hand. Each value completes "It ended because"."""

    STOP = "someone pressed Stop"
    RESUME = "someone pressed Resume"
    BUSY = "another routine has the hand"
    LOCKED = "the hand is locked"
    SCREEN = "its screen was lost"
    LAPSE = "the board was too busy"
    LOOP = "the control loop was lost"


class Tenancy:
    """Holds at most one lease. Call its methods with the link's lock."""

    def __init__(self, link: LoopLink) -> None:
        self._link = link
        self._number: int | None = None  # The number is that of the newest lease, which may have ended.
        self._is_answered = False
        self._stop: Stop | None = None  # This Stop stood when the lease was last seen.
        self.is_held = False  # The lease counts as held from the claim on, which the loop answers within a tick or two.
        self.ending: Ending | None = None  # The newest lease ended for this reason, unless it was given back.

    def is_others(self, status: Status) -> bool:
        """Tell whether another process's routine has the hand."""
        return status.lease is not None and status.lease.number != self._number

    def claim(self, given_s: float | None = None) -> None:
        """Ask for a lease. `given_s` is when a person asked for the routine, and defaults to now."""
        if self._link.status is None:
            raise DeviceError(NO_LOOP)
        if not self.is_held:
            now_s = self._link.clock.monotonic()
            self._link.order(order := Order(LeaseStep.CLAIM, given_s=now_s if given_s is None else min(given_s, now_s)))
            self._begin(order.number, is_answered=False)

    def adopt(self, number: int) -> None:
        """Take up a lease that the loop has already granted. The next status tells whether it still stands."""
        self._begin(number, is_answered=True)

    def _begin(self, number: int, *, is_answered: bool) -> None:
        self._number = number
        self._is_answered = is_answered
        self._stop = None
        self.is_held = True
        self.ending = None

    def ending_in(self, status: Status) -> Ending | None:
        """Return why the lease has ended, if this status shows that it has. Call this with every status."""
        if not self.is_held or self._number is None:
            return None
        self._is_answered |= status.answers(self._number)
        if status.lease is not None and status.lease.number == self._number:
            self._stop = status.stop
            return None
        if not self._is_answered:
            return None
        refusal = status.refusal_of(self._number)
        if refusal == Refusal.BUSY:
            return Ending.BUSY
        if refusal == Refusal.LOCKED:
            return Ending.LOCKED
        # A lease that runs out makes no Stop of its own if the hand is stopped already.
        has_run_out = status.stop is not None and (status.stop.by == Source.LOST_ROUTINE or status.stop == self._stop)
        if refusal == Refusal.LATE or has_run_out:
            return Ending.LAPSE
        return Ending.STOP if status.stop else Ending.RESUME

    def renew(self, cue: Pose | None = None, lamp: bool | None = None) -> None:
        if self.is_held and self._number is not None:
            self._link.order(Order(LeaseStep.RENEW, number=self._number, cue=cue, lamp=lamp))

    def release(self) -> None:
        self._end(LeaseStep.RELEASE)

    def lose(self, ending: Ending) -> None:
        """Give the lease up because of a failure. If the loop still counts the lease, it stops the hand."""
        if self.is_held:
            self.ending = ending
            self._end(LeaseStep.ABANDON)

    def _end(self, step: LeaseStep) -> None:
        if self.is_held and self._number is not None:
            self.is_held = False
            self._link.try_order(Order(step, number=self._number))
