"""The loop's side of a touch-up from the button, which borrows the hand and then starts the routine."""

import queue
from collections.abc import Callable

from myoedge.edge.common.threads import Spawn
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Request, Source

# The function runs a whole touch-up under the numbered lease, and returns whether the result was accepted.
TouchUp = Callable[[int], bool]


class ButtonTouchUp:
    """Runs one touch-up at a time."""

    def __init__(self, run: TouchUp, spawn: Spawn) -> None:
        self._run = run
        self._spawn = spawn
        self._asked: int | None = None  # The owner has yet to answer the request with this number.
        self._is_running = False
        self._outcomes: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def begin(self, tick: Tick, orders: Orders) -> None:
        if self._is_running or tick.model is None:
            self._outcomes.put(False)
            return
        order = Order(Request.LEND, Source.BUTTON, tick.status.time_s)
        self._asked = order.number
        orders.put(order)

    def outcome(self, status: Status, orders: Orders) -> bool | None:
        """Return whether a touch-up that has just ended was accepted, and otherwise None. Call this in every tick."""
        if (number := self._asked) is not None and status.answers(number):
            self._asked = None
            if status.lease is None or status.lease.number != number:
                return False
            self._is_running = True
            self._spawn(lambda: self._carry_out(number, orders))
        return None if self._outcomes.empty() else self._outcomes.get()

    def _carry_out(self, number: int, orders: Orders) -> None:
        is_accepted = False
        try:
            is_accepted = self._run(number)
        finally:
            # A routine that failed to start has not released the hand itself.
            orders.put(Order(LeaseStep.RELEASE, number=number))
            self._is_running = False
            self._outcomes.put(is_accepted)
