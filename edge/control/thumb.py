"""Lets a hand grasp with few decoded fingers: the other fingers follow, and the thumb turns to meet them."""

from collections.abc import Collection

from myoedge.edge.control.anatomy import Anatomy
from myoedge.edge.model import Thumb

# At these poses of the rotator, the thumb meets the index's tip or side on both the Ability Hand and the RH56.
TURNS = {Thumb.OPPOSE: 0.77, Thumb.SIDE: 0.05}

# A joint that no output drives follows the first driven joint in its list.
LEADERS = {
    "middle": ("ring", "little"),
    "ring": ("middle", "little"),
    "little": ("ring", "middle"),
    "thumb": ("index", "middle", "ring", "little", "hand"),
}
Driven = tuple[tuple[int, ...], ...]  # The tuple lists for each output the joints that it drives.


def with_followers(joints: Driven, followers: Collection[str], hand: Anatomy) -> Driven:
    """Add each undriven joint of `followers` to its leader's output.

    No finger follows the index, which keeps a pinch.
    """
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
