"""How far a cue moves the hand that shows it, or the one that the page draws."""

from typing import NamedTuple

from myoedge.edge.control.anatomy import JOINTS, Pose


class Manner(NamedTuple):
    """In shares of each joint's range."""

    two_way_rest: float  # half closed, since a force goes both ways
    rest: float
    travel: float  # for a cue of 1


BY_THE_HAND = Manner(0.45, 0.1, 0.6)  # plain to see, and short of the stops
DRAWN = Manner(0.4, 0.1, 1.2)
SIDEWAYS = 0.1  # the thumb is turned out of the fingers' way, so that nothing cuts their movement short
THUMB_REST = 0.35
WRIST_TRAVEL = 0.4  # each way from neutral. Only the drawing shows it, since a cue never moves a real wrist.
AFTERWARDS: Pose = (BY_THE_HAND.rest,) * len(JOINTS)  # from a half-closed hand, the thumb could not turn to pinch
