"""Follows gains that change slowly, as when an electrode dries out, from as little as two movements."""

from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.alignment.atlas import MAX_LOG_GAIN
from myoedge.edge.kernels.reference.placing import scaled_powers

NEWEST_SHARE = 0.4  # The newest map gives this share of a movement's error, and its earlier maps give the rest.
LEAST_MAPS = 3  # A movement needs this many maps before it counts.
RECENT_MAPS = 40  # This many maps are ten seconds of contractions.
RATE = 0.15  # Each map corrects this share of the error that the movements agree on.


def ungained(levels: Floats, log_gains: Floats, floor: float) -> Floats:
    """Remove gains from log amplitudes. The gains do not apply to `floor`, which was added to each power later."""
    return scaled_powers(levels, np.exp(-2 * log_gains), floor) if log_gains.any() else levels


class _Witness(NamedTuple):
    """One movement's recent estimate of the gain errors."""

    error: Floats
    maps: int
    last_map: int


class Drift:
    """Tracks slowly changing gains. Most recent movements must agree, since a gain changes every movement alike."""

    def __init__(self, log_gains: Floats, tolerance: float) -> None:
        self._tolerance = tolerance  # Movements agree by chance on an error of log amplitude this small.
        self.log_gains = log_gains  # The gains belong to the numbered electrodes, wherever those now sit.
        self._witnesses: dict[int, _Witness] = {}
        self._maps = 0

    def learn(self, movement: int, error: Floats) -> None:
        """Learn from one map. `error` says how much louder each electrode is than this movement's prototype."""
        self._maps += 1
        error = floats(error - np.median(error))  # An error that all electrodes share is a change of effort.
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
