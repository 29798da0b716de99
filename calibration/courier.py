"""Carries a person's Stop, Open, Resume or lock from a page to the loop, and brings back the answer."""

import contextlib
import threading
from collections import deque

from myoedge.calibration.link import NO_LOOP, LoopLink
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.ipc.messages import ANSWER_S
from myoedge.edge.loop.status import Status
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.orders import ORDER_LIFE_S, Locking, Order, Receipt, Refusal
from myoedge.edge.safety.states import Request, Source, Stop, Verb

LOOK_S = 0.005
KEPT_RECEIPTS = 256  # Far fewer receipts than this can come while one request waits.
# These orders are never stored, since they must not be carried out after the person was told that they failed.
UNSTORED: dict[Verb, str] = {Request.RESUME: "resumed", Locking.LOCK: "locked", Locking.UNLOCK: "unlocked"}
UNANSWERED = "The control loop does not answer."
POWER_SWITCH = "If the hand moves, use its power switch."


class Courier:
    """Sends orders, and is responsible for each Stop or Open until it is on disk.

    If the loop falls silent before it has stored the Stop, the courier stores it.
    """

    def __init__(self, link: LoopLink, latch: StopLatch) -> None:
        self._link = link
        self._latch = latch
        self._owed: dict[int, Order] = {}
        self._receipts: deque[Receipt] = deque(maxlen=KEPT_RECEIPTS)
        self._storing = threading.Lock()

    @property
    def owes(self) -> bool:
        return bool(self._owed)

    def send(
        self, request: Request | Locking, by: Source, given_s: float | None = None, ends: int | None = None
    ) -> Order:
        """Send an order without waiting. By default it is dated now, and a Resume names the Stop in force."""
        status = self._link.status
        if ends is None and status and status.stop:
            ends = status.stop.number
        now_s = self._link.clock.monotonic()
        order = Order(request, by, now_s if given_s is None else min(given_s, now_s), ends=ends)
        if request not in UNSTORED:
            self._owed[order.number] = order
        if status is not None or request == Request.STOP:  # With no loop, any other order fails at once.
            self._link.try_order(order)
        return order

    def outcome(self, order: Order) -> Refusal | None:
        """Wait for the answer to an order from `send`. Raise DeviceError if the loop does not answer."""
        clock = self._link.clock
        self._link.is_informed.wait(ANSWER_S)
        was_heard = self._link.status is not None
        end_s = clock.monotonic() + (ANSWER_S if order.do == Request.STOP else ORDER_LIFE_S)
        while was_heard and not self._is_settled(order) and clock.monotonic() < end_s:
            clock.sleep(LOOK_S)
        if order.number in self._owed:
            self.store()
        if receipt := self._receipt(order.number):
            return receipt.refusal
        if order.do in UNSTORED:
            raise DeviceError(
                f"{UNANSWERED} The hand was not {UNSTORED[order.do]}." if self._link.is_connected else NO_LOOP
            )
        unopened = " The hand was not opened." if order.do == Request.OPEN else ""
        if order.number in self._owed:
            raise DeviceError(f"{UNANSWERED}{unopened} The Stop cannot be stored either. {POWER_SWITCH}")
        raise DeviceError(f"{UNANSWERED}{unopened} The loop will keep the hand stopped when it is back. {POWER_SWITCH}")

    def _receipt(self, number: int) -> Receipt | None:
        return next((receipt for receipt in list(self._receipts) if receipt.number == number), None)

    def _is_settled(self, order: Order) -> bool:
        return order.number not in self._owed and self._receipt(order.number) is not None

    def hear(self, status: Status) -> None:
        self._receipts.extend(status.receipts)
        for number in list(self._owed):
            receipt = self._receipt(number)
            if receipt and (receipt.refusal or status.is_stored or status.stop is None):
                self._owed.pop(number, None)

    def send_again(self) -> None:
        """Send every owed Stop again, since a new loop knows nothing of one that could not be stored."""
        for order in list(self._owed.values()):
            self._link.order(Order(Request.STOP, order.by, number=order.number))

    def store(self) -> None:
        """Put the owed Stop on disk, where any loop will find it. If that fails, the Stop stays owed."""
        with self._storing, contextlib.suppress(InputError):
            if owed := list(self._owed.values()):
                self._latch.store(Stop(owed[-1].by, number=owed[-1].number))
                for order in owed:
                    self._owed.pop(order.number, None)
