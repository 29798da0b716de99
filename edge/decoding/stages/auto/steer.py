"""With few electrodes, it is easier to tell which fingers move than how much. These stages decide that first."""

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, zeros
from myoedge.edge.decoding.stages.patterns import Weighing
from myoedge.edge.kernels.reference.forces import Steering


class LogCovariance(Compiled):
    """From an aligned update, which begins with the levels and ends with the pairs. The matrix comes flattened."""

    def compile(self, aligned: Floats) -> Compilation:
        out = zeros(self.signal.channels, self.signal.channels)
        return out.ravel(), [("log_covariance", aligned, self.params["ridge"], out)]


class Steer(Weighing):
    """Lets each finger's estimated force through only the way that the finger is believed to move.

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
