"""A cue as a pose: for the hand to show, or for the page to draw."""

from typing import NamedTuple

from myoedge.edge.control.anatomy import JOINTS, ROTATOR, THUMB, Pose
from myoedge.edge.control.laws.fingers import default_joints
from myoedge.edge.model import Target


class Manner(NamedTuple):
    """In shares of each joint's range."""

    force_rest: float  # half closed, since a force goes both ways
    rest: float
    travel: float  # for a cue of 1


BY_THE_HAND = Manner(0.45, 0.1, 0.6)  # plain to see, and short of the stops
DRAWN = Manner(0.4, 0.1, 1.2)
SIDEWAYS = 0.1  # the thumb is turned out of the fingers' way, so that nothing cuts their movement short
THUMB_REST = 0.35
AFTERWARDS: Pose = (BY_THE_HAND.rest,) * len(JOINTS)  # from a half-closed hand, the thumb could not turn to pinch


def pose_of(cue: dict[str, float], target: Target, grips: list[Pose], manner: Manner) -> Pose:
    """For gestures, `grips` has the pose of each name in the cue."""
    pose = [manner.force_rest if target == Target.FORCE else manner.rest] * len(JOINTS)
    if target == Target.GESTURE:
        return next((grip for grip, level in zip(grips, cue.values(), strict=True) if level > 0.5), tuple(pose))
    if "rotator" not in cue:
        pose[ROTATOR] = SIDEWAYS
    pose[THUMB] = min(pose[THUMB], THUMB_REST)
    for name, level in cue.items():
        for joint in default_joints(name, list(cue)):
            pose[joint] = min(max(pose[joint] + manner.travel * level, 0.0), 1.0)
    return tuple(pose)
