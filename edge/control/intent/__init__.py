"""The stage between the decoder and the law, which decides whether the wearer rests, means a movement, or neither.

A reader first discards outputs that are too small to be meant. For a model that recognises its movements, evidence must
then accumulate, and a movement from before a hold is rejected. Other models skip these two steps.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.intent.evidence import ANYTHING, NOTHING, Evidence, Sureness, is_rest
from myoedge.edge.control.intent.freshness import Freshness
from myoedge.edge.control.intent.readers import Reader, Situation
from myoedge.edge.model.recognition import Recognition

# A firm movement reaches this share of full effort or of the range. A weaker estimate may be a load that is decoded in
# the wrong direction.
FIRM = 0.35
JUDGED = len(Recognition._fields)  # A model that recognises its movements appends this many values to its outputs.


class Intent(NamedTuple):
    """What the wearer means. While the wearer neither rests nor surely moves, the fingers stay as they are."""

    ways: tuple[int, ...]
    sizes: tuple[float, ...]
    sureness: tuple[Sureness, ...]
    at_rest: bool
    is_weighed: bool = False

    @property
    def meant(self) -> tuple[int, ...]:
        """The direction of each output that is sure enough to move its finger, and 0 for the others."""
        if all(self.sureness):
            return self.ways
        return tuple([way if sure else 0 for way, sure in zip(self.ways, self.sureness, strict=True)])

    @property
    def is_fresh(self) -> bool:
        """Whether a firm movement is fully sure. Such a movement began after the last hold, as older ones never are."""
        outputs = zip(self.ways, self.sureness, self.sizes or (1.0,), strict=True)
        return self.is_weighed and any(way and sure == ANYTHING and abs(size) >= FIRM for way, sure, size in outputs)


@dataclass
class Weighing:
    """The extra state of a model that recognises its movements."""

    evidence: Evidence
    freshness: Freshness


@dataclass
class IntentStage:
    """Turns decoder updates into intents. The fields are the stage's whole state, and are stored in run logs."""

    reader: Reader
    weighing: Weighing | None = None

    def interrupt(self) -> None:
        """Forget the updates so far, because the stream has a gap or cannot be trusted."""
        self.reader.interrupt()
        if self.weighing:
            self.weighing.evidence.interrupt()

    def hold(self) -> None:
        """Note that a fault holds the hand, so that no movement now under way is carried out afterwards."""
        if self.weighing:
            self.weighing.freshness.interrupt()

    def arm(self) -> None:
        """Note that the wearer has rested long enough for the hand to arm."""
        if self.weighing:
            self.weighing.freshness.forget()

    def step(self, update: Sequence[float], situation: Situation) -> Intent | None:
        """Return the intent of one decoder update, or None if the update is not finite."""
        if not all(map(math.isfinite, update)):
            self.interrupt()
            return None
        if self.weighing is None:
            ways, sizes, is_confident, _ = self.reader.read(update, situation)
            return Intent(ways, sizes, (ANYTHING if is_confident else NOTHING,) * len(ways), not any(ways))
        recognition = Recognition(*update[-JUDGED:])
        ways, sizes, is_confident, lingering = self.reader.read(update[:-JUDGED], situation)
        stale = self.weighing.freshness.stale(lingering or ways, recognition)
        sureness = self.weighing.evidence.weigh(ways, recognition)
        if stale or not is_confident:
            weighed = enumerate(sureness)
            sureness = tuple([sure if is_confident and n not in stale else NOTHING for n, sure in weighed])
        return Intent(ways, sizes, sureness, is_rest(ways, recognition), is_weighed=True)
