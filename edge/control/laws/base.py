"""What the controller asks of every law."""

from dataclasses import dataclass

from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.intent import Intent, IntentStage

POSITION_EFFORT = 0.5  # angles and gestures say nothing about force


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

    def may_hold_by_force(self, feedback: Feedback | None) -> bool:
        """Whether a light force may be keeping a grip. Taken for rest, it would arm the hand and then let go."""
        return False

    def with_rotator(self, demand: Demand, feedback: Feedback) -> Demand:
        """The same demand, and a turn of the thumb where the law sees to that itself."""
        return demand
