"""Interprets the wearer's one button. Frantic pressing can only ever stop the hand."""

from enum import Enum, auto

from myoedge.edge.control.devices import STILL_TICK_S, TICK_S

BOUNCE_S = 0.05  # A briefer release is contact bounce, and a briefer press may be noise on the wire.
QUIET_BEFORE_S = 2.0  # A press resumes only after this long with the hand stopped and no other press.
QUIET_AFTER_S = 0.7  # The Resume is sent only once this much time has passed with no further press.
SHORT_S = 1.0  # A longer press does not resume, since it was probably meant to open the hand.
LET_GO_S = 1.5
# A touch-up needs a press between these lengths. A longer one is something leaning on the button.
TOUCH_UP_S = (6.0, 12.0)


class Gesture(Enum):
    """What the wearer has asked for."""

    STOP = auto()
    RESUME = auto()
    LET_GO = auto()
    TOUCH_UP = auto()


class Presses:
    """Times the presses. Each tick's time is capped, so that a stall of the loop never makes a press seem long."""

    def __init__(self) -> None:
        self._has_been_up = False  # A button that is down from the start is stuck.
        self._is_pressed = self._may_resume = self._is_overruled = False
        self._down_s = 0.0
        self._up_s = QUIET_BEFORE_S
        self._stop: int | None = None
        self._stopped_s = 0.0  # That Stop has kept the hand still for this long.

    @property
    def is_stuck(self) -> bool:
        return not self._has_been_up or (self._is_pressed and self._down_s > TOUCH_UP_S[1])

    @property
    def offers_touch_up(self) -> bool:
        """Whether releasing the button now would start a touch-up."""
        return self._is_pressed and not self._is_overruled and TOUCH_UP_S[0] <= self._down_s <= TOUCH_UP_S[1]

    def overrule(self) -> None:
        """Cancel the press under way, because someone else has stopped the hand."""
        self._is_overruled = True

    def step(self, is_down: bool, stop: int | None, passed_s: float = TICK_S) -> Gesture | None:
        """Take one tick's reading. `stop` numbers the Stop that keeps the hand still, which a Resume would end."""
        passed_s = min(passed_s, STILL_TICK_S)
        if stop is None or stop != self._stop:
            self._stop, self._stopped_s, self._may_resume = stop, 0.0, False
        self._stopped_s += passed_s
        self._has_been_up |= not is_down
        if not self._has_been_up:
            return None
        return self._down(passed_s) if is_down else self._up(passed_s)

    def _down(self, passed_s: float) -> Gesture | None:
        up_s = self._up_s
        self._up_s = 0.0
        if not self._is_pressed:
            self._is_pressed = True
            self._is_overruled = False
            self._down_s = min(passed_s, TICK_S)
            self._may_resume = min(up_s, self._stopped_s) >= QUIET_BEFORE_S
            return None if self._may_resume else Gesture.STOP
        self._down_s += passed_s
        is_due = self._down_s - passed_s < LET_GO_S + TICK_S / 2 <= self._down_s
        return Gesture.LET_GO if is_due and not self._is_overruled else None

    def _up(self, passed_s: float) -> Gesture | None:
        self._up_s += passed_s
        if self._is_pressed and self._up_s > BOUNCE_S:
            was_offered = self.offers_touch_up
            self._is_pressed = False
            self._may_resume &= BOUNCE_S < self._down_s < SHORT_S
            return Gesture.TOUCH_UP if was_offered else None
        if self._may_resume and self._up_s >= QUIET_AFTER_S:
            self._may_resume = False
            return Gesture.RESUME
        return None
