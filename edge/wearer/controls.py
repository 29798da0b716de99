"""Joins the wearer's button and indicator to the loop. Losing either is reported, and does not hold the hand."""

from collections.abc import Callable
from typing import TypeVar

from myoedge.edge.control.devices import Block, Button, Indicator
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.reconnector import Reconnector, Spawn
from myoedge.edge.safety.faults import ASKED_FOR
from myoedge.edge.safety.states import Request, Source, State
from myoedge.edge.wearer import signs
from myoedge.edge.wearer.presses import Gesture, Presses
from myoedge.edge.wearer.signs import Sign, Signaller
from myoedge.edge.wearer.touchup import ButtonTouchUp

Device = TypeVar("Device")
REQUESTS = {Gesture.STOP: Request.STOP, Gesture.RESUME: Request.RESUME, Gesture.LET_GO: Request.OPEN}
STUCK = "The button is stuck down, so it cannot stop the hand; free it, and check its wire."


class WearerControls:
    """An observer. `touch_up` takes as long as a whole one, and returns whether it was accepted."""

    def __init__(
        self, button: Button | None, indicator: Indicator | None, touch_up: Callable[[], bool], spawn: Spawn
    ) -> None:
        self._button = button
        self._indicator = indicator
        self._button_link = button and Reconnector(button, spawn)
        self._indicator_link = indicator and Reconnector(indicator, spawn)
        self._links = [link for link in (self._button_link, self._indicator_link) if link]
        self.touch_up = ButtonTouchUp(touch_up, self._announce)
        self._now_s = 0.0
        self._presses = Presses()
        self._signaller = Signaller(bool(indicator and indicator.is_buzzer))

    def open(self) -> None:
        for link in self._links:
            link.open()

    def close(self) -> None:
        for link in self._links:
            link.close()

    def __call__(self, loop: Loop, block: Block | None) -> None:
        now_s = self._now_s = loop.clock.monotonic()
        self.touch_up.step(loop)
        is_stuck = False
        if self._button and self._button_link and self._button_link.ready(now_s):
            self._use(self._button_link, self._obey, self._button, loop)
            is_stuck = self._presses.is_stuck
        else:
            self._presses = Presses()  # a press that was cut off means nothing
        if self._indicator and self._indicator_link and self._indicator_link.ready(now_s):
            self._use(self._indicator_link, self._show, self._indicator, loop)
        problems = [link.problem for link in self._links if link.problem]
        loop.controls_problem = problems[0] if problems else STUCK if is_stuck else None

    @staticmethod
    def _use(link: Reconnector, work: Callable[[Device, Loop], None], device: Device, loop: Loop) -> None:
        try:
            work(device, loop)
            link.heard()
        except OSError as error:
            link.fail(str(error))

    def _obey(self, button: Button, loop: Loop) -> None:
        is_stopped = loop.controller.gate.state == State.STOPPED and not self.touch_up.is_under_way
        gesture = self._presses.step(button.is_down(), is_stopped)
        if gesture == Gesture.TOUCH_UP:
            self.touch_up.begin(loop)
        elif gesture is not None:
            loop.overrides.ask(REQUESTS[gesture], Source.BUTTON)

    def _announce(self, is_accepted: bool) -> None:
        self._signaller.announce(self._now_s, signs.ACCEPTED if is_accepted else signs.REFUSED)

    def _sign(self, loop: Loop) -> Sign:
        gate = loop.controller.gate
        if self._presses.offers_touch_up:
            return Sign.OFFER
        if self.touch_up.is_under_way:
            return Sign.WAITING
        if gate.state in (State.STOPPED, State.OPENING):
            return Sign.STOPPED
        if not ASKED_FOR.issuperset(gate.faults):
            return Sign.HELD
        return Sign.ACTIVE if gate.state == State.ACTIVE else Sign.WAITING

    def _show(self, indicator: Indicator, loop: Loop) -> None:
        is_on = self._signaller.is_on(self._now_s, self._sign(loop), bool(loop.vitals.cautions))
        indicator.show(is_on if loop.overrides.lamp is None else loop.overrides.lamp)
