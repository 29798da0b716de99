"""Fingers with a shape: they press on each other and on the things that they hold, and note every collision."""

from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS, ROTATOR, THUMB
from myoedge.targets.emulators.base import Fingers, Motors
from myoedge.targets.emulators.hands.shapes import RADIUS_MM, Shape, standing_mm

PAD_N_PER_MM = 4.0  # a silicone fingertip
STEPS = 24  # of one move, among which a digit finds where it is stopped
GRAZE_MM = 0.4  # a glove gives this much without harm
TIP_MM = 12.0  # a contact this near both pads is a pinch
KNUCKLES_APART_MM = 20.0
FINGERS = range(THUMB)


@dataclass(frozen=True)
class Thing:
    """Something to hold between the thumb and the fingers."""

    name: str
    size_mm: float  # from the thumb's side to the fingers'
    length_mm: float  # along the knuckles; the thumb and the index must both come within it
    fingers: int  # that it reaches, from the index on
    n_per_mm: float
    slips_under_n: float  # the grip that it takes to carry it
    breaks_over_n: float


# Slipping is at one and a half times the weight, on two faces with a friction of 0.7; a key must also be turned.
THINGS = {
    "mug": Thing("mug", 70, 95, 4, 500, 5.3, 300),  # full: 500 g
    "key": Thing("key", 3, 22, 1, 2000, 2.0, 1000),
    "egg": Thing("egg", 42, 55, 2, 150, 0.9, 11.5),  # as the sturdiest of the Virtual Eggs Test; a hen's takes more
}


class Fate(StrEnum):
    """What has become of a thing."""

    OFFERED = "offered"  # until the hand has opened wide enough
    STANDING = "standing"  # on a table, between the digits
    CARRIED = "carried"
    DROPPED = "dropped"
    CRUSHED = "crushed"


