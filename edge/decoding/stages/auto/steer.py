"""Stages that first decide which fingers move, since with few electrodes that is easier to tell than how hard."""

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, zeros
from myoedge.edge.decoding.stages.patterns import Weighing
from myoedge.edge.kernels.reference.forces import Steering


class LogCovariance(Compiled):
    """Gives the flattened log covariance of an aligned update, which begins with levels and ends with pairs."""

    def compile(self, aligned: Floats) -> Compilation:
        out = zeros(self.signal.channels, self.signal.channels)
        return out.ravel(), [("log_covariance", aligned, self.params["ridge"], out)]


class Steer(Weighing):
    """Passes each finger's estimated force only in the direction in which that finger is believed to move.

    The second input has three values for each finger: the chances that it bends, those that it straightens, and its
    usual force per strength. A finger that surely moves gets at least the share `least` of that usual force.
    """

    def reset(self) -> None:
        super().reset()
        self._beliefs: Floats | None = None

    def compile(self, force: Floats, beliefs: Floats, power: Floats) -> Compilation:
        if self._beliefs is None:
            self._beliefs = np.full_like(beliefs, np.nan)
        params, out = self.params, np.zeros_like(force)
        low, high = params["chances"]
        rule = Steering.of(newest=params["newest"], least_chance=low, full_chance=high, least_share=params["least"])
        return out, [("steer", force, beliefs, *self.strength_of(power), rule.array, self._beliefs, out)]
