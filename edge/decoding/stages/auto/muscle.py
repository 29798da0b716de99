"""Tells muscles from noise by the signal's texture, which neither effort nor a shift changes."""

import math

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Stage, zeros
from myoedge.edge.safety.faults import Fault

CLEAR_STEPS = 30  # of muscle, before the alarm ends: noise passes for one now and then
QUIET_WORTH = 3  # a quiet step counts for so many
NO, YES = floats([0]), floats([1])


class Texture(Stage):
    """Six values, over the last `steps` and the `probed` channels.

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
        self._state = zeros(probes, self.params["lag"]), zeros(steps, max(1, math.comb(probes, 2))), zeros(3, steps)
        self._added = 0.0

    def __call__(self, filtered: Floats, contact: Floats) -> Floats:
        (self._added,) = kernels.active.measure_texture(
            filtered, contact, self._probed, self._added, *self._state, self._out
        )
        return self._out


class Muscle(Stage):
    """Raises an alarm while a loud signal has a texture beyond the bounds. Gives 1 while nothing may be learnt."""

    def reset(self) -> None:
        self._alarm_steps = 0
        self.alarm = None

    def restart(self) -> None:
        """A dropout does not put the socket back on."""

    def _is_strange(self, shape: list[float]) -> bool:
        return not all(low <= value <= high for value, (low, high) in zip(shape, self.params["bounds"], strict=True))

    def __call__(self, texture: Floats, contact: Floats) -> Floats:
        level, *shape, is_known = texture.tolist()
        is_loud = level > self.params["loud"]
        if is_known and is_loud and self._is_strange(shape):
            self._alarm_steps = CLEAR_STEPS
        elif is_known:
            self._alarm_steps = max(0, self._alarm_steps - (1 if is_loud else QUIET_WORTH))
        self.alarm = Fault.UNFAMILIAR if self._alarm_steps else None
        (bad,) = kernels.active.total(contact[1])
        return YES if self._alarm_steps or bad / self.signal.channels > self.signal.tolerated_bad else NO
