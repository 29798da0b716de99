"""What the laws share in which each output is a finger."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import INDEX, JOINTS, ROTATOR, THUMB, ZEROS, Feedback, with_joint
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import Sureness
from myoedge.edge.control.laws.base import BaseLaw
from myoedge.edge.model import Output

MAY_TURN_UNDER = 0.4  # an index that is more closed may hold something against the thumb


class Wish(NamedTuple):
    """The demand of one finger."""

    goal: float
    speed: float
    effort: float


@dataclass(kw_only=True)
class FingerLaw(BaseLaw):
    """Each output drives its own joints."""

    outputs: tuple[Output, ...]
    joints: tuple[tuple[int, ...], ...]  # for each output
    rotator: float | None = None  # where it turns to, if no finger drives it

    @property
    def sets_pose(self) -> bool:
        """Whether rest is itself a pose."""
        return True

    @property
    def fingers(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.outputs)

    def wish(self, output: Output, size: float) -> Wish:
        raise NotImplementedError

    def demand(self, intent: Intent) -> Demand:
        goal, speed, effort, leaning = list(ZEROS), list(ZEROS), list(ZEROS), list(ZEROS)
        may_open = [True] * len(JOINTS)
        fingers = zip(self.outputs, self.joints, intent.sizes, intent.meant, intent.sureness, strict=True)
        for output, joints, size, way, sureness in fingers:
            wish = self.wish(output, size)
            for joint in joints:
                goal[joint] = wish.goal
                speed[joint] = wish.speed * self.speed if sureness else 0.0
                effort[joint] = wish.effort
                leaning[joint] = float(way)
                may_open[joint] = sureness == Sureness.ANYTHING
        return Demand(
            tuple(goal),
            tuple(speed),
            tuple(effort),
            at_rest=intent.at_rest,
            leaning=tuple(leaning) if self.sets_pose and any(intent.sureness) else None,
            has_thumb=any(THUMB in joints for joints in self.joints),
            may_open=tuple(may_open) if intent.is_weighed else None,
            is_fresh=intent.is_fresh,
        )

    def with_rotator(self, demand: Demand, feedback: Feedback) -> Demand:
        """The thumb turns only while the wearer moves, so that rest, doubt and arming move nothing."""
        is_moving = any(demand.speed if demand.leaning is None else demand.leaning)
        if self.rotator is None or not is_moving or feedback.may_hold_something(MAY_TURN_UNDER, [INDEX]):
            return demand
        way = math.copysign(1.0, self.rotator - feedback.pose[ROTATOR])
        return dataclasses.replace(
            demand,
            goal=with_joint(demand.goal, ROTATOR, self.rotator),
            speed=with_joint(demand.speed, ROTATOR, self.speed),
            effort=with_joint(demand.effort, ROTATOR, 1.0),  # on an i-Limb, effort is speed too
            leaning=demand.leaning and with_joint(demand.leaning, ROTATOR, way),
        )


def default_joints(name: str, names: Sequence[str]) -> tuple[int, ...]:
    """A finger drives the joint of its name. The little finger follows the ring finger unless it is decoded."""

    def parts(text: str) -> set[str]:
        words = set(text.lower().replace("pinky", "little").replace("-", "+").replace("_", "+").split("+"))
        return words & set(JOINTS)

    own = parts(name)
    if "ring" in own and not any("little" in parts(other) for other in names):
        own.add("little")
    return tuple(number for number, joint in enumerate(JOINTS) if joint in own)
