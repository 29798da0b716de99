"""One instruction to the wearer, and the cue that it shows."""

from dataclasses import dataclass
from enum import Enum, StrEnum, auto

import numpy as np

from myoedge.edge.common.arrays import Array


class StepKind(Enum):
    """What a step is for."""

    REST = auto()
    MAXIMUM = auto()
    MOVE = auto()
    PAIR = auto()
    REACH = auto()
    IGNORE = auto()


class Aside(StrEnum):
    """What the arm does while the hand is meant to stay still. The page reads these spellings."""

    WRIST = "wrist"
    ARM = "arm"  # The arm is moved in place of the wrist, where the wrist's own movements are decoded.
    TENSE = "tense"


ASIDE_WORDS = {
    Aside.WRIST: "Keep the hand relaxed; move your wrist and arm about",
    Aside.ARM: "Keep the hand and the wrist relaxed; move your arm about",
    Aside.TENSE: "Tense the whole forearm, without making a fist",
}


@dataclass(frozen=True)
class Step:
    """One instruction to the wearer, with its cue over time."""

    kind: StepKind
    title: str
    column: int | None  # The column is the cued finger or gesture. None cues them all.
    times_s: tuple[float, ...]  # The cue is interpolated linearly between these times.
    levels: tuple[float, ...]
    aside: Aside | None = None  # With an aside, the levels describe that activity and every finger's cue is 0.
    # A partner is a second column that moves too, with its level as a multiple of this one's.
    partner: tuple[int, float] | None = None

    @property
    def seconds(self) -> float:
        return self.times_s[-1]

    @property
    def peak(self) -> float:
        return max(self.levels, key=abs)

    def cue(self, time_s: Array | float, columns: int) -> Array:
        mask = np.full(columns, float(self.aside is None)) if self.column is None else np.eye(columns)[self.column]
        if self.partner:
            mask[self.partner[0]] = self.partner[1]
        return np.asarray(np.multiply.outer(np.interp(time_s, self.times_s, self.levels), mask))
