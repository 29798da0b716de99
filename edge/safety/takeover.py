"""Where rest is a pose, arming would send the fingers there and let go. So each waits until the wearer takes it up.

A wearer takes a grip up by squeezing, and on the way there asks for less than the finger has. So a finger that may
hold something only closes at first. It opens once the wearer has clearly eased off from that squeeze.
A stray estimate is no squeeze, so a hand that may hold something is taken up only by a movement that lasts.
"""

import dataclasses
from dataclasses import dataclass

from myoedge.edge.control.anatomy import Anatomy, Pose
from myoedge.edge.control.demand import OPEN_UNDER, Demand
from myoedge.edge.control.devices import Feedback

# These three are shares of a joint's range.
NEAR = 0.05  # An estimate jitters by about this much.
EASED = 0.25  # A wish that has fallen this far from its highest is no jitter.
FREE = 0.1  # A finger that has closed this much further was not resting on anything.
EASING_S = 0.15  # A briefer fall is a dip of the estimate. A finger that grips follows a fall this late anyway.
MEANT_S = 0.3  # Noise can keep an estimate away from rest for as long as a decoder's window, but hardly this long.
INSIST_S = 1.0  # So long a movement is meant, though it does not reach the finger; without this one could stay stuck.


def _may_hold(feedback: Feedback, hand: Anatomy) -> bool:
    return feedback.may_hold_something(hand, OPEN_UNDER, hand.digits)


@dataclass(frozen=True)
class Squeeze:
    """The contraction with which the wearer takes up one finger that may hold something."""

    held_at: float
    highest: float  # of the wearer's wishes since
    easing_s: float = 0.0

    def after(self, goal: float, way: float, measured: float, passed_s: float) -> "Squeeze | None":
        """None once it is over."""
        easing_s = self.easing_s + passed_s if way <= 0 or goal < self.highest - EASED else 0.0
        if easing_s > EASING_S or measured > self.held_at + FREE:
            return None
        return Squeeze(self.held_at, max(self.highest, goal), easing_s)


@dataclass(frozen=True)
class Takeover:
    """Which joints follow the wearer again since the last hold."""

    following: tuple[bool, ...] = ()  # These three are empty until a law has set a pose.
    leaning_s: Pose = ()  # how long the wearer has been away from rest
    squeezes: tuple[Squeeze | None, ...] = ()
    index_held_at: float | None = None
    has_index_moved: bool = False

    def may_hold_unseen(self, feedback: Feedback, hand: Anatomy) -> bool:
        """A hand that has lost its force shows no load, so only a movement of its index tells that it is empty."""
        return not self.has_index_moved and _may_hold(feedback, hand)

    def after(self, demand: Demand, feedback: Feedback, passed_s: float, hand: Anatomy) -> "Takeover":
        """A finger follows once it is asked to go the way that the wearer has moved, not back towards rest."""
        held_at = feedback.pose[hand.leader] if self.index_held_at is None else self.index_held_at
        has_moved = self.has_index_moved or abs(feedback.pose[hand.leader] - held_at) > NEAR
        if demand.leaning is None:
            is_same = (held_at, has_moved) == (self.index_held_at, self.has_index_moved)
            return self if is_same else dataclasses.replace(self, index_held_at=held_at, has_index_moved=has_moved)
        following, leaning_s = list(self.following or [False] * len(hand.joints)), list(self.leaning_s or hand.zeros)
        squeezes = list(self.squeezes or [None] * len(hand.joints))
        for joint, (way, goal, measured) in enumerate(zip(demand.leaning, demand.goal, feedback.pose, strict=True)):
            leaning_s[joint] = leaning_s[joint] + passed_s if way else 0.0
            if squeeze := squeezes[joint]:
                squeezes[joint] = squeeze.after(goal, way, measured, passed_s)
            elif not following[joint] and way and (way * (goal - measured) >= -NEAR or leaning_s[joint] >= INSIST_S):
                may_hold = _may_hold(feedback, hand)
                following[joint] = not may_hold or leaning_s[joint] >= MEANT_S
                if following[joint] and may_hold and way > 0:
                    squeezes[joint] = Squeeze(measured, goal)
        return Takeover(tuple(following), tuple(leaning_s), tuple(squeezes), held_at, has_moved)

    def limit(self, demand: Demand, target: Pose) -> Demand:
        if demand.leaning is None:
            return demand
        joints = zip(demand.speed, demand.goal, target, self.following, self.squeezes, strict=True)
        speed = tuple(
            speed if follows and not (squeeze and goal <= aim) else 0.0 for speed, goal, aim, follows, squeeze in joints
        )
        return dataclasses.replace(demand, speed=speed)
