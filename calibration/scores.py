"""What a routine measured. It is stored with the profile."""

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
    error: float | None = None  # how far from each target it ended, on average, as a share of a movement
    unwanted: int | None = None  # the movements that the hand would have made without being asked


@dataclass
class Scores:
    """Each is None until the routine has got that far."""

    fit_s: float | None = None
    mains_hz: float | None = None
    noise_uv: float | None = None
    bad_channels: tuple[int, ...] | None = None  # from 1
    check: dict[str, ReachingScores] | None = None  # of the "new" model, and of the "previous" one where that fits
    wearer_s: float | None = None
    left_out: tuple[str, ...] | None = None  # the fingers or grips that were asked for at first
    merged: tuple[str, ...] | None = None  # each as in "pinch (1) into tripod (2)"
    grips: dict[int, str] | None = None  # what the cues called each gesture
    touch_up: str | None = None  # the id of its row, if the wearer made it alone
    kept_despite: tuple[str, ...] | None = None  # the steps that had a warning, with it

    def to_json(self) -> Json:
        return {key: value for key, value in dataclasses.asdict(self).items() if value is not None}
