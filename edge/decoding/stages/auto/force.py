"""The stages that only force needs."""

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Stage
from myoedge.edge.decoding.stages.patterns import strength


class Amplitudes(Stage):
    """Takes `count` values from `start` back from logarithms, less the `floor`, as amplitudes or as powers."""

    def __call__(self, logs: Floats) -> Floats:
        params = self.params
        power = np.maximum(np.exp(2 * logs[params["start"] : params["start"] + params["count"]]) - params["floor"], 0)
        return floats(power if params["squared"] else np.sqrt(power))


class Extrapolate(Stage):
    """Past the forces that it was taught, the size of the estimate follows the strength alone.

    A muscle near its limit gives little more EMG while its antagonists still do, which would read as less force.
    `tops` and `per_strength` have a value for each finger, bending and then straightening.
    """

    def __call__(self, force: Floats, power: Floats) -> Floats:
        params = self.params
        both_ways = np.concatenate([force, -force])
        leader = both_ways.argmax()
        top = self.arrays["tops"][leader]
        if not both_ways[leader] > top:
            return force
        size = np.linalg.norm(force)
        alone = max(params["least_alone"], (both_ways[leader] / size) ** 2)  # in company, a finger rightly goes higher
        beyond = max(0, alone * both_ways[leader] / top - 1)
        level = strength(power, self.arrays["weights"], params["floor"]) ** params["exponent"]
        shortfall = self.arrays["per_strength"][leader] * level / size
        return floats(force * min(max(shortfall, 1), params["most"]) ** min(1, beyond / params["ramp"]))
