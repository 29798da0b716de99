"""How far a cue moves the hand that shows it, or the one that the page draws."""

from typing import NamedTuple

from myoedge.edge.control.anatomy import JOINTS, Pose


class Manner(NamedTuple):
    """The poses with which a hand shows cues, as shares of each joint's range."""

    two_way_rest: float  # A force cue rests half closed, since it goes both ways.
    rest: float
    travel: float  # A cue of 1 moves the joint this far.


BY_THE_HAND = Manner(0.45, 0.1, 0.6)  # A real hand's cues are plain to see, and stay short of its stops.
DRAWN = Manner(0.4, 0.1, 1.2)
SIDEWAYS = 0.1  # The thumb is turned out of the fingers' way, so that nothing cuts their movement short.
THUMB_REST = 0.35
WRIST_TRAVEL = 0.4  # A drawn wrist moves this far each way from neutral. A cue never moves a real wrist.
# The hand is left nearly open, since the thumb cannot turn to pinch in a half-closed hand.
AFTERWARDS: Pose = (BY_THE_HAND.rest,) * len(JOINTS)
