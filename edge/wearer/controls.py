"""Joins the wearer's button and indicator to the loop. Losing either is reported, and does not hold the hand."""

from collections.abc import Callable

from myoedge.edge.common.threads import Spawn
from myoedge.edge.control.devices import Button, Indicator
from myoedge.edge.loop.observing import Orders, Problem, Tick
from myoedge.edge.loop.reconnector import Reconnector
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request, Source, State, Stop
from myoedge.edge.wearer import signs
from myoedge.edge.wearer.presses import Gesture, Presses
from myoedge.edge.wearer.signs import Sign, Signaller
from myoedge.edge.wearer.touchup import ButtonTouchUp, TouchUp

REQUESTS = {Gesture.STOP: Request.STOP, Gesture.RESUME: Request.RESUME, Gesture.LET_GO: Request.OPEN}
STUCK = "The button is stuck down, so it cannot stop the hand; free it, and check its wire."


class WearerControls:
    """An observer that turns button presses into orders, and shows the hand's state on the indicator."""

    def __init__(self, button: Button | None, indicator: Indicator | None, touch_up: TouchUp, spawn: Spawn) -> None:
        self._button = button
        self._indicator = indicator
        self._button_link = button and Reconnector(button, spawn)
        self._indicator_link = indicator and Reconnector(indicator, spawn)
        self._links = [link for link in (self._button_link, self._indicator_link) if link]
        self._touch_up = ButtonTouchUp(touch_up, spawn)
        self._problem: str | None = None
        self._presses = Presses()
        self._stop: Stop | None = None  # This Stop stood in the tick before.
        self._before_s = 0.0
        self._signaller = Signaller(bool(indicator and indicator.is_buzzer))

    def open(self) -> None:
        for link in self._links:
            link.open()

    def close(self) -> None:
        for link in self._links:
            link.close()

    def __call__(self, tick: Tick, orders: Orders) -> None:
        status = tick.status
        is_stuck = False
        if (button := self._button) and self._button_link and self._button_link.ready(status.time_s):
            _use(self._button_link, lambda: self._obey(button.is_down(), tick, orders))
            is_stuck = self._presses.is_stuck
        else:
            self._presses = Presses()  # A press that a disconnection cut off means nothing.
        self._before_s = status.time_s
        if (is_accepted := self._touch_up.outcome(status, orders)) is not None:
            self._signaller.announce(status.time_s, signs.ACCEPTED if is_accepted else signs.REFUSED)
        if (indicator := self._indicator) and self._indicator_link and self._indicator_link.ready(status.time_s):
            _use(self._indicator_link, lambda: indicator.show(self._is_lit(status)))
        problem = next((link.problem for link in self._links if link.problem), STUCK if is_stuck else None)
        if problem != self._problem:
            self._problem = problem
            orders.put(Problem("controls", problem))

    def _obey(self, is_down: bool, tick: Tick, orders: Orders) -> None:
        status = tick.status
        if status.stop and status.stop != self._stop and status.stop.by != Source.BUTTON:
            self._presses.overrule()
        self._stop = status.stop
        # While a routine has the hand, a press is meant to end the routine.
        is_still = status.state == State.STOPPED and status.lease is None
        stop = status.stop.number if status.stop and is_still else None
        gesture = self._presses.step(is_down, stop, status.time_s - self._before_s)
        if gesture == Gesture.TOUCH_UP:
            self._touch_up.begin(tick, orders)
        elif gesture is not None:
            orders.put(Order(REQUESTS[gesture], Source.BUTTON, status.time_s, ends=stop))

    def _sign(self, status: Status) -> Sign:
        if self._presses.offers_touch_up:
            return Sign.OFFER
        if status.lease and status.lease.is_loan:
            return Sign.WAITING
        if status.stop:
            return Sign.STOPPED
        if status.is_locked:
            return Sign.LOCKED
        if status.trouble:
            return Sign.HELD
        return Sign.ACTIVE if status.state == State.ACTIVE else Sign.WAITING

    def _is_lit(self, status: Status) -> bool:
        is_on = self._signaller.is_on(status.time_s, self._sign(status), bool(status.vitals.cautions))
        return is_on if status.lease is None or status.lease.lamp is None else status.lease.lamp


def _use(link: Reconnector, work: Callable[[], None]) -> None:
    try:
        work()
        link.heard()
    except OSError as error:
        link.fail(str(error))
