"""The loop's side of a touch-up from the button. The hand is free only to show cues, and ends open and stopped."""

from collections.abc import Callable
from enum import Enum, auto

from myoedge.edge.loop.loop import Loop
from myoedge.edge.safety.states import Request, Source, State, Stop


class _Stage(Enum):
    """Where it stands."""

    NONE = auto()
    STARTING = auto()  # its process takes seconds to come up
    CUEING = auto()


class ButtonTouchUp:
    """`run` takes as long as a whole one, and returns whether it was accepted; `on_end` is told that."""

    def __init__(self, run: Callable[[], bool], on_end: Callable[[bool], None]) -> None:
        self.run = run
        self._on_end = on_end
        self._stage = _Stage.NONE
        self._is_running = False
        self._stop: Stop | None = None

    @property
    def is_under_way(self) -> bool:
        return self._stage != _Stage.NONE

    def begin(self, loop: Loop) -> None:
        """Only with an empty hand, and while no clinician is at work."""
        gate = loop.controller.gate
        is_empty = gate.state == State.STOPPED and gate.is_open
        if not is_empty or self._is_running or loop.overrides.is_leased or loop.intake.model is None:
            self._on_end(False)
            return
        self._stage = _Stage.STARTING
        self._is_running = True
        self._stop = loop.overrides.stop
        loop.spawn(self._await)

    def _await(self) -> None:
        is_accepted = False
        try:
            is_accepted = self.run()
        finally:
            self._on_end(is_accepted)
            self._is_running = False

    def step(self, loop: Loop) -> None:
        overrides = loop.overrides
        is_stopped_anew = overrides.stop is not self._stop  # which leaves the hand as it is
        if is_stopped_anew or (self._stage == _Stage.STARTING and not self._is_running):
            self._stage = _Stage.NONE
        elif self._stage == _Stage.STARTING and overrides.lamp is not None:
            self._stage = _Stage.CUEING
            overrides.ask(Request.RESUME, Source.BUTTON)
        elif self._stage == _Stage.CUEING and not overrides.is_leased:
            self._stage = _Stage.NONE
            overrides.ask(Request.OPEN, Source.BUTTON)
