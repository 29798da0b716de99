"""Adds up the evidence for each movement while it lasts. A clear one counts soon, and a doubtful one late or never."""

from dataclasses import dataclass
from enum import IntEnum

from myoedge.edge.kernels.reference.recognition import MOST_FOR
from myoedge.edge.model.recognition import Recognition

# In updates that match well, of which there are 32 a second.
TO_CLOSE = 2.0
TO_OPEN = 3.5  # Letting go drops the cup, while a closing that was not meant can be undone.
SPARE = 1.5  # The sum goes no further than this past what opening needs, so that the fingers stop promptly.
DOUBT_STEP = 1.0  # Doubt grows no faster, since each change from one movement to another looks wrong for a moment.
MOST_DOUBT = 6.0  # A contraction that has looked wrong must make up for this much, unless the wearer relaxes first.


class Sureness(IntEnum):
    """What may be done about one finger, or one gesture."""

    NOTHING = 0
    CLOSING = 1
    ANYTHING = 2


SURENESSES = NOTHING, CLOSING, ANYTHING = tuple(Sureness)  # These are quicker to look up than the members.


@dataclass
class Evidence:
    """One sum for each finger, or one for the gesture."""

    is_continuous: bool  # The outputs set a pose, so a finger that changes its way is still in the same movement.
    caution: float  # times the usual need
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
        else:  # The arm is at work, and the decoder names no movement. That may be the first moment of one.
            sums = tuple([min(s, 0.0) for s in sums])
        self.ways, self.sums = ways, sums
        return tuple([SURENESSES[(s >= self.caution * TO_CLOSE) + (s >= self.caution * TO_OPEN)] for s in sums])


def is_rest(ways: tuple[int, ...], recognition: Recognition) -> bool:
    """A loud arm is not resting, unless that is a known movement which is too gentle to count."""
    return not any(ways) and (bool(recognition.is_quiet) or recognition.evidence > 0)
