"""One file being read: what was said about it, and what became of that."""

from dataclasses import dataclass, field
from pathlib import Path

from myoedge.edge.common.errors import InputError
from myoedge.edge.model import is_same_rate
from myoedge.edge.model.conventions import Conventions, Unit
from myoedge.readers.common.hints import Hints, is_counts, uv_per


@dataclass
class Reading:
    """An option goes before the file's own word, and that before what a model remembers.

    The first release let the file go first. A reading does that too where nothing else works: see `readers`.
    """

    path: Path
    hints: Hints
    remembered: Conventions = field(default_factory=Conventions)
    is_only_a_look: bool = False  # nothing will be decoded, so whole numbers need no unit
    as_first_release: bool = False
    has_fixed_layout: bool = False  # The format itself says which column is what.
    notes: list[str] = field(default_factory=list)
    used: set[str] = field(default_factory=set)  # of the options that a file may have no use for
    needed: set[str] = field(default_factory=set)  # the file does not say these itself
    overrode: set[str] = field(default_factory=set)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def asked(self, role: str) -> str:
        """The columns for a role, as an option names them or as the model remembers; in lower case."""
        return str(getattr(self.hints, role) or self.remembered.columns.get(role, "")).strip().lower()

    def rate_hz(self, stated_hz: float | None) -> float:
        given_hz = self.hints.rate_hz
        if not stated_hz:
            self.needed.add("rate_hz")
        elif given_hz and not is_same_rate(given_hz, stated_hz):
            if self.as_first_release:
                self.note(f"The file says {stated_hz:g} Hz, which stands: --rate {given_hz:g} has no effect.")
                return float(stated_hz)
            self.overrode.add("rate_hz")
            self.note(f"The file says {stated_hz:g} Hz, which --rate {given_hz:g} overrides.")
        if rate_hz := given_hz or stated_hz:
            return float(rate_hz)
        raise InputError(f"{self.path} does not state its sampling rate; give it, as in --rate 1000.")

    def unit(self, stated: str, *, has_rate: bool, are_whole: bool) -> str:
        """The unit of an EMG column: a voltage, or counts."""
        given = self.hints.unit
        if uv_per(stated) or is_counts(stated):
            if given and uv_per(given) != uv_per(stated):
                if self.as_first_release:
                    self.note(f"The file says {stated}, which stands: --unit {given} has no effect.")
                    return stated
                self.overrode.add("unit")
                self.note(f"The file says {stated}, which --unit {given} overrides.")
            return given or stated
        self.needed.add("unit")
        if given:
            return given
        if self.remembered.unit == Unit.COUNTS:
            self.note("It states no unit, so it was read in counts, as the model's recordings were.")
            return Unit.COUNTS
        if self.is_only_a_look and are_whole and has_rate:
            self.note("It states no unit, so its whole numbers are shown as counts; other commands need --unit.")
            return Unit.COUNTS
        what, example = ("", "") if has_rate else ("its sampling rate or ", "--rate 1000 ")
        raise InputError(
            f"{self.path} does not state {what}the unit of its EMG; add options such as {example}--unit mV, "
            "or --unit counts for a device's own numbers."
        )
