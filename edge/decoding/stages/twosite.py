"""Direct control: one electrode closes the hand, and another opens it."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.stages.base import Stage

MOST_LEVEL = 4.0  # A level is capped at this multiple of the calibration's, only to bound what is logged.


class TwoSites(Stage):
    """Leaves both sites' levels in `levels`, to which the intent stage applies the wearer's thresholds and gains.

    `unmixing` converts the amplitudes of `channels` above `rest` to those levels. The stage's result is the stronger
    site, if that is over its calibrated threshold. A gesture model gives the site's class and its lead, and a force
    model gives the site's entry in `forces` times its level.
    """

    levels: Array

    def reset(self) -> None:
        self.levels = np.zeros(2)
        self._channels = np.array(self.params["channels"], int)

    def __call__(self, rms: Floats) -> Array:
        params = self.params
        first, second = (self.arrays["unmixing"] @ (rms[self._channels] - self.arrays["rest"])).tolist()
        if not math.isfinite(first + second):
            self.levels[:] = math.nan
            return np.full(2 if "classes" in params else 1, np.nan)
        self.levels[:] = levels = [round(min(max(level, 0.0), MOST_LEVEL), 2) for level in (first, second)]
        site = int(second > first)
        level = max(first, second) * (max(first, second) > params["thresholds"][site])
        if "classes" not in params:
            return np.array([level * params["forces"][site]])
        return np.array([params["gestures"][site], levels[site] / sum(levels)] if level else [0.0, 1.0])
