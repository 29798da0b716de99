"""What a model may say about each of its updates, beside the outputs."""

from typing import NamedTuple


class Recognition(NamedTuple):
    """Run logs store these after the outputs, so all three are numbers."""

    evidence: float  # that the muscles are doing what the outputs say; negative if it looks like something else
    is_quiet: float  # 1 while the arm is hardly louder than at rest
    is_bracing: float  # 1 while opposing muscles are tensed together, firmly
