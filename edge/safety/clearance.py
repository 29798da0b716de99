"""Keeps the thumb and the fingers out of each other's way, by narrowing their ranges for one tick.

Thumb and fingers may meet only to grip: tip to tip in a pinch, or with the thumb on a bent index that stands still. A
narrowed range only stops a joint. The one joint that is moved unasked is a thumb lying on fingers that are asked to
open.
"""

import dataclasses
import functools
from dataclasses import dataclass

import numpy as np

from myoedge.edge.control.anatomy import INDEX, MIDDLE, RING, ROTATOR, THUMB, ThumbRoom
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import with_joint
from myoedge.edge.safety.motion import ARRIVED, Joint

# These distances are shares of each joint's range.
KEEPING_PACE = 0.6  # A grip is a power grip if the ring finger closes at least this share of the index's way.
SLACK = 0.03  # A joint may overrun its target by this much.
TURNED = 0.08  # The fingers stop waiting for a rotator that is this near its goal.
# A joint that exceeds these limits is stuck, and must not keep the others from working.
PATIENCE_S = 2.5  # The fingers wait this long for the rotator.
# Trapped fingers wait until the thumb has been commanded this far, which is over twice what it needs.
MOST_LIFTING = 0.8


@functools.lru_cache(maxsize=16)  # The cache helps because the thumb stands still in most ticks.
def _between(value: float, given: tuple[float, ...], found: tuple[float, ...]) -> float:
    return float(np.interp(value, given, found))


def _furthest(joint: Joint) -> float:
    return max(joint.measured, joint.target)


def is_thumb_in_reach(room: ThumbRoom, measured: float, target: float) -> bool:
    """Tell whether the thumb is bent so far that a finger could meet it at some pose of the rotator."""
    return measured > room.clear[-1] or target > room.clear[-1]


def _narrowed(joint: Joint, low: float = 0.0, high: float = 1.0) -> Joint:
    return dataclasses.replace(joint, low=max(joint.low, low), high=min(joint.high, high))


class _Hand:
    """Where the joints are in this tick, and where they are going."""

    def __init__(self, joints: list[Joint], demand: Demand, room: ThumbRoom) -> None:
        self.room = room
        self.joints = joints
        self.demand = demand
        self.turn = _furthest(joints[ROTATOR])
        self.bend = _furthest(joints[THUMB])
        self.thumb_is_across = self.bend > _between(self.turn, self.room.turns, self.room.clear) + SLACK
        self.facing = (INDEX, MIDDLE) if self.turn > self.room.faces_middle else (INDEX,)

    def goal(self, n: int) -> float:
        joint = self.joints[n]
        return min(max(self.demand.goal[n], joint.low), joint.high) if self.demand.speed[n] > 0 else joint.measured

    def is_opening(self, n: int) -> bool:
        return self.goal(n) < self.joints[n].measured - ARRIVED

    def is_closing(self, n: int) -> bool:
        """Tell whether a joint is asked to close and has met nothing yet."""
        joint = self.joints[n]
        return self.goal(n) > joint.measured + ARRIVED and joint.load < joint.touch_load and not joint.blocked

    @property
    def is_turning(self) -> bool:
        return self.is_closing(ROTATOR) and self.goal(ROTATOR) > self.joints[ROTATOR].measured + TURNED

    @property
    def is_opposed(self) -> bool:
        return min(self.turn, self.goal(ROTATOR)) >= self.room.opposed

    @property
    def is_pinch(self) -> bool:
        """Whether the thumb, if it goes on, meets the index tip to tip."""
        is_past = any(self.joints[n].measured > self.room.past for n in self.facing)
        is_power_grip = (
            self.is_closing(INDEX)
            and self.demand.speed[RING] > 0
            and self.goal(RING) >= KEEPING_PACE * self.goal(INDEX)
            and self.joints[RING].measured >= KEEPING_PACE * self.joints[INDEX].measured
        )
        return self.is_opposed and not (is_past or is_power_grip)

    @property
    def trapped(self) -> list[int]:
        """The fingers that lie under the thumb."""
        return [n for n in self.facing if self.thumb_is_across and self.joints[n].measured > self.room.under]

    def thumb_high(self, is_awaiting_turn: bool) -> float:
        may_clamp = self.joints[INDEX].measured > self.room.bent and not any(map(self.is_closing, self.facing))
        may_cross = (self.is_pinch or may_clamp) and not (is_awaiting_turn or any(map(self.is_opening, self.facing)))
        turn = max(self.turn, self.goal(ROTATOR)) if is_awaiting_turn else self.turn
        return _between(
            turn, self.room.turns, self.room.meets if may_cross or self.thumb_is_across else self.room.clear
        )

    def finger_high(self, is_awaiting_turn: bool) -> float:
        if is_awaiting_turn or (self.thumb_is_across and not self.is_opposed):
            return self.room.unreached
        if self.is_pinch and self.is_closing(THUMB) and self.joints[THUMB].measured < self.room.thumb_at_pinch:
            return self.room.pinch
        return self.room.pinch_end if self.thumb_is_across else 1.0

    def rotator_range(self) -> tuple[float, float]:
        if all(_furthest(self.joints[n]) <= self.room.bent for n in (INDEX, MIDDLE)):
            return 0.0, _between(self.bend, self.room.meets[::-1], self.room.turns[::-1])
        is_caught = self.thumb_is_across and self.turn > self.room.beyond_index
        return 1.0 if is_caught else 0.0, _between(self.bend, self.room.clear[::-1], self.room.turns[::-1])


