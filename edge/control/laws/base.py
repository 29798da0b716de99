"""What the controller asks of every law."""

from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.intent import Intent, IntentStage
from myoedge.edge.control.intent.readers import Situation

POSITION_EFFORT = 0.5  # Angles and plain gestures say nothing about force, so they grip with this effort.


class Axis(NamedTuple):
    """A movement that the wearer can make in both directions by itself, and the joint that shows its position."""

    name: str
    joint: int
    top: float = 1.0  # The grips close the joint only as far as this pose.


class AnyLaw:
    """How one model moves one rig's joints. This class is no dataclass, so that `schema.parse` picks a subclass."""

    intent: IntentStage

    def demand(self, intent: Intent) -> Demand:
        raise NotImplementedError

    @property
    def fingers(self) -> tuple[str, ...]:
        """The names of the outputs, or nothing if the outputs are not fingers."""
        return ()

    @property
    def least_span(self) -> float:
        """The smallest range of any output, in its own unit."""
        return 1.0

    @property
    def mode_name(self) -> str:
        """The name of the mode that closing and opening now act on, or "" if the wearer has no choice of modes."""
        return ""

    @property
    def axes(self) -> list[Axis]:
        raise NotImplementedError

    def go_on_from(self, old: "AnyLaw") -> None:
        """Take over the state of the previous law, after the same decoder was given new settings."""

    def situation(self, is_held: bool, feedback: Feedback | None) -> Situation:
        """Return what the intent stage must know of the hand. The controller calls this before each `demand`."""
        return Situation(is_held)

    def with_rotator(self, demand: Demand, feedback: Feedback) -> Demand:
        """Add a turn of the thumb's rotator to the demand, if this law positions the thumb by itself."""
        return demand


@dataclass(kw_only=True)
class BaseLaw(AnyLaw):
    """The fields that all laws share. A law's fields are its whole state, and are stored in run logs."""

    intent: IntentStage
    speed: float = 1.0  # The speed is a share of the rig's speed limit.
    hand: Anatomy = WHOLE_HAND
