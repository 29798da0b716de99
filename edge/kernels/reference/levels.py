"""From each channel's power to what the forests of `auto` read."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats


@np.errstate(all="ignore")
def total(values: Floats) -> tuple[float]:
    return (float(values.sum()),)


@np.errstate(all="ignore")
def affine(x: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    out[:] = weights @ x + bias


@np.errstate(all="ignore")
def lagged_power(energy: Floats, filtered: Floats, out: Floats) -> None:
    """The mean product of each sample and the one before it; NaN wherever the energy is."""
    out[:] = np.einsum("ij,ij->j", filtered[1:], filtered[:-1]) / (len(filtered) - 1) + 0 * energy


@np.errstate(all="ignore")
def log_levels(
    contact: Floats,
    windows: Floats,
    shares: Floats,
    floor: float,
    step: int,
    powers: Floats,
    amplitudes: Floats,
    out: Floats,
) -> None:
    """The `log-levels` stage, in the `step` that counts from 1. Updates `powers` and `amplitudes`."""
    power = contact[0]
    powers[:-1] = power if step == 1 else powers[1:]
    powers[-1] = power
    shares = np.maximum(shares, 1 / step)[:, None]  # a plain mean, until there is enough of a past
    amplitudes += shares * (np.sqrt(np.maximum(power, 0)) - amplitudes)
    planes = np.concatenate([np.maximum((windows[:, :, None] * powers).sum(axis=1), 0), np.square(amplitudes)])
    out[:] = np.log(planes + floor) / 2


@np.errstate(all="ignore")
def from_logs(logs: Floats, floor: float, squared: bool, out: Floats) -> None:
    power = np.maximum(np.exp(2 * logs) - floor, 0)
    out[:] = power if squared else np.sqrt(power)


def pattern(power: Array, weights: Array) -> Floats:
    """Amplitudes scaled to unit length: the same for any effort. Channels are the last axis."""
    weighted = np.maximum(power, 0) * weights
    return floats(np.sqrt(weighted / (weighted.sum(axis=-1, keepdims=True) + 1e-30)))


@np.errstate(all="ignore")
def weigh_power(power: Floats, weights: Floats, out: Floats | None) -> tuple[float]:
    """Returns the weighted sum, and writes the pattern to `out`."""
    if out is not None:
        out[:] = pattern(power, weights)
    return (float(np.maximum(power, 0) @ weights),)


def distances(scaled: Array, prototypes: Floats) -> Array:
    """Squared, to each column of `prototypes`."""
    squares = np.square(scaled).sum(axis=-1, keepdims=True)
    return np.asarray(np.maximum(squares - 2 * scaled @ prototypes + np.square(prototypes).sum(axis=0), 0))


def misfits(
    maps: Floats, mean: Floats, axes: Floats, spreads: Floats, prototypes: Floats, other_variance: float
) -> Array:
    """The squared distance to the nearest prototype, for each channel. About 0.5 in the calibration."""
    centred = maps - mean
    along = centred @ axes.T
    other = np.square(centred).sum(axis=-1) - np.square(along).sum(axis=-1)
    nearest = distances(along / spreads, prototypes).min(axis=-1)
    return np.asarray((nearest + np.maximum(other, 0) / other_variance) / len(mean))


def map_misfit(
    levels: Floats, mean: Floats, axes: Floats, spreads: Floats, prototypes: Floats, other_variance: float
) -> tuple[float]:
    return (float(misfits(levels, mean, axes, spreads, prototypes, other_variance)),)
