"""The owner decides who may move the hand: the wearer, a routine, or nobody. It does no I/O and reads no clock.

After a Stop, nothing moves but an opening or a touch-up that was asked for later, until a Resume names that Stop.
The gate only follows: in each tick the owner gives it the request that makes its state agree.
"""

import dataclasses
import math
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.anatomy import Pose
from myoedge.edge.safety.orders import LeaseStep, Locking, Order, Receipt, Refusal, is_timely
from myoedge.edge.safety.states import OPENING, STOPPED, Request, Source, State, Stop

CUE_S = 0.5  # A cue that is not renewed within this time is no longer shown.
LEASE_S = 2.0  # A routine that is silent for this long is lost. Holding the hand still that long does no harm.
LOAN_START_S = 60.0  # The process of a touch-up from the button may take this long to come up on a small board.
REMEMBERED_LEASES = 64  # No more leases than this can end while a claim is still timely.
ANSWERED = {*Request, *Locking, LeaseStep.CLAIM}  # These orders get a receipt.


@dataclass(frozen=True)
class Lease:
    """A routine's exclusive use of the hand, during which the wearer cannot move it."""

    number: int
    until_s: float
    is_loan: bool  # The routine may show its cues although the hand is stopped.
    cue: Pose | None = None
    cue_until_s: float = 0.0
    lamp: bool | None = None


class Ruling(NamedTuple):
    """What the owner decided in one tick."""

    request: Request | None  # The gate gets this request.
    cue: Pose | None  # The hand shows this pose in place of following the wearer.
    is_paused: bool  # The hand is held still for a routine.
    receipts: tuple[Receipt, ...]


NO_RULING = Ruling(None, None, False, ())


