"""The spectra that the networks of firing rates read, and their layers."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myoedge.edge.common.arrays import Array, Floats, floats


def turns_for(size: int) -> Floats:
    """Return the DFT's factors over `size`, as bins x samples x (cosine, sine), for the first half of the samples."""
    half = np.arange(size // 2 + 1)
    angles = 2 * np.pi * np.outer(half, half) / size
    return floats(np.stack([np.cos(angles), np.sin(angles)], axis=2) / size)


@np.errstate(all="ignore")
def add_spectrum(samples: Floats, turns: Floats, window: Floats, frames: Floats) -> None:
    """Advance `window`, and append its mean square and the magnitudes of its DFT to `frames`."""
    window[:] = np.concatenate([window, samples])[-len(window) :]
    frames[:-1] = frames[1:]
    frames[-1, 0] = np.square(window).mean(axis=0)
    frames[-1, 1:] = np.abs(np.fft.rfft(window, axis=0)) / len(window)


@np.errstate(all="ignore")
def log_maps(frames: Floats, grid: Array, scale: float, floor: float, out: Floats) -> tuple[float]:
    """Lay each frame's log power out on the `grid` of channels, and return the sum of all powers."""
    out[:] = np.log(frames[:, 0].T[grid] * scale + floor)
    return (float(frames[:, 0].sum()),)


@np.errstate(all="ignore")
def convolve(x: Floats, weights: Floats, bias: Floats, least: float, out: Floats) -> None:
    """Convolve with zero padding, channels last. A smaller `out` gets 2 x 2 max pooling."""
    side = len(weights)
    padded = np.pad(x, [(side // 2, side // 2)] * 2 + [(0, 0)])
    sums = np.tensordot(sliding_window_view(padded, (side, side), (0, 1)), weights, ((3, 4, 2), (0, 1, 2)))
    for axis in (0, 1) if out.shape != sums.shape else ():
        sums = np.maximum.reduceat(sums, range(0, x.shape[axis], 2), axis)
    out[:] = np.fmax(sums + bias, least)


@np.errstate(all="ignore")
def expect_classes(scores: Floats, out: Floats) -> None:
    """Write the mean class under each row's softmax, scaled from 0 to 1."""
    odds = np.exp(scores - scores.max(axis=1, keepdims=True))
    out[:] = odds @ np.linspace(0, 1, scores.shape[1]) / odds.sum(axis=1)
