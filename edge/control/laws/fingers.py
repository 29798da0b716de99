"""The base of the laws whose outputs are fingers."""

import dataclasses
import functools
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import ALL_DIGITS, ROLES, WHOLE_HAND, WRISTS, Anatomy
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback, with_joint
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import ANYTHING
from myoedge.edge.control.laws.base import Axis, BaseLaw
from myoedge.edge.model import Output

# The thumb does not turn once the index is more closed than this, since the two may hold something.
MAY_TURN_UNDER = 0.4


@record
class Wish:
    """The demand on one finger."""

    goal: float
    speed: float
    effort: float


@dataclass(kw_only=True)
class FingerLaw(BaseLaw):
    """A law in which each output drives its own joints."""

    outputs: tuple[Output, ...]
    joints: tuple[tuple[int, ...], ...]  # Each output drives the joints listed at its index.
    rotator: float | None = None  # If no output drives the thumb's rotator, the law turns it to this pose.

    @property
    def sets_pose(self) -> bool:
        """Whether rest is itself a pose."""
        return True

    @property
    def fingers(self) -> tuple[str, ...]:
        return tuple(output.name for output in self.outputs)

    @functools.cached_property
    def _drives_thumb(self) -> bool:
        thumb = self.hand.place("thumb")
        return any(thumb in joints for joints in self.joints)

    @property
    def axes(self) -> list[Axis]:
        fingers = zip(self.outputs, self.joints, strict=True)
        return [Axis(output.name, min(joints)) for output, joints in fingers if joints]

    def wish(self, output: Output, size: float, is_wrist: bool) -> Wish:
        raise NotImplementedError

    def demand(self, intent: Intent) -> Demand:
        goal, speed, effort, leaning = map(list, [self.hand.zeros] * 4)
        may_open = [True] * len(goal)
        fingers = zip(self.outputs, self.joints, intent.sizes, intent.meant, intent.sureness, strict=True)
        for output, joints, size, way, sureness in fingers:
            for joint in joints:
                wish = self.wish(output, size, is_wrist := joint in self.hand.wrists)
                # A wrist's turn can spill a cup in either direction.
                is_sure = sureness == ANYTHING if is_wrist else sureness
                goal[joint] = wish.goal
                speed[joint] = wish.speed * self.speed if is_sure else 0.0
                effort[joint] = wish.effort
                leaning[joint] = float(way)
                may_open[joint] = sureness == ANYTHING
        return Demand(
            tuple(goal),
            tuple(speed),
            tuple(effort),
            at_rest=intent.at_rest,
            leaning=tuple(leaning) if self.sets_pose and any(intent.sureness) else None,
            has_thumb=self._drives_thumb,
            may_open=tuple(may_open) if intent.is_weighed else None,
            is_fresh=intent.is_fresh,
        )

    def with_rotator(self, demand: Demand, feedback: Feedback) -> Demand:
        """Turn the thumb only while the wearer moves, so that rest, doubt and arming move nothing."""
        hand, joint = self.hand, self.hand.rotator
        if self.rotator is None or joint is None:
            return demand
        moves = demand.speed if demand.leaning is None else demand.leaning
        is_moving = any(moves[: len(moves) - len(hand.wrists)])
        if not is_moving or feedback.may_hold_something(hand, MAY_TURN_UNDER, [hand.leader]):
            return demand
        way = math.copysign(1.0, self.rotator - feedback.pose[joint])
        return dataclasses.replace(
            demand,
            goal=with_joint(demand.goal, joint, self.rotator),
            speed=with_joint(demand.speed, joint, self.speed),
            # On a hand that takes speeds, the effort also limits the speed.
            effort=with_joint(demand.effort, joint, 1.0),
            leaning=demand.leaning and with_joint(demand.leaning, joint, way),
        )


def _parts(name: str) -> set[str]:
    return ROLES.keys() & re.findall(r"wrist-flexion|[^-+]+", name.lower().replace("pinky", "little").replace("_", "-"))


def default_joints(name: str, names: Sequence[str], hand: Anatomy = WHOLE_HAND) -> tuple[int, ...]:
    """Return the joints that an output drives by default.

    An output drives the joint of its name, and `ring` also drives `little` unless that is decoded.

    An output called hand drives the digits that no other names. A joint called hand follows that output, or else the
    first that is a digit.
    """
    own, named = _parts(name), set().union(*map(_parts, names))
    if "ring" in own and "little" not in named:
        own.add("little")
    if name.lower() == ALL_DIGITS:
        own |= {hand.joints[digit] for digit in hand.digits} - named - ({"little"} if "ring" in named else set())
    elif ALL_DIGITS not in named and name == next((one for one in names if _parts(one) - {"rotator", *WRISTS}), None):
        own.add(ALL_DIGITS)
    return tuple(number for number, joint in enumerate(hand.joints) if joint in own)
