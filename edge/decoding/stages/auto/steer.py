"""With few electrodes, it is easier to tell which fingers move than how much. These stages decide that first."""

from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.auto.features import TINY
from myoedge.edge.decoding.stages.base import Stage
from myoedge.edge.decoding.stages.patterns import Weighing

LEAST_RIDGE = 0.005


def _of_matrix(function: Callable[[Array], Array], matrices: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrices)
    return np.asarray((axes * function(sizes)[..., None, :]) @ axes.swapaxes(-1, -2))


def log_covariance(levels: Array, log_correlation: Array, ridge: float) -> Floats:
    """The matrix logarithm of the channels' covariance. Any leading axes are rows.

    `ridge` is how much of what was added to the correlation's diagonal is taken off again.
    """
    sizes = np.exp(levels.astype(float))
    correlation = _of_matrix(lambda logs: np.maximum(np.exp(logs) - ridge, LEAST_RIDGE), log_correlation.astype(float))
    covariance = correlation * sizes[..., None] * sizes[..., None, :]
    return floats(_of_matrix(lambda powers: np.log(np.maximum(powers, TINY)), covariance))


class LogCovariance(Stage):
    """From an aligned update, which begins with the levels and ends with the pairs. The matrix comes flattened."""

    def __call__(self, aligned: Floats) -> Floats:
        channels = self.signal.channels
        if not np.isfinite(aligned).all():
            return np.full(channels**2, np.nan, np.float32)
        pairs = aligned[-(channels**2) :].reshape(channels, channels)
        return log_covariance(aligned[:channels], pairs, self.params["ridge"]).ravel()


class Steer(Weighing):
    """Lets each finger's estimated force through only the way that the finger is believed to move.

    The second input has three values for each finger: the chances that it bends, those that it straightens, and its
    usual force per strength. A finger that surely moves gets at least the share `least` of that usual force.
    """

    def reset(self) -> None:
        super().reset()
        self._beliefs: Floats | None = None

    def __call__(self, force: Floats, beliefs: Floats, power: Floats) -> Floats:
        params = self.params
        if self._beliefs is not None and np.isfinite(self._beliefs).all():
            beliefs = self._beliefs + params["newest"] * (beliefs - self._beliefs)
        self._beliefs = beliefs.copy()
        bends, straightens, usual = beliefs.reshape(3, -1)
        way = np.sign(bends - straightens)
        low, high = params["chances"]
        opening = np.clip((np.abs(bends - straightens) - low) / (high - low), 0, 1)
        size = np.maximum(way * force, params["least"] * np.abs(usual) * self.level(power))
        return floats(way * opening * size)
