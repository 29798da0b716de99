"""Accumulates evidence for each movement, so that a clear one counts soon and a doubtful one late or never."""

from dataclasses import dataclass
from enum import IntEnum

from myoedge.edge.kernels.reference.recognition import MOST_FOR
from myoedge.edge.model.recognition import Recognition

# The unit of evidence is one update that matches well. `auto` makes 32 updates a second.
TO_CLOSE = 2.0
TO_OPEN = 3.5  # Opening needs more, because letting go drops an object while an unwanted closing can be undone.
SPARE = 1.5  # Evidence is capped this far above what opening needs, so that the fingers stop promptly.
# Evidence falls below zero by at most this much an update, because every change of movement looks wrong briefly.
DOUBT_STEP = 1.0
# Evidence falls at most this far below zero. A movement must make that up unless the wearer relaxes first.
MOST_DOUBT = 6.0


class Sureness(IntEnum):
    """Which movements the evidence permits for one finger or one gesture."""

    NOTHING = 0
    CLOSING = 1
    ANYTHING = 2


# Module-level names are quicker to look up than the enum's members.
SURENESSES = NOTHING, _, ANYTHING = tuple(Sureness)


@dataclass
class Evidence:
    """The accumulated evidence: one sum for each finger, or a single sum for the gesture."""

    is_continuous: bool  # In position control, a finger that changes direction is still in the same movement.
    caution: float  # The thresholds for closing and opening are multiplied by this factor.
    ways: tuple[int, ...] = ()
    sums: tuple[float, ...] = ()

    def interrupt(self) -> None:
        self.ways = self.sums = ()

    def weigh(self, ways: tuple[int, ...], recognition: Recognition) -> tuple[Sureness, ...]:
        before = self.ways or (0,) * len(ways)
        sums = self.sums or (0.0,) * len(ways)
        most = self.caution * TO_OPEN + SPARE
        if ways == self.ways and min(sums) == most and (recognition.evidence > 0 or is_rest(ways, recognition)):
            return (ANYTHING,) * len(ways)  # Nothing can be added to evidence that is full.
        if any(ways):
            goes_on = self.is_continuous and any(before)
            least = 0.0 if recognition.is_quiet else -MOST_DOUBT
            sums = tuple(
                [s if goes_on or way == was else min(s, 0.0) for s, way, was in zip(sums, ways, before, strict=True)]
            )
            sums = tuple([min(max(s + recognition.evidence, min(s, 0.0) - DOUBT_STEP, least), most) for s in sums])
        elif is_rest(ways, recognition):
            sums = tuple([min(max(s, 0.0) + MOST_FOR, most) for s in sums])
        else:  # The arm is active but the decoder names no movement, as happens in the first moment of one.
            sums = tuple([min(s, 0.0) for s in sums])
        self.ways, self.sums = ways, sums
        return tuple([SURENESSES[(s >= self.caution * TO_CLOSE) + (s >= self.caution * TO_OPEN)] for s in sums])


def is_rest(ways: tuple[int, ...], recognition: Recognition) -> bool:
    """Tell whether the wearer rests: no output moves, and the arm is quiet or makes a known movement too gently."""
    return not any(ways) and (bool(recognition.is_quiet) or recognition.evidence > 0)