def _lifting_thumb(hand: _Hand) -> Demand:
    """Open the thumb together with fingers that open from under it, unless the wearer is moving the thumb."""
    demand = hand.demand
    speed = max((demand.speed[n] for n in hand.trapped if hand.is_opening(n)), default=0.0)
    if not speed or demand.speed[THUMB]:
        return demand
    return dataclasses.replace(
        demand, goal=with_joint(demand.goal, THUMB, 0.0), speed=with_joint(demand.speed, THUMB, speed)
    )


@dataclass(frozen=True)
class Clearance:
    """How long the fingers have waited for the thumb."""

    turning_s: float = 0.0  # The fingers have waited this long for the thumb to turn and face them.
    lifting: float = 0.0  # The thumb has been commanded this far to free trapped fingers, as a share of its range.
    is_barred: bool = False  # The fingers are barred by a thumb that the wearer cannot move.

    def narrow(
        self, room: ThumbRoom | None, joints: list[Joint], demand: Demand, passed_s: float
    ) -> tuple["Clearance", list[Joint], Demand]:
        if room is None:
            return self, joints, demand
        thumb = joints[THUMB]
        if not (demand.speed[THUMB] or demand.speed[ROTATOR] or is_thumb_in_reach(room, thumb.measured, thumb.target)):
            return self, joints, demand
        hand = _Hand(joints, demand, room)
        if demand.has_thumb:
            hand.demand = _lifting_thumb(hand)
        after = self._after(hand, passed_s)
        is_awaiting_turn = hand.is_turning and after.turning_s < PATIENCE_S

        found = list(joints)
        found[THUMB] = _narrowed(joints[THUMB], high=hand.thumb_high(is_awaiting_turn))
        found[ROTATOR] = _narrowed(joints[ROTATOR], *hand.rotator_range())
        for n in (INDEX, MIDDLE) if is_awaiting_turn else hand.facing:
            found[n] = _narrowed(joints[n], high=hand.finger_high(is_awaiting_turn))
        if demand.has_thumb and after.lifting < MOST_LIFTING:
            for n in hand.trapped:
                found[n] = _narrowed(found[n], low=1.0)
        return after, found, hand.demand

    def _after(self, hand: _Hand, passed_s: float) -> "Clearance":
        """Advance the waits. A wait restarts only when its cause has ended, and not when the wearer pauses."""
        demand = hand.demand
        thumb = hand.joints[THUMB]
        turning_s = self.turning_s
        if demand.speed[ROTATOR]:
            turning_s = turning_s + passed_s if hand.is_turning else 0.0
        lifting = self.lifting if hand.trapped else 0.0
        if hand.trapped and demand.goal[THUMB] < thumb.measured:
            lifting += passed_s * demand.speed[THUMB] * thumb.limits.speed_per_s
        return Clearance(turning_s, lifting, hand.thumb_is_across and (self.is_barred or not demand.has_thumb))
