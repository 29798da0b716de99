"""The stages that only force needs."""

import math

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.stages.base import Stage, zeros
from myoedge.edge.decoding.stages.patterns import Weighing


class Amplitudes(Stage):
    """Takes `count` values from `start` back from logarithms, less the `floor`, as amplitudes or as powers."""

    def reset(self) -> None:
        self._out = zeros(self.params["count"])
        self._taken = slice(self.params["start"], self.params["start"] + self.params["count"])

    def __call__(self, logs: Floats) -> Floats:
        kernels.active.from_logs(logs[self._taken], self.params["floor"], self.params["squared"], self._out)
        return self._out


class Extrapolate(Weighing):
    """Past the forces that it was taught, the size of the estimate follows the strength alone.

    A muscle near its limit gives little more EMG while its antagonists still do, which would read as less force.
    `tops` and `per_strength` have a value for each finger, bending and then straightening.
    """

    def __call__(self, force: Floats, power: Floats) -> Floats:
        params = self.params
        forces = force.tolist()
        both_ways = forces + [-value for value in forces]
        most = max(both_ways)
        leader = both_ways.index(most)
        top = self.arrays["tops"].item(leader)
        if not most > top > 0:
            return force
        size = math.hypot(*forces)
        alone = max(params["least_alone"], (most / size) ** 2)  # in company, a finger rightly goes higher
        beyond = max(0, alone * most / top - 1)
        shortfall = self.arrays["per_strength"].item(leader) * self.level(power) / size
        return force * np.float32(min(max(shortfall, 1), params["most"]) ** min(1, beyond / params["ramp"]))
