"""What the controller asks of every law."""

from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.intent import Intent, IntentStage
from myoedge.edge.control.intent.readers import Situation

POSITION_EFFORT = 0.5  # angles and gestures say nothing about force


class Axis(NamedTuple):
    """Something that the wearer can move both ways by itself, and the joint that shows where it is."""

    name: str
    joint: int
    top: float = 1.0  # A grip may close that joint only so far.


@dataclass(kw_only=True)
class BaseLaw:
    """How one model moves one rig's joints. Its fields are its whole state, and are stored in run logs."""

    intent: IntentStage
    speed: float = 1.0  # share of the speed limit
    hand: Anatomy = WHOLE_HAND

    def demand(self, intent: Intent) -> Demand:
        raise NotImplementedError

    @property
    def fingers(self) -> tuple[str, ...]:
        """The names of the outputs, where those are fingers."""
        return ()

    @property
    def least_span(self) -> float:
        """The smallest range of any output, in its own unit."""
        return 1.0

    @property
    def mode_name(self) -> str:
        """What closing and opening move just now, where the wearer can choose that."""
        return ""

    @property
    def axes(self) -> list[Axis]:
        raise NotImplementedError

    def go_on_from(self, old: "BaseLaw") -> None:
        """The same decoder has been given new settings."""

    def situation(self, is_held: bool, feedback: Feedback | None) -> Situation:
        """What the intent stage must know of the hand. This comes before each `demand`."""
        return Situation(is_held)

    def with_rotator(self, demand: Demand, feedback: Feedback) -> Demand:
        """The same demand, and a turn of the thumb where the law sees to that itself."""
        return demand
