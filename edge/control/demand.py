"""What a control law asks of the gate."""

import functools

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import Pose

OPEN_UNDER = 0.2  # A hand whose fingers are all under this share of their range holds nothing.


@record
class Demand:
    """What the wearer wants of each joint: a goal, and a speed and an effort as shares of the limits."""

    goal: Pose
    speed: Pose
    effort: Pose
    at_rest: bool
    # In position control, `leaning` is the direction in which the wearer has moved each finger from its resting pose: 1
    # for closing, -1 for opening, or 0.
    leaning: Pose | None = None
    has_thumb: bool = True  # The flag is false if the wearer cannot move the thumb at all.
    lets_go: bool = False  # The goal is meant to open the hand, even if it is partly closed.
    # `may_open` says for each joint whether the evidence suffices to open it. A model that weighs no evidence gives
    # None.
    may_open: tuple[bool, ...] | None = None
    is_fresh: bool = False  # The movement is sure and firm, and began after the last fault had ended.


@functools.cache
def still(joints: int, *, at_rest: bool = False) -> Demand:
    zeros = (0.0,) * joints
    return Demand(zeros, zeros, zeros, at_rest)


@functools.cache
def invalid(joints: int) -> Demand:
    """Return the demand of a decoder that has no result, which the gate treats as a fault."""
    return Demand((float("nan"),) * joints, (0.0,) * joints, (0.0,) * joints, False)
