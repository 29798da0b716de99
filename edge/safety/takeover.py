"""After a hold in position control, each finger waits until the wearer takes it up.

Without this, arming would send the fingers to the resting pose and drop what they hold. A wearer takes a grip up by
squeezing, and on the way asks for less than the finger has. A finger that may hold something therefore only closes at
first, and opens once the wearer has clearly eased off. Such a finger is taken up only by a movement that lasts, and
never by a stray estimate.
"""

import dataclasses
from dataclasses import dataclass

from myoedge.edge.control.anatomy import Anatomy, Pose
from myoedge.edge.control.demand import OPEN_UNDER, Demand
from myoedge.edge.control.devices import Feedback

# These three are shares of a joint's range.
NEAR = 0.05  # An estimate jitters by about this much.
EASED = 0.25  # A goal that has fallen this far from its highest is no jitter.
FREE = 0.1  # A finger that has closed this much further was not resting on anything.
EASING_S = 0.15  # A briefer fall is a dip of the estimate. A finger that grips follows a fall this late anyway.
MEANT_S = 0.3  # A movement must last this long, since noise can lift an estimate for as long as a decoder's window.
INSIST_S = 1.0  # A movement this long takes a finger up even without reaching it, so that no finger stays stuck.


def _may_hold(feedback: Feedback, hand: Anatomy) -> bool:
    return feedback.may_hold_something(hand, OPEN_UNDER, hand.digits)


@dataclass(frozen=True)
class Squeeze:
    """The contraction with which the wearer takes up one finger that may hold something."""

    held_at: float
    highest: float  # The wearer has asked for at most this pose since the squeeze began.
    easing_s: float = 0.0

    def after(self, goal: float, way: float, measured: float, passed_s: float) -> "Squeeze | None":
        """Return the squeeze one tick later, or None once it is over."""
        easing_s = self.easing_s + passed_s if way <= 0 or goal < self.highest - EASED else 0.0
        if easing_s > EASING_S or measured > self.held_at + FREE:
            return None
        return Squeeze(self.held_at, max(self.highest, goal), easing_s)


@dataclass(frozen=True)
class Takeover:
    """Which joints follow the wearer again since the last hold."""

    following: tuple[bool, ...] = ()  # `following`, `leaning_s` and `squeezes` are empty until a law has set a pose.
    leaning_s: Pose = ()  # Each finger has been away from rest for this long.
    squeezes: tuple[Squeeze | None, ...] = ()
    index_held_at: float | None = None
    has_index_moved: bool = False

    def may_hold_unseen(self, feedback: Feedback, hand: Anatomy) -> bool:
        """Tell whether the hand may hold something without showing a load. Only a moving index proves it empty."""
        return not self.has_index_moved and _may_hold(feedback, hand)

    def after(self, demand: Demand, feedback: Feedback, passed_s: float, hand: Anatomy) -> "Takeover":
        """Return the state one tick later. A finger is taken up once its goal lies in the wearer's direction."""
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
