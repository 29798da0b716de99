"""A model's verdict on each of its own updates."""

from typing import NamedTuple


class Recognition(NamedTuple):
    """Whether an update is a known movement. All fields are numbers, because run logs store them after the outputs."""

    # Positive evidence says that the muscles do what the outputs say, and negative that they do something else.
    evidence: float
    is_quiet: float  # The value is 1 while the arm is hardly more active than at rest.
    is_bracing: float  # The value is 1 during a firm co-contraction.
