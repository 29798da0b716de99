"""What a model may say about each of its updates, beside the outputs."""

from typing import NamedTuple

MOST_FOR = 1.0  # No update counts for more than one, however well it matches.
MOST_AGAINST = 3.0
STEP = 0.25  # Finer steps would change no decision, and would make run logs larger.


class Recognition(NamedTuple):
    """Run logs store these after the outputs, so all three are numbers."""

    evidence: float  # that the muscles are doing what the outputs say; negative if it looks like something else
    is_quiet: float  # 1 while the arm is hardly louder than at rest
    is_bracing: float  # 1 while opposing muscles are tensed together, firmly

    @classmethod
    def bounded(cls, evidence: float, is_quiet: bool, is_bracing: bool) -> "Recognition":
        return cls(round(min(max(evidence, -MOST_AGAINST), MOST_FOR) / STEP) * STEP, float(is_quiet), float(is_bracing))


UNKNOWN = Recognition(-MOST_AGAINST, 0.0, 0.0)
