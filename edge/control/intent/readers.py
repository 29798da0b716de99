"""Readers turn a decoder's outputs into requested movements, discarding what is too small or too doubtful."""

import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from myoedge.edge.common.records import record
from myoedge.edge.control.intent import tone
from myoedge.edge.model import Output, Target, conventions

FULL_EFFORT_MVC = 0.4  # At a gain of 1, this force asks for full speed and grip.
ANGLE_REST = 0.15  # A finger must be this near its resting angle, as a share of its range, for the hand to arm.
CONFIDENCE = 0.5  # Below this confidence, another gesture may be likelier.
VOTES = 5  # A majority of five updates outlasts two wrong ones.
# In proportional control, a gesture's effort gives these shares of the limits on speed and grip.
LEAST_EFFORT = 0.5
USUAL_EFFORT = 0.8  # A contraction as strong as the calibration's gives this share.


class Reading(NamedTuple):
    """The movement that an update requests, with one value for each finger or a single value for a gesture."""

    ways: tuple[int, ...]  # A way is 0 at rest, 1 for flexion, -1 for extension, or a gesture's number.
    sizes: tuple[float, ...] = ()  # Sizes are signed shares of full effort, or of the finger's range.
    is_confident: bool = True
    # A movement may still be under way in these directions, where they differ from `ways`.
    lingering: tuple[int, ...] = ()


@record
class Situation:
    """What the intent stage knows of the hand."""

    is_held: bool = False
    # A light force may be what keeps a grip, and must then not be learnt as resting tone.
    may_hold_by_force: bool = False
    is_open: bool = False  # The joints that opening would move are already open.
    may_hold: bool = False


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


def effort_of(output: Output, force: float) -> float:
    """Convert a force to a signed share of full effort, which is 0 inside the dead band."""
    beyond = max(0.0, abs(force) - output.dead_band)
    return math.copysign(min(1.0, output.gain * beyond / (FULL_EFFORT_MVC - output.dead_band)), force)


class Reader:
    """Turns each update into a reading."""

    def plainly(self, values: Sequence[float]) -> Reading:
        """Return what these values request by themselves, ignoring all earlier updates."""
        raise NotImplementedError

    def read(self, values: Sequence[float], situation: Situation) -> Reading:
        return self.plainly(values)

    def interrupt(self) -> None:
        """Forget the updates so far, because the stream has a gap."""


@dataclass
class ForceReader(Reader):
    """Reads forces. A force counts only beyond its dead band, which the finger's resting tone widens."""

    outputs: tuple[Output, ...]
    is_driving: tuple[bool, ...]  # A finger that moves no joint cannot keep the wearer from resting.
    update_s: float | None  # The model's updates are this far apart. With None, no resting tone is learnt.
    tones: tuple[float, ...] = ()  # A tone is a finger's force at rest. The tuple is empty until the first update.

    def __post_init__(self) -> None:
        self._dead_bands = tuple([output.dead_band for output in self.outputs])
        self._rest = Reading((0,) * len(self.outputs), (0.0,) * len(self.outputs))

    def plainly(self, values: Sequence[float]) -> Reading:
        if all(map(operator.le, map(abs, values), self._dead_bands)):
            return self._rest
        efforts = tuple([effort_of(output, force) for output, force in zip(self.outputs, values, strict=True)])
        ways = tuple([_sign(effort) * drives for effort, drives in zip(efforts, self.is_driving, strict=True)])
        return Reading(ways, efforts)

    def read(self, values: Sequence[float], situation: Situation) -> Reading:
        self.tones = self.tones or (0.0,) * len(values)
        if (reading := self.plainly(values)) is not self._rest:
            ways, sizes, *_ = self.plainly(tone.beyond(self.tones, values))
            # An opening that has been mistaken for a resting tone has not ended.
            reading = Reading(ways, sizes, lingering=tuple(map(min, reading.ways, ways)))
        is_trying_to_rest = situation.is_held and not situation.may_hold_by_force
        # No tone is learnt during a movement that the hand follows, or a gentle movement would fade.
        if self.update_s is not None and (is_trying_to_rest or not any(reading.ways)):
            self.tones = tone.followed(self.tones, values, self.update_s, situation.is_held)
        return reading


@dataclass
class AngleReader(Reader):
    """Reads angles, measured from each finger's resting angle."""

    outputs: tuple[Output, ...]
    is_driving: tuple[bool, ...]

    def plainly(self, values: Sequence[float]) -> Reading:
        ways, sizes = [], []
        for output, drives, angle in zip(self.outputs, self.is_driving, values, strict=True):
            away = (angle - output.rest) / output.span(Target.ANGLE)
            sizes.append(output.gain * away if abs(away) > output.dead_band else 0.0)
            ways.append(_sign(away) if drives and abs(away) > max(ANGLE_REST, output.dead_band) else 0)
        return Reading(tuple(ways), tuple(sizes))


@dataclass
class GestureReader(Reader):
    """Reads gestures. A gesture needs a confident majority of the last `ballots` updates, but rest counts at once."""

    confidence: float = CONFIDENCE
    ballots: int = VOTES
    votes: list[int | None] = field(default_factory=list)
    # These gestures have their own threshold, which overrides `confidence`.
    confidences: dict[int, float] = field(default_factory=dict)
    is_proportional: bool = False  # The update's third value is the effort, which then sets the speed and the grip.

    def plainly(self, values: Sequence[float]) -> Reading:
        return Reading((int(values[0]),))

    def read(self, values: Sequence[float], situation: Situation) -> Reading:
        gesture, confidence = int(values[0]), values[1]
        if gesture == conventions.REST:
            self.interrupt()
            return Reading((gesture,))
        self.votes.append(gesture if confidence >= self.confidences.get(gesture, self.confidence) else None)
        del self.votes[: -self.ballots]
        winner, count = Counter(self.votes).most_common(1)[0]
        if winner is None or 2 * count <= self.ballots:
            return Reading((gesture,), is_confident=False)
        return Reading((winner,), (values[2],) if self.is_proportional else ())

    def interrupt(self) -> None:
        self.votes.clear()
