"""A hand that grasps with fewer decoded fingers than it has: the others follow, and the thumb turns to meet them."""

from myoedge.edge.control.devices import INDEX, LITTLE, MIDDLE, RING, THUMB
from myoedge.edge.model import Thumb

# Of the rotator's range. On the Ability Hand and the RH56 alike, the thumb then meets the index's tip or side.
TURNS = {Thumb.OPPOSE: 0.77, Thumb.SIDE: 0.05}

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
