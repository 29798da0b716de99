"""Joins the wearer's button and indicator to the loop. Losing either is reported, and does not hold the hand."""

from collections.abc import Callable
from typing import TypeVar

from myoedge.edge.control.devices import Block, Button, Indicator
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.reconnector import Reconnector, Spawn
from myoedge.edge.safety.states import Request, Source, State
from myoedge.edge.wearer import signs
from myoedge.edge.wearer.presses import Gesture, Presses
from myoedge.edge.wearer.signs import Sign, Signaller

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
        self._touch_up = touch_up
        self._is_touching_up = False
        self._presses = Presses()
        self._signaller = Signaller(bool(indicator and indicator.is_buzzer))

    def open(self) -> None:
        for link in self._links:
            link.open()

    def close(self) -> None:
        for link in self._links:
            link.close()

    def __call__(self, loop: Loop, block: Block | None) -> None:
        now_s = loop.clock.monotonic()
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
        gesture = self._presses.step(button.is_down(), loop.controller.gate.state == State.STOPPED)
        if gesture == Gesture.TOUCH_UP:
            self._begin_touch_up(loop)
        elif gesture is not None:
            loop.overrides.ask(REQUESTS[gesture], Source.BUTTON)

    def _begin_touch_up(self, loop: Loop) -> None:
        """Only with an empty hand, which may show the cues, and while no clinician is at work."""
        gate = loop.controller.gate
        is_empty = gate.state == State.STOPPED and gate.is_open
        if not is_empty or self._is_touching_up or loop.overrides.is_leased or loop.intake.model is None:
            self._signaller.announce(loop.clock.monotonic(), signs.REFUSED)
            return
        self._is_touching_up = True
        loop.overrides.ask(Request.RESUME, Source.BUTTON)
        loop.spawn(lambda: self._await_touch_up(loop))

    def _await_touch_up(self, loop: Loop) -> None:
        is_accepted = False
        try:
            is_accepted = self._touch_up()
        finally:
            self._signaller.announce(loop.clock.monotonic(), signs.ACCEPTED if is_accepted else signs.REFUSED)
            self._is_touching_up = False

    def _sign(self, loop: Loop) -> Sign:
        gate = loop.controller.gate
        if self._presses.offers_touch_up:
            return Sign.OFFER
        if gate.state in (State.STOPPED, State.OPENING):
            return Sign.STOPPED
        if self._is_touching_up:
            return Sign.DARK
        if gate.faults:
            return Sign.HELD
        return Sign.ACTIVE if gate.state == State.ACTIVE else Sign.WAITING

    def _show(self, indicator: Indicator, loop: Loop) -> None:
        is_on = self._signaller.is_on(loop.clock.monotonic(), self._sign(loop), bool(loop.vitals.cautions))
        indicator.show(is_on if loop.overrides.lamp is None else loop.overrides.lamp)
