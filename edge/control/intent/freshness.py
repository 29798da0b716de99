"""Tells a movement that began after a hold from a stale one that lasted through the hold and must be ignored."""

from dataclasses import dataclass, field

from myoedge.edge.common.records import record
from myoedge.edge.model.recognition import Recognition

CEASED_S = 0.5  # A movement that has been absent this long has ended, and counts as new when it returns.
CLEARLY_OTHER = -1.0  # At or below this evidence, a strong signal is clearly not the decoded movement.
UNKNOWN_WORTH = 0.5  # Such a signal may still hide the old movement, so only this share of its time counts as absence.


@record
class Seen:
    """A movement that was seen recently."""

    output: int
    way: int
    is_stale: bool
    was_recognised: bool  # False means that the decoder named the movement just after a fault without recognising it.
    absent_s: float = 0.0

    def after(self, ways: tuple[int, ...], recognition: Recognition, update_s: float) -> "Seen":
        is_named, is_recognised = ways[self.output] == self.way, recognition.evidence > 0
        if is_named and (is_recognised or (self.is_stale and recognition.is_quiet)):
            return Seen(self.output, self.way, self.is_stale, self.was_recognised or is_recognised)
        worth = 0.0
        if not self.is_stale or recognition.is_quiet or (is_recognised and any(ways)):
            worth = 1.0
        elif recognition.evidence <= CLEARLY_OTHER and not (is_named and self.was_recognised):
            worth = UNKNOWN_WORTH
        return Seen(self.output, self.way, self.is_stale, self.was_recognised, self.absent_s + worth * update_s)


@dataclass
class Freshness:
    """Tracks recent movements. Call `interrupt` while a fault holds the hand, and `stale` for every other update."""

    update_s: float
    clean_s: float = 0.0  # This time has passed since the last fault, and is capped at CEASED_S.
    recent: list[Seen] = field(default_factory=list)

    def interrupt(self) -> None:
        self.clean_s = 0.0
        self.recent = [Seen(seen.output, seen.way, True, seen.was_recognised) for seen in self.recent]

    def forget(self) -> None:
        """Drop stale movements once the wearer has rested.

        A stale opening stays, because a gentle one can pass for rest.
        """
        self.clean_s = CEASED_S
        self.recent = [seen for seen in self.recent if not seen.is_stale or seen.way < 0]

    def stale(self, ways: tuple[int, ...], recognition: Recognition) -> set[int]:
        """Return the outputs whose movement began before the fault, or was under way when the signal returned."""
        is_early = self.clean_s < CEASED_S
        if not (is_early or self.recent or any(ways)):
            return set()
        self.clean_s = min(CEASED_S, self.clean_s + self.update_s)
        aged = [seen.after(ways, recognition, self.update_s) for seen in self.recent]
        self.recent = [seen for seen in aged if seen.absent_s < CEASED_S]
        if (is_recognised := recognition.evidence > 0) or (is_early and not recognition.is_quiet):
            known = {(seen.output, seen.way) for seen in self.recent}
            new = [(n, way) for n, way in enumerate(ways) if way and (n, way) not in known]
            self.recent += [Seen(n, way, is_early, is_recognised) for n, way in new]
        return {seen.output for seen in self.recent if seen.is_stale and ways[seen.output] == seen.way}
