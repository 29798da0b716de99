"""Features of the EMG and of acceleration."""

import numpy as np

from edge import kernels
from edge.arrays import Floats
from edge.stages.base import Stage, zeros


class Rms(Stage):
    """RMS over the last `steps` steps. Summed afresh each time, so no error builds up."""

    def reset(self) -> None:
        self._energies = zeros(self.params["steps"], self.signal.channels)
        self._counts = [0] * len(self._energies)
        self._rows, self._row = list(self._energies), 0
        self._out = np.zeros(self.signal.channels, np.float32)

    def __call__(self, energy: Floats, count: int) -> Floats:
        self._rows[self._row][...], self._counts[self._row] = energy, count
        self._row = (self._row + 1) % len(self._counts)
        kernels.active.window_rms(self._energies, 1 / sum(self._counts), self._out)
        return self._out
