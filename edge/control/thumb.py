"""A hand that grasps with fewer decoded fingers than it has: the others follow, and the thumb turns to meet them."""

import dataclasses
import math

from myoedge.edge.control.devices import (
    INDEX,
    LITTLE,
    MIDDLE,
    RING,
    ROTATOR,
    THUMB,
    Feedback,
    with_joint,
)
from myoedge.edge.control.law import Demand, Law
from myoedge.edge.model import Thumb

# Of the rotator's range. On the Ability Hand and the RH56 alike, the thumb then meets the index's tip or side.
TURNS = {Thumb.OPPOSE: 0.77, Thumb.SIDE: 0.05}
MAY_TURN_UNDER = 0.4  # an index that is more closed may hold something against the thumb

# The joints that each follows, the first of them that is driven.
LEADERS = {THUMB: (INDEX, MIDDLE, RING, LITTLE), MIDDLE: (RING, LITTLE), RING: (MIDDLE, LITTLE), LITTLE: (RING, MIDDLE)}


def with_followers(joints: tuple[tuple[int, ...], ...], followers: set[int]) -> tuple[tuple[int, ...], ...]:
    """Each output's joints, with those of `followers` that no output drives. The index alone stays a pinch."""
    owners = {joint: output for output, some in enumerate(joints) for joint in some}
    found = [list(some) for some in joints]
    for joint in sorted(followers - owners.keys()):
        if leaders := [owners[leader] for leader in LEADERS[joint] if leader in owners]:
            found[leaders[0]].append(joint)
    return tuple(map(tuple, found))


def with_rotator(law: Law, demand: Demand, feedback: Feedback) -> Demand:
    """The thumb turns only while the wearer moves, so that rest and arming move nothing."""
    if law.rotator is None or demand.at_rest or feedback.may_hold_something(MAY_TURN_UNDER, [INDEX]):
        return demand
    way = math.copysign(1.0, law.rotator - feedback.pose[ROTATOR])
    return dataclasses.replace(
        demand,
        goal=with_joint(demand.goal, ROTATOR, law.rotator),
        speed=with_joint(demand.speed, ROTATOR, law.speed),
        effort=with_joint(demand.effort, ROTATOR, 1.0),  # on an i-Limb, effort is speed too
        leaning=demand.leaning and with_joint(demand.leaning, ROTATOR, way),
    )
