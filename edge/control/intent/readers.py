"""What a decoder's outputs ask for, once all that is too small or too doubtful has been taken for nothing."""

import math
import operator
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from myoedge.edge.common.records import record
from myoedge.edge.control.intent import tone
from myoedge.edge.model import Output, Target, conventions

FULL_EFFORT_MVC = 0.4  # at a gain of 1, this force asks for full speed and grip
ANGLE_REST = 0.15  # how near its resting angle a finger must be for the hand to arm
CONFIDENCE = 0.5  # below this, another gesture may be likelier
VOTES = 5  # a majority of these outlasts two wrong updates
# Shares of the limits on speed and grip, where those follow a gesture's effort.
LEAST_EFFORT = 0.5
USUAL_EFFORT = 0.8  # for a contraction like those of the calibration


class Reading(NamedTuple):
    """One value for each finger, or one for the whole hand's gesture."""

    ways: tuple[int, ...]  # 0 at rest; else 1 for bending and -1 for straightening, or the gesture's number
    sizes: tuple[float, ...] = ()  # signed shares of full effort, or of the finger's range
    is_confident: bool = True
    lingering: tuple[int, ...] = ()  # the ways in which a movement may still be going on, where those are others


@record
class Situation:
    """What the intent stage knows of the hand."""

    is_held: bool = False
    may_hold_by_force: bool = False  # A light force may be what keeps a grip, so it must not be taken for rest.
    is_open: bool = False  # Opening has nothing left to move.
    may_hold: bool = False


def _sign(value: float) -> int:
    return (value > 0) - (value < 0)


def effort_of(output: Output, force: float) -> float:
    """Force as a signed share of full effort, 0 inside the dead band."""
    beyond = max(0.0, abs(force) - output.dead_band)
    return math.copysign(min(1.0, output.gain * beyond / (FULL_EFFORT_MVC - output.dead_band)), force)


@dataclass
class Reader:
    """Turns each update into a reading."""

    def plainly(self, values: Sequence[float]) -> Reading:
        """What these values ask for by themselves, whatever came before."""
        raise NotImplementedError

    def read(self, values: Sequence[float], situation: Situation) -> Reading:
        return self.plainly(values)

    def interrupt(self) -> None:
        """The updates have a gap here."""


@dataclass
class ForceReader(Reader):
    """A force counts beyond its dead band, which the finger's tone widens."""

    outputs: tuple[Output, ...]
    is_driving: tuple[bool, ...]  # A finger that moves no joint cannot keep the wearer from resting.
    update_s: float | None  # between the model's updates. Without it, rest does not follow the wearer.
    tones: tuple[float, ...] = ()  # each finger's force at rest; empty until the first update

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
            # An opening that has been taken for a tone has not ended.
            reading = Reading(ways, sizes, lingering=tuple(map(min, reading.ways, ways)))
        is_trying_to_rest = situation.is_held and not situation.may_hold_by_force
        if self.update_s is not None and (
            is_trying_to_rest or not any(reading.ways)
        ):  # A gentle movement must not fade.
            self.tones = tone.followed(self.tones, values, self.update_s, situation.is_held)
        return reading


@dataclass
class AngleReader(Reader):
    """An angle counts from the finger's resting one."""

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
    """A gesture needs a confident majority of the last `ballots` updates. Rest counts at once."""

    confidence: float = CONFIDENCE
    ballots: int = VOTES
    votes: list[int | None] = field(default_factory=list)
    confidences: dict[int, float] = field(default_factory=dict)  # for the gestures that have their own
    is_proportional: bool = False  # The third value is the effort, and it counts.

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
