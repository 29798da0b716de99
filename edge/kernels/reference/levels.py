"""Turns each channel's power into the features that the forests of `auto` read."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats


@np.errstate(all="ignore")
def affine(x: Floats, weights: Floats, bias: Floats, out: Floats) -> None:
    out[:] = weights @ x + bias


@np.errstate(all="ignore")
def step_power(energy: Floats, filtered: Floats, is_lagged: bool, out: Floats) -> None:
    """Write each channel's mean square, or its mean lagged product. The result is NaN wherever the energy is."""
    if is_lagged:
        out[:] = np.einsum("ij,ij->j", filtered[1:], filtered[:-1]) / (len(filtered) - 1) + 0 * energy
    else:
        out[:] = energy / len(filtered)


@np.errstate(all="ignore")
def log_levels(
    contact: Floats,
    windows: Floats,
    shares: Floats,
    floor: float,
    steps: Array,
    powers: Floats,
    amplitudes: Floats,
    out: Floats,
) -> None:
    """Run the `log-levels` stage, updating the count of `steps`, the `powers` and the `amplitudes`."""
    steps += 1
    power, step = contact[0], steps.item()
    powers[:-1] = power if step == 1 else powers[1:]
    powers[-1] = power
    shares = np.maximum(shares, 1 / step)[:, None]  # The average is a plain mean until enough steps have passed.
    amplitudes += shares * (np.sqrt(np.maximum(power, 0)) - amplitudes)
    planes = np.concatenate([np.maximum((windows[:, :, None] * powers).sum(axis=1), 0), np.square(amplitudes)])
    out[:] = np.log(planes + floor) / 2


@np.errstate(all="ignore")
def from_logs(logs: Floats, floor: float, squared: bool, out: Floats) -> None:
    power = np.maximum(np.exp(2 * logs) - floor, 0)
    out[:] = power if squared else np.sqrt(power)


def pattern(power: Array, weights: Array) -> Floats:
    """Return amplitudes scaled to unit length, which are the same for any effort. Channels are the last axis."""
    weighted = np.maximum(power, 0) * weights
    return floats(np.sqrt(weighted / (weighted.sum(axis=-1, keepdims=True) + 1e-30)))


@np.errstate(all="ignore")
def weigh_power(power: Floats, weights: Floats, out: Floats) -> None:
    out[:] = pattern(power, weights)
