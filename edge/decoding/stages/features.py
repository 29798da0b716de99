"""Features of the EMG and of acceleration."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding import kernels
from myoedge.edge.decoding.stages.base import Stage, shift_in, zeros


class Rms(Stage):
    """RMS over the last `steps` steps. Summed afresh each time, so no error builds up."""

    def reset(self) -> None:
        self._energies = zeros(self.params["steps"], self.signal.channels)
        self._counts = [0] * len(self._energies)
        self._rows = list(self._energies)
        self._row = 0
        self._out = np.zeros(self.signal.channels, np.float32)

    def __call__(self, energy: Floats, count: int) -> Floats:
        self._rows[self._row][...] = energy
        self._counts[self._row] = count
        self._row = (self._row + 1) % len(self._counts)
        kernels.active.window_rms(self._energies, 1 / sum(self._counts), self._out)
        return self._out


class TimeDomain(Stage):
    """For each channel in turn, over the last `samples`: MAV, WL, four AR coefficients, SSC and ZC."""

    ORDER = 4

    def reset(self) -> None:
        self._window = zeros(self.params["samples"], self.signal.channels)
        self._lags = np.abs(np.subtract.outer(*[np.arange(self.ORDER)] * 2))

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats) -> Floats:
        x = shift_in(self._window, filtered)
        threshold = self.params["threshold_uv"]
        slope = x[1:] - x[:-1]
        steep = np.abs(slope)
        turns = (slope[1:] * slope[:-1] < 0) & (np.maximum(steep[1:], steep[:-1]) > threshold)
        crossings = x[1:] * x[:-1] < -threshold
        wide = x.astype(float)
        lagged = np.array([np.einsum("ij,ij->j", wide[k:], wide[: len(x) - k]) for k in range(self.ORDER + 1)]).T
        lagged = np.nan_to_num(lagged / lagged[:, :1])
        lagged[:, 0] = 1 + 1e-6  # keeps the Yule-Walker equations solvable on a flat channel
        ar = np.linalg.solve(lagged[:, self._lags], lagged[:, 1:, None])[..., 0]
        counts = [events.view(np.uint8).sum(0, np.uint32) for events in (turns, crossings)]
        return floats(np.column_stack([np.abs(x).mean(0), steep.sum(0), ar, *counts]).ravel())


class Spectra(Stage):
    """The last `frames` windows of `samples`, one a step: frames x (mean square, DFT magnitudes) x channels."""

    def reset(self) -> None:
        size = self.params["samples"]
        if size > 2048:
            raise ValueError("a stage asks for an impossible window")
        self._window = zeros(size, self.signal.channels)
        self._frames = zeros(self.params["frames"], size // 2 + 2, self.signal.channels)
        turns = 2 * np.pi * np.outer(np.arange(size // 2 + 1), np.arange(size)) / size
        self._dft = floats(np.vstack([np.cos(turns), np.sin(turns)]) / size)  # at this size, faster than an FFT

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats) -> Floats:
        x = shift_in(self._window, filtered)
        frames = self._frames
        frames[:-1] = frames[1:]
        parts = np.square(self._dft @ x)
        np.sqrt(parts[: len(parts) // 2] + parts[len(parts) // 2 :], out=frames[-1, 1:])
        frames[-1, 0] = np.einsum("ij,ij->j", x, x) / len(x)
        return frames


class Fir(Stage):
    """Each column's newest samples weighted by `kernel`, oldest first. It starts as if the first had always been."""

    def reset(self) -> None:
        self._history: Array | None = None

    def __call__(self, samples: Floats) -> Floats:
        samples = np.atleast_2d(samples)
        if self._history is None:
            self._history = zeros(len(self.arrays["kernel"]), samples.shape[1]) + samples[0]
        return floats(self.arrays["kernel"] @ shift_in(self._history, samples))
