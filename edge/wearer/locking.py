"""Watches for the wearer's signal to lock or unlock the hand, and passes it to the owner."""

from myoedge.edge.control.intent.readers import CONFIDENCE
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.loop.status import Status
from myoedge.edge.model import Model
from myoedge.edge.model.lock import CO_CONTRACTION, gesture_of
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.orders import Locking, Order

HOLD_S = 1.2  # Few everyday contractions stay firm and steady for this long.
BREAK_S = 0.25  # A briefer lapse only subtracts its own length from the time held.
RELEASED_S = 0.5  # The signal must be absent for this long before it counts again.


def _shows_signal(model: Model, status: Status) -> bool:
    if status.recognition is None or status.output is None:
        return False
    if model.lock == CO_CONTRACTION:
        return bool(status.recognition.is_bracing)
    is_recognised = status.recognition.evidence > 0 and not status.recognition.is_quiet
    return is_recognised and status.output[0] == gesture_of(model) and status.output[1] >= CONFIDENCE


class LockWatcher:
    """An observer of the lock signal. One unbroken signal acts once, and never if it began before a fault or a Stop."""

    def __init__(self) -> None:
        self._held_s = self._absent_s = 0.0
        self._is_released = False

    def __call__(self, tick: Tick, orders: Orders) -> None:
        model, status = tick.model, tick.status
        if model is None or not model.lock:
            return
        faults = [fault for fault in status.faults if fault != Fault.LOCKED]
        if status.stop or status.lease or not all(fault.is_ridden_through for fault in faults):
            self._start_again()
        elif tick.is_update and not faults:
            self._follow(_shows_signal(model, status), model.signal.step_s)
        if self._held_s >= HOLD_S:
            orders.put(Order(Locking.UNLOCK if status.is_locked else Locking.LOCK, given_s=status.time_s))
            self._start_again()

    def _start_again(self) -> None:
        self._held_s = self._absent_s = 0.0
        self._is_released = False

    def _follow(self, is_shown: bool, step_s: float) -> None:
        self._absent_s = 0.0 if is_shown else self._absent_s + step_s
        self._is_released |= self._absent_s >= RELEASED_S
        if self._absent_s >= BREAK_S:
            self._held_s = 0.0
        elif self._is_released:
            self._held_s = max(0.0, self._held_s + (step_s if is_shown else -step_s))
