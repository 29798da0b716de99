"""The law for decoded gestures, each of which moves the whole hand towards a grip, or turns the wrist."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import NamedTuple

from myoedge.edge.control.anatomy import ALL_DIGITS, Anatomy, Pose
from myoedge.edge.control.demand import Demand, still
from myoedge.edge.control.devices import with_joint
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import ANYTHING
from myoedge.edge.control.intent.readers import LEAST_EFFORT
from myoedge.edge.control.laws.base import POSITION_EFFORT, Axis, BaseLaw


class Turn(NamedTuple):
    """A joint of the wrist, and the end that a gesture drives it towards."""

    joint: int
    goal: float


def only(joints: Collection[int], pose: Pose) -> Pose:
    """Keep the pose of these joints, and mark every other joint with NaN as not asked to move."""
    return tuple(value if joint in joints else math.nan for joint, value in enumerate(pose))


def closing_axis(poses: Collection[Pose], hand: Anatomy) -> Axis:
    joint = max(hand.fingers or hand.digits, key=lambda digit: max(pose[digit] for pose in poses))
    return Axis(ALL_DIGITS, joint, max(pose[joint] for pose in poses))


def wrist_axes(turns: Collection[Turn], hand: Anatomy) -> list[Axis]:
    return [Axis(hand.joints[joint], joint) for joint in hand.wrists if {(joint, 0.0), (joint, 1.0)} <= set(turns)]


def pace_of(intent: Intent) -> tuple[float, float]:
    """Return the shares of the speed limit and the grip limit. The shares are fixed if the model gives no effort."""
    if not intent.sizes:
        return 1.0, POSITION_EFFORT
    return intent.sizes[0], max(0.0, intent.sizes[0] - LEAST_EFFORT) / (1 - LEAST_EFFORT)


def speeds(speed: float, share: float, hand: Anatomy) -> Pose:
    """Return each joint's speed. Effort does not slow the thumb's rotator, because the fingers may wait for it."""
    found = hand.without_wrists(speed * share)
    return found if hand.rotator is None else with_joint(found, hand.rotator, speed)


def turning(turn: Turn, intent: Intent, speed: float, hand: Anatomy) -> Demand:
    """Return the demand for a wrist's turn. A turn can spill a cup, so it needs as much evidence as letting go."""
    speed *= pace_of(intent)[0] * (intent.sureness[0] == ANYTHING)
    goal, each = (with_joint(hand.zeros, turn.joint, value) for value in (turn.goal, speed))
    return Demand(goal, each, hand.zeros, at_rest=False, is_fresh=intent.is_fresh)


@dataclass(kw_only=True)
class GestureLaw(BaseLaw):
    """Moves the hand towards a grip while its gesture lasts, and keeps the hand still at rest."""

    grips: dict[int, Pose]
    turns: dict[int, Turn] = field(default_factory=dict)

    @property
    def axes(self) -> list[Axis]:
        closing = [closing_axis(self.grips.values(), self.hand)] if self.grips else []
        both_ways = [axis for axis in closing if min(pose[axis.joint] for pose in self.grips.values()) == 0 < axis.top]
        return both_ways + wrist_axes(self.turns.values(), self.hand)

    def goal_of(self, way: int) -> Pose:
        """Return the pose that a gesture leads to."""
        if turn := self.turns.get(way):
            return only([turn.joint], (turn.goal,) * len(self.hand.joints))
        moved = set(range(len(self.hand.joints))) - set(self.hand.wrists) if way in self.grips else set()
        return only(moved, self.grips.get(way, self.hand.zeros))

    def demand(self, intent: Intent) -> Demand:
        if intent.at_rest:
            return still(len(self.hand.joints), at_rest=True)
        if turn := self.turns.get(intent.meant[0]):
            return turning(turn, intent, self.speed, self.hand)
        if (pose := self.grips.get(intent.meant[0])) is None:
            return still(len(self.hand.joints))
        speed, effort = pace_of(intent)
        return Demand(
            pose,
            speed=speeds(self.speed, speed, self.hand),
            effort=(effort,) * len(pose),
            at_rest=False,
            lets_go=self._is_most_open(pose),
            may_open=(intent.sureness[0] == ANYTHING,) * len(pose) if intent.is_weighed else None,
            is_fresh=intent.is_fresh,
        )

    def _is_most_open(self, pose: Pose) -> bool:
        """Tell whether this grip is the most open of several, judging each grip by its most closed digit."""
        own, *closures = (max([grip[digit] for digit in self.hand.digits]) for grip in (pose, *self.grips.values()))
        return own == min(closures) < max(closures)
