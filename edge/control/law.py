"""Control laws: from a decoder's outputs to a demand on each joint."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from myoedge.edge.control.devices import JOINTS, ZEROS, Pose
from myoedge.edge.model import Output
from myoedge.edge.safety.gate import Demand

FULL_EFFORT_MVC = 0.4  # at a gain of 1, this force asks for full speed and grip
ANGLE_REST = 0.15  # how near its resting angle a finger must be for the hand to arm
POSITION_EFFORT = 0.5  # angles and gestures say nothing about force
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
    target: str
    mode: str = "velocity"  # or position; gestures always move to poses
    outputs: tuple[Output, ...] = ()
    joints: tuple[tuple[int, ...], ...] = ()  # for each output
    speed: float = 1.0  # share of the speed limit
    grips: dict[int, Pose] = field(default_factory=dict)
    confidence: float = 0.5
    votes: int = 5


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


def finger_demand(law: Law, values: Sequence[float]) -> Demand:
    goal, speed, effort, at_rest = list(ZEROS), list(ZEROS), list(ZEROS), True
    for output, joints, value in zip(law.outputs, law.joints, values, strict=True):
        if law.target == "force":
            push = effort_of(output, value)
            resting = push == 0
            wanted = (float(push > 0), abs(push), push) if law.mode == "velocity" else (push, 1.0, push)
        else:
            span = output.high - output.low
            rest, away = (output.rest - output.low) / span, (value - output.rest) / span
            resting = abs(away) <= max(ANGLE_REST, output.dead_band)
            wanted = (rest + (output.gain * away if abs(away) > output.dead_band else 0), 1.0, POSITION_EFFORT)
        at_rest &= resting or not joints
        for joint in joints:
            goal[joint], speed[joint], effort[joint] = wanted[0], wanted[1] * law.speed, wanted[2]
    return Demand(tuple(goal), tuple(speed), tuple(effort), at_rest)


def gesture_demand(law: Law, votes: list[int | None], gesture: int, confidence: float) -> Demand:
    """A grip needs a confident majority of the recent votes. Rest stops at once."""
    if gesture == 0:
        votes.clear()
        return REST
    votes.append(gesture if confidence >= law.confidence else None)
    del votes[: -law.votes]
    winner, count = Counter(votes).most_common(1)[0]
    if winner is None or winner not in law.grips or 2 * count <= law.votes:
        return HOLD
    return Demand(law.grips[winner], (law.speed,) * len(JOINTS), (POSITION_EFFORT,) * len(JOINTS), False)
