"""Where each movement of a stored routine shows on the electrodes, and which other movement it resembles."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.calibration.routine.judging import REACTION_S, WORKING_SHARE, Movement, power_of
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import Recording

CLOSE_OVERLAP = 0.75  # Two hot spots are close above this overlap. Neighbouring fingers on a dense grid have about 0.5.


@dataclass(frozen=True)
class Seen:
    """One movement, over all of its steps."""

    name: str
    amplitudes: Array
    movement: Movement

    def overlap(self, other: "Seen") -> float:
        return float(self.movement.hot_spot @ other.movement.hot_spot)

    def verdict(self, other: "Seen", is_envelope: bool) -> str:
        if self.movement.is_like(other.movement, is_envelope):
            return "too alike"
        return "close" if self.overlap(other) > CLOSE_OVERLAP else "distinct"


def _asked(recording: Recording, grips: dict[int, str]) -> tuple[str, Array]:
    """Return the name of one step's movement, and its size at each sample."""
    if recording.gesture is not None:
        number = int(recording.gesture.max())
        name = grips.get(number, f"Grip {recording.conventions.label(number)}")
        return name, np.asarray(recording.gesture != 0, float)
    labels = recording.force if recording.angle is None else recording.angle - recording.angle[0]
    if labels is None:
        raise InputError(f"{recording.name} has no labels.")
    values = np.nan_to_num(labels)
    # A pair of movements is not listed as a movement of its own.
    if np.count_nonzero(np.abs(values).max(axis=0) == np.abs(values).max()) > 1:
        return "", np.zeros(len(values))
    finger = int(np.abs(values).max(axis=0).argmax())
    bends = values[:, finger].max() >= -values[:, finger].min()
    return f"{recording.fingers[finger].capitalize()}, {'bent' if bends else 'straight'}", np.abs(values[:, finger])


def movements_of(
    recordings: Sequence[Recording], mains_hz: float | None, bad: Sequence[int], grips: dict[int, str]
) -> list[Seen]:
    """Find each movement in a routine's recordings, the first of which must be rest."""
    if not recordings:
        return []
    floor = np.median(power_of(recordings[0], mains_hz)[1], axis=0)
    good = ~np.isin(np.arange(len(floor)), bad)
    steps = [(recording, *_asked(recording, grips)) for recording in recordings[1:]]
    largest = max((sizes.max() for _, _, sizes in steps), default=0.0)
    working = defaultdict(list)
    for recording, name, sizes in steps:
        newest, power = power_of(recording, mains_hz)
        followed = sizes[np.maximum(newest - round(REACTION_S * recording.rate_hz), 0)]
        # A step with no large cue is a rest in another arm position.
        if followed.max() > (1 - WORKING_SHARE) * largest:
            working[name].append(power[followed > WORKING_SHARE * followed.max()])
    powers = {name: np.vstack(parts) for name, parts in working.items()}
    return [
        Seen(name, np.sqrt(np.maximum(power.mean(axis=0) - floor, 0)) * good, Movement.of(power, floor, good))
        for name, power in powers.items()
    ]
