"""Tells a movement that began after a hold from one that has gone on through it, which must never be acted out."""

from dataclasses import dataclass, field

from myoedge.edge.model.recognition import Recognition

CEASED_S = 0.5  # A movement that has been absent for this long has ended, and is new when it comes again.


@dataclass(frozen=True)
class Seen:
    """A movement that was recognised lately."""

    output: int
    way: int
    absent_s: float = 0.0
    is_stale: bool = False


@dataclass
class Freshness:
    """Call `interrupt` while a fault holds the hand, and `stale` with each update otherwise."""

    update_s: float
    clean_s: float = 0.0  # since the last fault, up to CEASED_S
    recent: list[Seen] = field(default_factory=list)

    def interrupt(self) -> None:
        self.clean_s = 0.0
        self.recent = [Seen(seen.output, seen.way, is_stale=True) for seen in self.recent]

    def forget(self) -> None:
        """The wearer has rested, and the hand follows them again."""
        self.clean_s = CEASED_S
        self.recent = [seen for seen in self.recent if not seen.is_stale]

    def stale(self, ways: tuple[int, ...], recognition: Recognition) -> set[int]:
        """The outputs whose movement is from before the fault, or was under way when the signal came back."""
        is_early = self.clean_s < CEASED_S
        self.clean_s = min(CEASED_S, self.clean_s + self.update_s)
        # A signal that is loud and not recognised may hide the old movement, so it does not show that one has ended.
        is_telling = recognition.is_quiet or recognition.evidence > 0
        kept = []
        for seen in self.recent:
            if ways[seen.output] == seen.way and (seen.is_stale or recognition.evidence > 0):
                kept.append(Seen(seen.output, seen.way, 0.0, seen.is_stale))
            elif seen.is_stale and not is_telling:
                kept.append(seen)
            elif seen.absent_s + self.update_s < CEASED_S:
                kept.append(Seen(seen.output, seen.way, seen.absent_s + self.update_s, seen.is_stale))
        known = {(seen.output, seen.way) for seen in kept}
        if recognition.evidence > 0 or (is_early and not recognition.is_quiet):
            kept += [Seen(n, way, 0.0, is_early) for n, way in enumerate(ways) if way and (n, way) not in known]
        self.recent = kept
        return {seen.output for seen in kept if seen.is_stale and ways[seen.output] == seen.way}
