"""The features of `auto`: each channel's level over several windows, and the shape of the waveform."""

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, zeros
from myoedge.edge.kernels.reference.waveform import Shape


class LogLevels(Compiled):
    """Gives planes x channels of log amplitude, with `floor` added to the power.

    Each row of `windows` gives one plane, by weighting the powers of the last steps, oldest first. Each of
    `time_constants_s` then gives a plane of exponentially averaged amplitude.
    """

    def reset(self) -> None:
        time_constants_s = np.array(self.params["time_constants_s"], float)
        channels = self.signal.channels
        windows = floats(self.arrays["windows"])
        shares = floats(-np.expm1(-self.signal.step_s / time_constants_s))
        self._weighing = windows, shares, self.params["floor"]
        self._state = np.zeros(1), zeros(windows.shape[1], channels), np.zeros((len(shares), channels), np.float32)
        self._out = zeros(len(windows) + len(shares), channels)
        self.memory_s = float(time_constants_s.max(initial=0))

    def compile(self, contact: Floats) -> Compilation:
        return self._out, [("log_levels", contact, *self._weighing, *self._state, self._out)]


class Waveform(Compiled):
    """Gives features that no gain changes, over the last `steps`. A bad channel gets its values in `usual`.

    Each of `lags` gives a row: the log amplitude of the difference between samples that far apart, relative to that of
    the samples. With `pairs`, the matrix logarithm of the channels' correlation follows. With `sharpens`, that
    correlation is of the first difference, since low frequencies come from far away and are alike in every grip.
    """

    def reset(self) -> None:
        params, channels = self.params, self.signal.channels
        lags = np.array(params["lags"], np.uint32)
        self._out = zeros(len(lags) + (channels if params["pairs"] else 0), channels)
        history = zeros(max(params["lags"]) + int(self.signal.step_samples) + 1, channels)
        shape = Shape.of(floor=params["floor"], ridge=params["ridge"], sharpens=params["sharpens"])
        self._state = history, lags, shape.array, zeros(params["steps"], 1 + len(self._out), channels)

    def compile(self, filtered: Floats, contact: Floats) -> Compilation:
        usual = floats(self.arrays["usual"])
        return self._out, [("measure_waveform", filtered, contact, usual, *self._state, self._out)]
