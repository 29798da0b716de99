"""Tells muscle activity from noise by the signal's texture, which neither effort nor electrode shift changes."""

import math

import numpy as np

from myoedge.edge.common.arrays import Floats, doubles
from myoedge.edge.decoding.stages.base import Compilation, Compiled, zeros
from myoedge.edge.kernels.reference import texture


class Texture(Compiled):
    """Gives six values over the last `steps` and the `probed` channels.

    The level is the mean log amplitude that nearly all of those steps reach, so that neither a knock nor the start of
    a contraction counts as loud. Roughness compares samples that are `lag` apart: 0 if they are equal, and 1 for
    white noise. Likeness is the mean correlation of two channels. Structure is its variance among the pairs, less what
    chance gives: a muscle reaches some electrodes together, while noise is each one's own or common to all.
    Coupling is the mean squared correlation, less chance too: a stronger sign where samples are few.
    The last is 0 until enough steps are in.
    """

    def reset(self) -> None:
        self._probed = np.ascontiguousarray(self.arrays["probed"], np.int32)
        probes, steps = len(self._probed), self.params["steps"]
        self._out = np.zeros(6, np.float32)
        rings = zeros(steps, max(1, math.comb(probes, 2))), zeros(3, steps)
        self._state = np.zeros(1), zeros(probes, self.params["lag"]), *rings

    def compile(self, filtered: Floats, contact: Floats) -> Compilation:
        return self._out, [("measure_texture", filtered, contact, self._probed, *self._state, self._out)]


class Muscle(Compiled):
    """Raises an alarm while a strong signal's texture is out of bounds. Gives 1 while nothing may be learnt from it."""

    def reset(self) -> None:
        self._state = texture.Muscle.of(loud=self.params["loud"], tolerated_bad=self.signal.tolerated_bad)
        self.alarm = None

    def restart(self) -> None:
        """Keep the alarm, since a dropout does not put the socket back on."""

    def compile(self, shape: Floats, contact: Floats) -> Compilation:
        bounds, out = doubles(self.params["bounds"]), zeros(1)
        return out, [("judge_texture", shape, contact, bounds, self._state.array, out, self.alarm_code)]
