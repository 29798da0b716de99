"""A hand that grasps with fewer decoded fingers than it has: the others follow, and the thumb turns to meet them."""

from collections.abc import Collection

from myoedge.edge.control.anatomy import Anatomy
from myoedge.edge.model import Thumb

# Of the rotator's range. On the Ability Hand and the RH56 alike, the thumb then meets the index's tip or side.
TURNS = {Thumb.OPPOSE: 0.77, Thumb.SIDE: 0.05}

# The joints that each follows, the first of them that is driven.
LEADERS = {
    "middle": ("ring", "little"),
    "ring": ("middle", "little"),
    "little": ("ring", "middle"),
    "thumb": ("index", "middle", "ring", "little", "hand"),
}
Driven = tuple[tuple[int, ...], ...]  # for each output, the joints that it drives


def with_followers(joints: Driven, followers: Collection[str], hand: Anatomy) -> Driven:
    """Each output's joints, with those of `followers` that no output drives. The index alone stays a pinch."""
    owners = {hand.joints[joint]: output for output, some in enumerate(joints) for joint in some}
    found = [list(some) for some in joints]
    for joint, name in enumerate(hand.joints):
        if (
            name in followers
            and name not in owners
            and (led := [owners[one] for one in LEADERS[name] if one in owners])
        ):
            found[led[0]].append(joint)
    return tuple(map(tuple, found))
