"""What a control law asks of the gate."""

import functools

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import Pose

OPEN_UNDER = 0.2  # of a finger's range: a hand that is this open holds nothing


@record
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
    # Whether there is evidence enough to open each joint. None for a model that weighs no evidence.
    may_open: tuple[bool, ...] | None = None
    is_fresh: bool = False  # The wearer surely and firmly means this, and began it after the last fault had gone.


@functools.cache
def still(joints: int, *, at_rest: bool = False) -> Demand:
    zeros = (0.0,) * joints
    return Demand(zeros, zeros, zeros, at_rest)


@functools.cache
def invalid(joints: int) -> Demand:
    """What a decoder asks for when it has no result. The gate takes it for a fault."""
    return Demand((float("nan"),) * joints, (0.0,) * joints, (0.0,) * joints, False)
