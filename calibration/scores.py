"""The measurements of a routine, which are stored with its profile."""

import dataclasses
from dataclasses import dataclass

from myoedge.edge.common.schema import Json


@dataclass(frozen=True)
class ReachingScores:
    """One model in the reaching test. Time and efficiency are means over the targets that were reached."""

    targets: int
    success_rate: float
    time_s: float | None
    path_efficiency: float | None
    error: float | None = None  # The error is the mean final distance from the targets, as a share of a movement.
    unwanted: int | None = None  # The hand would have made this many movements without being asked.


@dataclass
class Scores:
    """A routine's measurements. Each is None until the routine has got that far."""

    fit_s: float | None = None
    mains_hz: float | None = None
    noise_uv: float | None = None
    bad_channels: tuple[int, ...] | None = None  # Channels count from 1.
    # The check scores the "new" model, and the "previous" one if that is comparable.
    check: dict[str, ReachingScores] | None = None
    wearer_s: float | None = None
    left_out: tuple[str, ...] | None = None  # These fingers or grips were asked for at first, and then left out.
    merged: tuple[str, ...] | None = None  # Each merge reads as in "pinch (1) into tripod (2)".
    grips: dict[int, str] | None = None  # The cues called each gesture by this name.
    touch_up: str | None = None  # A wearer's own touch-up has the ID of its ledger row here.
    kept_despite: tuple[str, ...] | None = None  # These steps were kept despite the warnings given with them.

    def to_json(self) -> Json:
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}
