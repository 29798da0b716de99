"""What `auto` reads: each channel's level over several windows, and the shape of the waveform."""

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, shift_in, zeros

TINY = 1e-20


class LogLevels(Stage):
    """Planes x channels of log amplitude, with `floor` added to the power.

    First a plane for each row of `windows`, which weighs the powers of the last steps, oldest first. Then one for each
    of `time_constants_s`, which averages the amplitude.
    """

    def reset(self) -> None:
        time_constants_s = np.array(self.params["time_constants_s"], float)
        channels = self.signal.channels
        windows = floats(self.arrays["windows"])
        shares = floats(-np.expm1(-self.signal.step_s / time_constants_s))
        self._weighing = windows, shares, self.params["floor"]
        self._state = zeros(windows.shape[1], channels), np.zeros((len(shares), channels), np.float32)
        self._out = zeros(len(windows) + len(shares), channels)
        self._steps = 0
        self.memory_s = float(time_constants_s.max(initial=0))

    def __call__(self, contact: Floats) -> Floats:
        self._steps += 1
        kernels.active.log_levels(contact, *self._weighing, self._steps, *self._state, self._out)
        return self._out


def matrix_log(matrix: Array) -> Array:
    sizes, axes = np.linalg.eigh(matrix)
    return np.asarray((axes * np.log(np.maximum(sizes, TINY))) @ axes.T)


class Waveform(Stage):
    """What no gain changes, over the last `steps`. A bad channel reads as it `usual`ly did.

    For each of `lags`, a row: the log amplitude of the difference between samples so far apart, over that of the
    samples. With `pairs`, then the matrix logarithm of the channels' correlation; if `sharpens`, that of the first
    difference, since the low frequencies come from far away and are alike in every grip.
    """

    def reset(self) -> None:
        channels = self.signal.channels
        self._lags = self.params["lags"]
        rows = 1 + len(self._lags) + (channels if self.params["pairs"] else 0)
        self._sums = zeros(self.params["steps"], rows, channels)
        self._samples = zeros(max(self._lags) + int(self.signal.step_samples) + 1, channels)
        self._steps = 0

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats, contact: Floats) -> Floats:
        bad = contact[1] > 0
        count = len(filtered)
        history = shift_in(self._samples, np.where(bad, 0, filtered))
        samples = history[-count:]
        signals = np.array([samples, *(samples - history[-count - lag : -lag] for lag in self._lags)])
        sums = self._sums[self._steps % len(self._sums)]
        self._steps += 1
        sums[: len(signals)] = np.square(signals).sum(axis=1)
        if self.params["pairs"]:
            source = signals[int(self.params["sharpens"])]
            sums[len(signals) :] = source.T @ source

        total = self._sums.sum(axis=0)
        floor = self.params["floor"] * count * len(self._sums)
        found = np.log((total[1 : len(signals)] / 2 + floor) / (total[0] + floor)) / 2
        if self.params["pairs"]:
            found = np.concatenate([found, self._log_correlation(total[len(signals) :])])
        if bad.any():
            usual = self.arrays["usual"]
            found[:, bad] = usual[:, bad]
            if self.params["pairs"]:
                rows = np.flatnonzero(bad) + len(self._lags)
                found[rows] = usual[rows]
        return floats(found)

    def _log_correlation(self, products: Array) -> Array:
        sizes = np.sqrt(products.diagonal() + TINY)
        correlation = products / sizes / sizes[:, None]
        correlation[~np.isfinite(correlation)] = 0
        np.fill_diagonal(correlation, 1 + self.params["ridge"])
        return matrix_log(correlation)