@dataclass(kw_only=True)
class SolidFingers(Fingers):
    """A thing centres itself between the digits, as a wearer's arm would see to."""

    shape: Shape
    thing: Thing | None = None
    fate: Fate = Fate.OFFERED
    collisions: set[str] = field(default_factory=set)

    def offer(self, thing: Thing | None) -> None:
        self.thing = thing
        self.fate = Fate.OFFERED
        self._decide_fate()

    def lift(self) -> None:
        if self.fate == Fate.STANDING:
            self.fate = Fate.CARRIED
            self._decide_fate()

    def put_down(self) -> None:
        if self.fate == Fate.CARRIED:
            self.fate = Fate.STANDING

    def _finger_mm(self, n: int) -> Array:
        return standing_mm(self.shape.fingers[n], self.pose[n])

    def _thumb_mm(self) -> Array:
        return standing_mm(self.shape.thumb, self.pose[ROTATOR], self.pose[THUMB])

    def _room_mm(self, thing: Thing, n: int, finger_mm: Array, thumb_mm: Array) -> Array:
        apart = finger_mm[:, -1] - thumb_mm[:, -1]
        beside = apart @ self.shape.across
        span = np.sqrt(np.maximum(np.square(apart).sum(axis=1) - beside**2, 0)) - 2 * RADIUS_MM
        missing_mm = np.abs(beside) - n * KNUCKLES_APART_MM - thing.length_mm / 2 - RADIUS_MM
        room_mm = span - thing.size_mm
        outside_mm = np.hypot(np.maximum(room_mm, 0), np.maximum(missing_mm, 0))
        return np.asarray(outside_mm + np.minimum(np.maximum(room_mm, missing_mm), 0))

    def room_mm(self, thing: Thing) -> Array:
        """How far each finger is from gripping such a thing. Negative where it would not fit in."""
        thumb_mm = self._thumb_mm()
        return np.concatenate([self._room_mm(thing, n, self._finger_mm(n), thumb_mm) for n in range(thing.fingers)])

    def _on_thing_n(self, room_mm: Array) -> Array:
        if self.thing is None or self.fate not in (Fate.STANDING, Fate.CARRIED):
            return np.zeros(len(room_mm))
        return np.asarray(np.maximum(-room_mm, 0) / (1 / self.thing.n_per_mm + 1 / PAD_N_PER_MM))

    @property
    def grip_n(self) -> float:
        return float(self._on_thing_n(self.room_mm(self.thing)).sum()) if self.thing else 0.0

    def _resisting_n(self, n: int, finger_mm: Array, thumb_mm: Array) -> Array:
        force_n = PAD_N_PER_MM * _overlap_mm(finger_mm, thumb_mm)
        if self.thing is not None and n < self.thing.fingers:
            force_n = force_n + self._on_thing_n(self._room_mm(self.thing, n, finger_mm, thumb_mm))
        return np.asarray(force_n)

    def _against_turning_n(self, turns: Array) -> Array:
        """As far as turning adds to the grip."""
        if (thing := self.thing) is None:
            return np.zeros(len(turns))
        thumb_mm = self.shape.thumb.points_mm(turns, np.full(len(turns), self.pose[THUMB]))
        rooms_mm = (self._room_mm(thing, n, self._finger_mm(n), thumb_mm) for n in range(thing.fingers))
        grip_n = np.sum([self._on_thing_n(room_mm) for room_mm in rooms_mm], axis=0)
        return np.asarray(np.where(grip_n > grip_n[0], grip_n, 0))

    def _close(self, n: int, poses: Array, push_n: Array) -> None:
        """Along `poses`, until the digit meets more force than its motor has there."""
        if n == ROTATOR:  # only a thing stops it, so that running into a finger shows
            resisting_n = self._against_turning_n(poses)
        elif n == THUMB:
            thumb_mm = self.shape.thumb.points_mm(self.pose[[ROTATOR]], poses)
            resisting_n = np.sum([self._resisting_n(m, self._finger_mm(m), thumb_mm) for m in FINGERS], axis=0)
        else:
            resisting_n = self._resisting_n(n, self.shape.fingers[n].points_mm(poses), self._thumb_mm())
        stops = np.flatnonzero(resisting_n > push_n + 1e-9)
        self.pose[n] = poses[max(stops[0] - 1, 0)] if len(stops) else poses[-1]
        self.obstacle[n] = self.pose[n] if len(stops) else 1.0

    def approach(self, target: Array, reach: Array | float, motors: Motors) -> None:
        wanted = np.clip(self.pose + np.clip(target - self.pose, -reach, reach), np.minimum(self.snag, self.pose), 1)
        before = self.pose
        self.pose = before.copy()
        for n in np.flatnonzero(wanted != self.pose).tolist():
            start = self.pose[n]
            if wanted[n] > start:
                poses = np.linspace(start, wanted[n], STEPS)
                self._close(n, poses, np.minimum(motors.n_per_range * (target[n] - poses), motors.most_n[n]))
            else:
                self.pose[n] = wanted[n]
                self.obstacle[n] = 1.0
            if self.pose[n] != start:
                self._note_collision(n, start)
        if (self.pose != before).any():
            self._decide_fate()

    def _overlap_with_mm(self, finger: int, pose: Array) -> float:
        finger_mm = standing_mm(self.shape.fingers[finger], pose[finger])
        return float(_overlap_mm(finger_mm, standing_mm(self.shape.thumb, pose[ROTATOR], pose[THUMB]))[0])

    def _is_pinching(self, finger: int) -> bool:
        return bool(np.linalg.norm(self._finger_mm(finger)[0, -1] - self._thumb_mm()[0, -1]) < 2 * RADIUS_MM + TIP_MM)

    def _note_collision(self, n: int, start: float) -> None:
        """A digit that has just moved is deeper in another. A pinch, or the thumb closing on a finger, is a grip."""
        before = np.where(np.arange(len(JOINTS)) == n, start, self.pose)
        for finger in FINGERS if n == ROTATOR else () if n == THUMB else (n,):
            overlap_mm = self._overlap_with_mm(finger, self.pose)
            is_deeper = overlap_mm > GRAZE_MM and overlap_mm > self._overlap_with_mm(finger, before)
            if is_deeper and (n == ROTATOR or not self._is_pinching(finger)):
                self.collisions.add(f"{JOINTS[n]} {'closing' if self.pose[n] > start else 'opening'}")

    def _decide_fate(self) -> None:
        if self.thing is None:
            return
        if self.fate == Fate.OFFERED and self.room_mm(self.thing).min() > 0:
            self.fate = Fate.STANDING
        grip_n = self.grip_n
        if grip_n > self.thing.breaks_over_n:
            self.fate = Fate.CRUSHED
        elif self.fate == Fate.CARRIED and grip_n < self.thing.slips_under_n:
            self.fate = Fate.DROPPED


def _overlap_mm(finger_mm: Array, thumb_mm: Array) -> Array:
    apart_mm = np.sqrt(np.square(finger_mm[:, :, None] - thumb_mm[:, None]).sum(axis=3).min(axis=(1, 2)))
    return np.asarray(np.maximum(2 * RADIUS_MM - apart_mm, 0))
