"""The one stage between the decoder and the law. It decides whether the wearer rests, means a movement, or neither.

A reader takes away what is too small to be meant. For a model that recognises its movements, the evidence must then
add up, and a movement must not be left over from before a hold. Other models are taken at their word.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from myoedge.edge.control.intent.evidence import ANYTHING, NOTHING, Evidence, Sureness, is_rest
from myoedge.edge.control.intent.freshness import Freshness
from myoedge.edge.control.intent.readers import AngleReader, ForceReader, GestureReader, Situation
from myoedge.edge.control.intent.twosite import TwoSiteReader
from myoedge.edge.model.recognition import Recognition

FIRM = 0.35  # of full effort or of the range. A weaker estimate may be a load that is decoded the wrong way round.
JUDGED = len(Recognition._fields)  # so many values follow the outputs of a model that recognises its movements


class Intent(NamedTuple):
    """What the wearer means. When they neither rest nor surely move, the fingers stay as they are."""

    ways: tuple[int, ...]
    sizes: tuple[float, ...]
    sureness: tuple[Sureness, ...]
    at_rest: bool
    is_weighed: bool = False

    @property
    def meant(self) -> tuple[int, ...]:
        """The ways that are sure enough for a finger to move."""
        if all(self.sureness):
            return self.ways
        return tuple([way if sure else 0 for way, sure in zip(self.ways, self.sureness, strict=True)])

    @property
    def is_fresh(self) -> bool:
        """A movement from before a hold is never sure, so any that is fully sure began after it."""
        outputs = zip(self.ways, self.sureness, self.sizes or (1.0,), strict=True)
        return self.is_weighed and any(way and sure == ANYTHING and abs(size) >= FIRM for way, sure, size in outputs)


@dataclass
class Weighing:
    """What a model that recognises its movements adds."""

    evidence: Evidence
    freshness: Freshness


@dataclass
class IntentStage:
    """Its fields are its whole state, and are stored in run logs."""

    reader: ForceReader | AngleReader | GestureReader | TwoSiteReader
    weighing: Weighing | None = None

    def interrupt(self) -> None:
        """The updates have a gap here, or cannot be trusted."""
        self.reader.interrupt()
        if self.weighing:
            self.weighing.evidence.interrupt()

    def hold(self) -> None:
        """A fault holds the hand, so no movement that is under way may go on afterwards."""
        if self.weighing:
            self.weighing.freshness.interrupt()

    def arm(self) -> None:
        """The wearer has rested for long enough."""
        if self.weighing:
            self.weighing.freshness.forget()

    def step(self, update: Sequence[float], situation: Situation) -> Intent | None:
        """None for an update that is not finite."""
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
