"""Motor-unit discharges, found on the stream with stored separation vectors."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, zeros


def separate(samples: Floats, vectors: Floats) -> Floats:
    """Compute sources from samples x channels and delays x channels x units. Row n ends at sample n + delays - 1."""
    delays = len(vectors)
    sources: Floats = samples[delays - 1 :] @ vectors[0]
    for delay in range(1, delays):
        sources += samples[delays - 1 - delay : -delay] @ vectors[delay]
    return sources


def peaks(sources: Array, thresholds: Array | float, reach: int) -> tuple[Array, Array]:
    """Return the rows and units where a source is above its threshold and is the highest within `reach` samples."""
    inner = sources[reach:-reach]
    rising = inner > sources[reach - 1 : -reach - 1]
    falling = inner >= sources[reach + 1 : len(sources) - reach + 1]
    rows, units = np.nonzero((inner > thresholds) & rising & falling)
    around = sources[rows[:, None] + np.arange(2 * reach + 1), units[:, None]]
    highest = around.argmax(axis=1) == reach
    return rows[highest] + reach, units[highest]


class Discharges(Stage):
    """Counts each motor unit's discharges in this step. A discharge counts `reach` samples late, once it is a peak."""

    def reset(self) -> None:
        delays, channels, _ = self.arrays["vectors"].shape
        self._before = zeros(delays - 1 + 2 * self.params["reach"], channels)

    @np.errstate(invalid="ignore")
    def __call__(self, filtered: Floats) -> Floats:
        samples = np.concatenate([self._before, filtered[:, self.arrays["channels"]]])
        self._before = samples[-len(self._before) :]
        sources = separate(samples, self.arrays["vectors"])
        _, units = peaks(sources, self.arrays["thresholds"], self.params["reach"])
        counts = floats(np.bincount(units, minlength=sources.shape[1]))
        return counts if np.isfinite(sources).all() else np.full_like(counts, np.nan)
