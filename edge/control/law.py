"""Control laws: from a decoder's outputs to a demand on each joint."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

from myoedge.edge.control.devices import JOINTS, ROTATOR, THUMB, ZEROS, Pose
from myoedge.edge.model import Output, Target, conventions

FULL_EFFORT_MVC = 0.4  # at a gain of 1, this force asks for full speed and grip
ANGLE_REST = 0.15  # how near its resting angle a finger must be for the hand to arm
POSITION_EFFORT = 0.5  # angles and gestures say nothing about force


class Mode(StrEnum):
    """What a decoded force sets. Angles and gestures always set the position."""

    VELOCITY = "velocity"
    POSITION = "position"


@dataclass(frozen=True)
class Demand:
    """What the wearer wants of each joint: a goal, and a speed and an effort as shares of the limits."""

    goal: Pose
    speed: Pose
    effort: Pose
    at_rest: bool
    # Where rest itself is a pose: which way the wearer has moved each finger from it (1, 0 or -1; closing is positive).
    leaning: Pose | None = None
    has_thumb: bool = True  # whether the wearer can move the thumb at all
    lets_go: bool = False  # This pose is meant to open the hand, however far closed it is itself.


HOLD = Demand(ZEROS, ZEROS, ZEROS, False)
REST = Demand(ZEROS, ZEROS, ZEROS, True)
INVALID = Demand((math.nan,) * len(JOINTS), ZEROS, ZEROS, False)

GRIPS: dict[str, Pose] = {
    "open": (0.0, 0.0, 0.0, 0.0, 0.0, 0.0),
    "relax": (0.2, 0.2, 0.2, 0.2, 0.15, 0.2),
    "power": (0.9, 0.9, 0.9, 0.9, 0.45, 0.75),
    "pinch": (0.5, 0.0, 0.0, 0.0, 0.4, 0.7),
    "tripod": (0.5, 0.5, 0.0, 0.0, 0.4, 0.85),
    "key": (0.8, 0.8, 0.8, 0.8, 0.6, 0.1),
    "point": (0.0, 0.9, 0.9, 0.9, 0.3, 0.1),
    "hook": (0.6, 0.6, 0.6, 0.6, 0.0, 0.0),
}


@dataclass(frozen=True)
class Law:
    """How one model's outputs move one rig's joints."""

    target: Target
    mode: Mode = Mode.VELOCITY
    outputs: tuple[Output, ...] = ()
    joints: tuple[tuple[int, ...], ...] = ()  # for each output
    speed: float = 1.0  # share of the speed limit
    grips: dict[int, Pose] = field(default_factory=dict)
    confidence: float = 0.5  # below this, another gesture may be likelier
    votes: int = 5  # a majority of these outlasts two wrong updates
    rotator: float | None = None  # where it turns to, if no finger drives it
    update_s: float | None = None  # between the model's updates. Without it, rest does not follow the wearer


def default_joints(name: str, names: Sequence[str]) -> tuple[int, ...]:
    """A finger drives the joint of its name. The little finger follows the ring finger unless it is decoded."""

    def parts(text: str) -> set[str]:
        words = set(text.lower().replace("pinky", "little").replace("-", "+").replace("_", "+").split("+"))
        return words & set(JOINTS)

    own = parts(name)
    if "ring" in own and not any("little" in parts(other) for other in names):
        own.add("little")
    return tuple(number for number, joint in enumerate(JOINTS) if joint in own)


def effort_of(output: Output, force: float) -> float:
    """Force as a signed share of full effort, 0 inside the dead band."""
    beyond = max(0.0, abs(force) - output.dead_band)
    return math.copysign(min(1.0, output.gain * beyond / (FULL_EFFORT_MVC - output.dead_band)), force)


class _Wish(NamedTuple):
    """The demand of one finger."""

    goal: float
    speed: float
    effort: float
    leaning: float  # 0 at rest


def _sign(value: float) -> float:
    return math.copysign(1.0, value) if value else 0.0


def _force_wish(output: Output, force: float, mode: Mode) -> _Wish:
    push = effort_of(output, force)
    if mode == Mode.POSITION:
        return _Wish(goal=push, speed=1.0, effort=push, leaning=_sign(push))
    return _Wish(goal=1.0 if push > 0 else 0.0, speed=abs(push), effort=push, leaning=_sign(push))


def _angle_wish(output: Output, angle: float) -> _Wish:
    span = output.span(Target.ANGLE)
    goal = (output.rest - output.low) / span
    away = (angle - output.rest) / span
    if abs(away) > output.dead_band:
        goal += output.gain * away
    at_rest = abs(away) <= max(ANGLE_REST, output.dead_band)
    return _Wish(goal, speed=1.0, effort=POSITION_EFFORT, leaning=0.0 if at_rest else _sign(away))


def finger_demand(law: Law, values: Sequence[float]) -> Demand:
    goal = list(ZEROS)
    speed = list(ZEROS)
    effort = list(ZEROS)
    leaning = list(ZEROS)
    for output, joints, value in zip(law.outputs, law.joints, values, strict=True):
        wish = _force_wish(output, value, law.mode) if law.target == Target.FORCE else _angle_wish(output, value)
        for joint in joints:
            goal[joint] = wish.goal
            speed[joint] = wish.speed * law.speed
            effort[joint] = wish.effort
            leaning[joint] = wish.leaning
    return Demand(
        tuple(goal),
        tuple(speed),
        tuple(effort),
        at_rest=not any(leaning),
        leaning=tuple(leaning) if law.mode == Mode.POSITION else None,
        has_thumb=any(THUMB in joints for joints in law.joints),
    )


def restless_fingers(law: Law, demand: Demand) -> list[str]:
    """The outputs that keep this demand from being rest."""
    away = demand.leaning or demand.speed
    return [output.name for output, joints in zip(law.outputs, law.joints, strict=True) if joints and away[joints[0]]]


def gesture_demand(law: Law, votes: list[int | None], gesture: int, confidence: float) -> Demand:
    """A grip needs a confident majority of the recent votes. Rest stops at once."""
    if gesture == conventions.REST:
        votes.clear()
        return REST
    votes.append(gesture if confidence >= law.confidence else None)
    del votes[: -law.votes]
    winner, count = Counter(votes).most_common(1)[0]
    if winner is None or winner not in law.grips or 2 * count <= law.votes:
        return HOLD
    speed, effort = (law.speed,) * len(JOINTS), (POSITION_EFFORT,) * len(JOINTS)
    return Demand(law.grips[winner], speed, effort, False, lets_go=_is_most_open(law.grips[winner], law))


def _is_most_open(pose: Pose, law: Law) -> bool:
    """Of several grips. How open one is goes by its most closed digit."""
    closures = [max(grip[:ROTATOR]) for grip in law.grips.values()]
    return max(pose[:ROTATOR]) == min(closures) < max(closures)
