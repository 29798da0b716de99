"""Features of the EMG and of acceleration."""

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Stage, shift_in, zeros
from myoedge.edge.kernels.reference.network import turns_for


class Rms(Compiled):
    """Gives the RMS over the last `steps` steps. The window is summed afresh each time, so no error builds up."""

    def reset(self) -> None:
        energies = zeros(self.params["steps"], self.signal.channels)
        self._state = energies, np.zeros(len(energies)), np.zeros(1)
        self._out = np.zeros(self.signal.channels, np.float32)

    def compile(self, energy: Floats, count: int) -> Compilation:
        return self._out, [("window_rms", energy, count, *self._state, self._out)]


class TimeDomain(Stage):
    """Gives MAV, WL, four AR coefficients, SSC and ZC of the last `samples`, for each channel in turn."""

    def reset(self) -> None:
        self._ring = zeros(self.params["samples"], self.signal.channels)
        self._oldest = 0
        self._out = zeros(self.signal.channels, 8)

    def __call__(self, filtered: Floats) -> Floats:
        size = len(self._ring)
        newest = filtered[-size:]
        self._ring[(self._oldest + np.arange(len(newest))) % size] = newest
        self._oldest = (self._oldest + len(newest)) % size
        kernels.active.time_domain(self._ring, self._oldest, self.params["threshold_uv"], self._out)
        return self._out.ravel()


class Spectra(Stage):
    """Gives the last `frames` windows of `samples`, one a step, as frames x (mean square, DFT
    magnitudes) x channels.
    """

    def reset(self) -> None:
        size = self.params["samples"]
        if size > 2048:
            raise ValueError("a stage asks for an impossible window")
        self._window = zeros(size, self.signal.channels)
        self._frames = zeros(self.params["frames"], size // 2 + 2, self.signal.channels)
        self._dft = self._dft_for(size)

    def _dft_for(self, size: int) -> Floats:
        turns = 2 * np.pi * np.outer(np.arange(size // 2 + 1), np.arange(size)) / size
        # At this size, a matrix product is faster than an FFT.
        return floats(np.vstack([np.cos(turns), np.sin(turns)]) / size)

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats) -> Floats:
        x = shift_in(self._window, filtered)
        frames = self._frames
        frames[:-1] = frames[1:]
        parts = np.square(self._dft @ x)
        np.sqrt(parts[: len(parts) // 2] + parts[len(parts) // 2 :], out=frames[-1, 1:])
        frames[-1, 0] = np.einsum("ij,ij->j", x, x) / len(x)
        return frames


class QuickSpectra(Spectra):
    """`Spectra` on a C kernel. Its rounding differs, so older models keep `Spectra` to pass their self-check."""

    def _dft_for(self, size: int) -> Floats:
        return turns_for(size)

    def __call__(self, filtered: Floats) -> Floats:
        kernels.active.add_spectrum(filtered, self._dft, self._window, self._frames)
        return self._frames


class Fir(Stage):
    """Weights each column's newest samples by `kernel`, oldest first.

    The history starts filled with the first sample.
    """

    def reset(self) -> None:
        self._history: Array | None = None

    def __call__(self, samples: Floats) -> Floats:
        samples = np.atleast_2d(samples)
        if self._history is None:
            self._history = zeros(len(self.arrays["kernel"]), samples.shape[1]) + samples[0]
        return floats(self.arrays["kernel"] @ shift_in(self._history, samples))
