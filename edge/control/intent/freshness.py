"""Tells a movement that began after a hold from one that has gone on through it, which must never be acted out."""

from dataclasses import dataclass, field

from myoedge.edge.common.records import record
from myoedge.edge.model.recognition import Recognition

CEASED_S = 0.5  # A movement that has been absent for this long has ended, and is new when it comes again.
CLEARLY_OTHER = -1.0  # With no more evidence than this, a loud signal is not the decoded movement made badly.
UNKNOWN_WORTH = 0.5  # Such a signal may still hide the old movement, so its time counts for only this share.


@record
class Seen:
    """A movement that was recognised lately."""

    output: int
    way: int
    is_stale: bool
    was_recognised: bool  # Otherwise the decoder only named it, just after a fault.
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
    """Call `interrupt` while a fault holds the hand, and `stale` with each update otherwise."""

    update_s: float
    clean_s: float = 0.0  # since the last fault, up to CEASED_S
    recent: list[Seen] = field(default_factory=list)

    def interrupt(self) -> None:
        self.clean_s = 0.0
        self.recent = [Seen(seen.output, seen.way, True, seen.was_recognised) for seen in self.recent]

    def forget(self) -> None:
        """The wearer has rested. A finger's opening stays stale, since a gentle one can pass for a resting tone."""
        self.clean_s = CEASED_S
        self.recent = [seen for seen in self.recent if not seen.is_stale or seen.way < 0]

    def stale(self, ways: tuple[int, ...], recognition: Recognition) -> set[int]:
        """The outputs whose movement is from before the fault, or was under way when the signal came back."""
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
