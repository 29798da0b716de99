"""Follows gains that change slowly, as when an electrode dries out, from as little as two movements."""

from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.alignment.atlas import MAX_LOG_GAIN
from myoedge.edge.kernels.reference.placing import scaled_powers

NEWEST_SHARE = 0.4  # of a movement's error; the rest comes from its earlier maps
LEAST_MAPS = 3  # of a movement, before it has a say
RECENT_MAPS = 40  # ten seconds of contractions
RATE = 0.15  # of the agreed error, which each map corrects


def ungained(levels: Floats, log_gains: Floats, floor: float) -> Floats:
    """The log amplitudes without those gains. The `floor` was added to each power afterwards, so no gain touched it."""
    return scaled_powers(levels, np.exp(-2 * log_gains), floor) if log_gains.any() else levels


class _Witness(NamedTuple):
    """What one movement has lately said of the gains."""

    error: Floats
    maps: int
    last_map: int


class Drift:
    """A gain changes every movement alike, and a change in how one is made does not. So most recent ones must agree."""

    def __init__(self, log_gains: Floats, tolerance: float) -> None:
        self._tolerance = tolerance  # of the log amplitude. Movements agree on an error this small by chance.
        self.log_gains = log_gains  # of the electrodes as they are numbered, wherever they sit
        self._witnesses: dict[int, _Witness] = {}
        self._maps = 0

    def learn(self, movement: int, error: Floats) -> None:
        """`error` is by how much each electrode is louder than it should be in this movement."""
        self._maps += 1
        error = floats(error - np.median(error))  # What all share is effort.
        witnesses = {n: one for n, one in self._witnesses.items() if self._maps - one.last_map <= RECENT_MAPS}
        earlier, maps, _ = witnesses.get(movement, (error, 0, 0))
        witnesses[movement] = _Witness(floats(earlier + NEWEST_SHARE * (error - earlier)), maps + 1, self._maps)
        errors = np.array([one.error for one in witnesses.values() if one.maps >= LEAST_MAPS])
        before = self.log_gains
        if len(errors) > 1:
            errors, minority = np.sort(errors, axis=0), (len(errors) - 1) // 2
            least, most = errors[minority] - self._tolerance, errors[-1 - minority] + self._tolerance
            agreed = np.maximum(least, 0) + np.minimum(most, 0)
            self.log_gains = floats(np.clip(before + RATE * agreed, -MAX_LOG_GAIN, MAX_LOG_GAIN))
        change = self.log_gains - before
        self._witnesses = {n: one._replace(error=one.error - change) for n, one in witnesses.items()}
