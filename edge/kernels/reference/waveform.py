"""The shape of the waveform, which no gain changes, and the matrix logarithms of the channels' correlation."""

from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.kernels.reference.numbers import Numbers
from myoedge.edge.kernels.reference.texture import TINY

LEAST_RIDGE = 0.005


class Shape(Numbers):
    """The settings of the `waveform` stage, and its count of steps."""

    floor: float
    ridge: float
    sharpens: float
    steps: float


def _of_matrix(function: Callable[[Array], Array], matrices: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrices.astype(float))
    return np.asarray((axes * function(sizes)[..., None, :]) @ axes.swapaxes(-1, -2))


def _matrix_log(matrices: Array) -> Array:
    return _of_matrix(lambda sizes: np.log(np.maximum(sizes, TINY)), matrices)


def _log_correlation(products: Array, ridge: float) -> Array:
    sizes = np.sqrt(products.diagonal() + TINY)
    correlation = products / sizes / sizes[:, None]
    correlation[~np.isfinite(correlation)] = 0
    np.fill_diagonal(correlation, 1 + ridge)
    return _matrix_log(correlation)


@np.errstate(all="ignore")
def measure_waveform(
    filtered: Floats,
    contact: Floats,
    usual: Floats,
    history: Floats,
    lags: Array,
    numbers: Array,
    sums: Floats,
    out: Floats,
) -> None:
    """Run the `waveform` stage. `sums` is a ring of steps, with rows for the samples, each lag and any pairs."""
    shape, bad, count = Shape(numbers), contact[1] > 0, len(filtered)
    history[:] = np.concatenate([history[count:], np.where(bad, 0, filtered)])
    samples = history[-count:]
    signals = np.array([samples, *(samples - history[-count - lag : -lag] for lag in lags.tolist())])
    has_pairs = sums.shape[1] > len(signals)
    own = sums[int(shape.steps) % len(sums)]
    shape.steps += 1
    own[: len(signals)] = np.square(signals).sum(axis=1)
    if has_pairs:
        source = signals[int(shape.sharpens)]
        own[len(signals) :] = (source[:, :, None] * source[:, None, :]).sum(axis=0)

    total = sums.sum(axis=0)
    floor = shape.floor * count * len(sums)
    out[: len(lags)] = np.log((total[1 : len(signals)] / 2 + floor) / (total[0] + floor)) / 2
    if has_pairs:
        out[len(lags) :] = _log_correlation(total[len(signals) :], shape.ridge)
        rows = np.flatnonzero(bad) + len(lags)
        out[rows] = usual[rows]
    out[:, bad] = usual[:, bad]


def log_covariances(levels: Array, log_correlation: Array, ridge: float) -> Floats:
    """Return the matrix logarithm of the channels' covariance. Any leading axes are rows.

    `ridge` is how much of what was added to the correlation's diagonal is taken off again.
    """
    sizes = np.exp(levels.astype(float))
    correlation = _of_matrix(lambda logs: np.maximum(np.exp(logs) - ridge, LEAST_RIDGE), log_correlation)
    return floats(_matrix_log(correlation * sizes[..., None] * sizes[..., None, :]))


def log_covariance(aligned: Floats, ridge: float, out: Floats) -> None:
    """Write the log covariance of an aligned update, which begins with the levels and ends with the pairs."""
    pairs = aligned[-out.size :].reshape(out.shape)
    out[:] = log_covariances(aligned[: len(out)], pairs, ridge) if np.isfinite(aligned).all() else np.nan
