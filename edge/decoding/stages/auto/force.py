"""The stages that only force needs."""

import numpy as np

from myoedge.edge.common.arrays import Floats, doubles
from myoedge.edge.decoding.stages.base import Compilation, Compiled, zeros
from myoedge.edge.decoding.stages.patterns import Weighing
from myoedge.edge.kernels.reference.forces import Extrapolation


class Amplitudes(Compiled):
    """Converts `count` logarithms from index `start` back to amplitudes or powers, less the `floor`."""

    def compile(self, logs: Floats) -> Compilation:
        params, out = self.params, zeros(self.params["count"])
        taken = logs[params["start"] : params["start"] + params["count"]]
        return out, [("from_logs", taken, params["floor"], params["squared"], out)]


class Extrapolate(Weighing):
    """Makes the estimate follow the overall strength alone, beyond the forces seen in training.

    A muscle near its limit gives little more EMG while its antagonists still do, which would read as less force.
    `tops` and `per_strength` have a value for each finger, bending and then straightening.
    """

    def compile(self, force: Floats, power: Floats) -> Compilation:
        rule = Extrapolation.of(**{key: self.params[key] for key in ("least_alone", "most", "ramp")})
        taught, out = (doubles(self.arrays[key]) for key in ("tops", "per_strength")), np.zeros_like(force)
        return out, [("extrapolate", force, *self.strength_of(power), *taught, rule.array, out)]
