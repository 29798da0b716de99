"""The law for decoded forces, which set each finger's speed or its position."""

import functools
from dataclasses import dataclass
from enum import StrEnum

from myoedge.edge.control.demand import OPEN_UNDER
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.control.laws.fingers import FingerLaw, Wish
from myoedge.edge.model import Output


class Mode(StrEnum):
    """What a decoded force sets. Angles and gestures always set the position."""

    VELOCITY = "velocity"
    POSITION = "position"


@dataclass(kw_only=True)
class ForceLaw(FingerLaw):
    """Lets a force set a finger's speed or position. A larger force also grips harder."""

    mode: Mode

    @functools.cached_property
    def sets_pose(self) -> bool:
        return self.mode == Mode.POSITION

    def wish(self, output: Output, size: float, is_wrist: bool) -> Wish:
        # A wrist that returned at rest would spill a cup, so it always takes a speed.
        if self.sets_pose and not is_wrist:
            return Wish(goal=size, speed=1.0, effort=size)
        return Wish(goal=1.0 if size > 0 else 0.0, speed=abs(size), effort=size)

    def situation(self, is_held: bool, feedback: Feedback | None) -> Situation:
        if not self.sets_pose:
            return Situation(is_held)
        digits = [joint for joints in self.joints for joint in joints if joint in self.hand.digits]
        return Situation(is_held, feedback is None or feedback.may_hold_something(self.hand, OPEN_UNDER, digits))