class Owner:
    """The state machine. `stop` and `lease` say who has the hand; with neither, the wearer has it and may lock it."""

    def __init__(self, start_s: float) -> None:
        self.stop: Stop | None = None
        self.lease: Lease | None = None
        self.is_locked = False
        self._locked_s = -math.inf  # The newest Lock was given at this time.
        # An earlier run may have been stopped in ways that this one never learns of, so the start counts as a Stop.
        self._halted_s = start_s  # The newest Stop came at this time.
        self._stopped_s = start_s  # The newest Stop or Open came at this time.
        self._ended_leases: deque[int] = deque(maxlen=REMEMBERED_LEASES)
        self._was_cued = False
        self._now_s = start_s
        self._due: Request | None = None  # The gate has yet to hear of this Stop or Open.

    def step(self, now_s: float, orders: Iterable[Order], state: State, is_open: bool) -> Ruling:
        """Rule on one tick's orders. `state` and `is_open` are the gate's, from the tick before."""
        self._now_s = now_s
        self._due = None
        self._expire()
        receipts = []
        for order in orders:
            refusal = self._take(order, state, is_open)
            if order.do in ANSWERED:
                receipts.append(Receipt(order.number, refusal))
        cue = self.lease.cue if self.lease else None
        # The tick after a cue is a pause too, so that the wearer takes over only from rest.
        is_paused = cue is None and (self.lease is not None or self._was_cued)
        self._was_cued = cue is not None
        return Ruling(self._due or self._correction(state), cue, is_paused, tuple(receipts))

    def has_nothing_to_do(self, state: State) -> bool:
        """Tell whether a step with no orders would give `NO_RULING` and change nothing."""
        return self.stop is None and self.lease is None and not self._was_cued and state != STOPPED

    def _correction(self, state: State) -> Request | None:
        """Return the request that makes the gate agree with the owner, if one is needed. An opening ends by itself."""
        is_lent = self.lease is not None and self.lease.is_loan and self.lease.cue is not None
        if state == STOPPED:
            return Request.RESUME if self.stop is None else Request.LEND if is_lent else None
        return None if state == OPENING or self.stop is None or is_lent else Request.STOP

    def _take(self, order: Order, state: State, is_open: bool) -> Refusal | None:
        is_opening = self._due == Request.OPEN or (self._due is None and state == OPENING)
        match order.do:
            case Request.STOP:
                self._halt(Stop(order.by, order.before_restart, order.number))
            case Request.OPEN:
                return self._staleness(order, self._halted_s) or self._open(Stop(order.by, number=order.number))
            case Request.RESUME:
                return self._resume(order, is_opening)
            case Request.LEND:
                is_empty = self.stop is not None and is_open and not is_opening
                return self._grant(order, LOAN_START_S, is_loan=True) if is_empty else Refusal.NOT_OPEN
            case LeaseStep.CLAIM:
                return self._grant(order, LEASE_S, is_loan=False)
            case Locking.LOCK:
                return self._lock(order)
            case Locking.UNLOCK:
                return self._unlock(order)
            case _:
                self._follow_routine(order)
        return None

    def _staleness(self, order: Order, barrier_s: float) -> Refusal | None:
        """Refuse an order that is too old, or that was given before the event at `barrier_s` that it would undo."""
        if not is_timely(order.given_s, self._now_s):
            return Refusal.LATE
        return Refusal.OVERTAKEN if (order.given_s or 0.0) < barrier_s else None

    def _lock(self, order: Order) -> Refusal | None:
        if refusal := self._staleness(order, -math.inf) or (Refusal.BUSY if self.lease else None):
            return refusal
        self.is_locked = True
        self._locked_s = max(self._locked_s, order.given_s or 0.0)
        return None

    def _unlock(self, order: Order) -> Refusal | None:
        if refusal := self._staleness(order, self._locked_s):
            return Refusal.LOCKED_AGAIN if refusal == Refusal.OVERTAKEN else refusal
        self.is_locked = False
        return None

    def _halt(self, stop: Stop) -> None:
        self._set_stop(stop, Request.STOP)
        self._halted_s = self._now_s

    def _open(self, stop: Stop) -> Refusal | None:
        self._set_stop(stop, Request.OPEN)
        self.is_locked = False  # Open ends a lock, because that is the way out for a wearer with no phone.
        return None

    def _set_stop(self, stop: Stop, request: Request) -> None:
        self.stop = stop
        self._stopped_s = self._now_s
        self._due = request
        self._end_lease()

    def _resume(self, order: Order, is_opening: bool) -> Refusal | None:
        if self.stop is None:
            return None
        if refusal := self._staleness(order, self._stopped_s):
            return refusal
        if order.ends != self.stop.number:
            return Refusal.OVERTAKEN
        if is_opening:
            return Refusal.OPENING
        self.stop = None
        if self.lease and self.lease.is_loan:
            self._end_lease()
        return None

    def _grant(self, order: Order, seconds: float, *, is_loan: bool) -> Refusal | None:
        if refusal := self._staleness(order, math.inf if order.number in self._ended_leases else self._stopped_s):
            return refusal
        if self.lease is not None:
            return Refusal.BUSY
        if self.is_locked:
            return Refusal.LOCKED
        self.lease = Lease(order.number, self._now_s + seconds, is_loan)
        return None

    def _follow_routine(self, order: Order) -> None:
        lease = self.lease
        if lease is None or lease.number != order.number:
            # The routine has ended, so its claim must be refused if it arrives late.
            if order.do != LeaseStep.RENEW:
                self._ended_leases.append(order.number)
        elif order.do == LeaseStep.RENEW:
            now_s = self._now_s
            self.lease = Lease(lease.number, now_s + LEASE_S, lease.is_loan, order.cue, now_s + CUE_S, order.lamp)
        elif order.do == LeaseStep.ABANDON:
            self._lose_routine(lease)
        elif lease.is_loan:  # A borrowed hand is given back open, as it was found.
            self._open(Stop(Source.BUTTON, number=lease.number))
        else:
            self._end_lease()

    def _expire(self) -> None:
        if (lease := self.lease) is None:
            return
        if self._now_s > lease.until_s:
            self._lose_routine(lease)
        elif self._now_s > lease.cue_until_s:
            self.lease = dataclasses.replace(lease, cue=None, lamp=None)

    def _lose_routine(self, lease: Lease) -> None:
        """Stop the hand because a routine was lost. An existing Stop is kept, and an opening goes on."""
        if self.stop is None:
            self._halt(Stop(Source.LOST_ROUTINE, number=lease.number))
        self._end_lease()

    def _end_lease(self) -> None:
        if self.lease is not None:
            self._ended_leases.append(self.lease.number)
        self.lease = None
