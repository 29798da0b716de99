"""What `auto` makes of channel powers: their pattern, their strength, their history, and whether they look familiar."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Stage, zeros
from myoedge.edge.kernels.reference.levels import pattern
from myoedge.edge.safety.faults import Fault

# In units of the limit of strangeness.
MAX_SCORE = 4  # so that one wild update cannot raise the alarm alone
RELEASE_SCORE = 0.7  # under the limit, so that the alarm does not flicker


def strength(power: Array, weights: Array, floor: float) -> Array:
    """The overall amplitude above the noise floor; about 1 in a typical contraction."""
    return np.asarray(np.sqrt(np.maximum(np.maximum(power, 0) @ weights - floor, 0)))


def strangeness(patterns: Array, basis: Array) -> Array:
    """The squared share of each pattern that training cannot explain."""
    return np.asarray(np.square(patterns).sum(axis=-1) - np.square(patterns @ basis).sum(axis=-1))


class Weighing(Compiled):
    """A stage that adds channel powers up, with `weights`."""

    def reset(self) -> None:
        self._weights = floats(self.arrays["weights"])

    def strength_of(self, power: Floats) -> tuple[Floats, Floats, float, float]:
        """The arguments from which a kernel takes the strength over `floor`, raised to `exponent`."""
        return power, self._weights, self.params["floor"], self.params["exponent"]


class Pattern(Weighing):
    """Which channels are active, whatever the effort."""

    def compile(self, power: Floats) -> Compilation:
        out = np.zeros_like(power)
        return out, [("weigh_power", power, self._weights, out)]


class Strengthen(Weighing):
    """Scales what the forests read from the pattern, so that more effort always gives more force."""

    def compile(self, per_strength: Floats, power: Floats) -> Compilation:
        out = np.zeros_like(per_strength)
        return out, [("strengthen", per_strength, *self.strength_of(power), out)]


class Envelopes(Stage):
    """Each channel's amplitude, averaged over each of `time_constants_s`: time scales x channels."""

    def reset(self) -> None:
        self._shares = floats(-np.expm1(-self.signal.step_s / np.array(self.params["time_constants_s"])))[:, None]
        self._levels = zeros(len(self._shares), self.signal.channels)
        self._steps = 0
        self.memory_s = max(self.params["time_constants_s"])

    def __call__(self, power: Floats) -> Floats:
        self._steps += 1
        shares = np.maximum(self._shares, 1 / self._steps)  # a plain mean, until there is enough of a past
        self._levels += shares * (np.sqrt(np.maximum(power, 0)) - self._levels)
        return self._levels


class Log(Stage):
    """The logarithm of the input plus `floor`, flattened."""

    def __call__(self, x: Floats) -> Floats:
        return floats(np.log(x + self.params["floor"])).ravel()


def similarity(x: Array, centres: Array, sizes: Array, sharpness: float) -> Floats:
    """A Laplacian kernel. `sizes` holds the centres' squared lengths."""
    squared = np.square(x).sum(axis=-1, keepdims=True) + sizes - 2 * x @ centres.T
    return floats(np.exp(-sharpness * np.sqrt(np.maximum(squared, 0) + 1e-4)))


class Kernel(Stage):
    """The input's similarity to each of `centres`."""

    def reset(self) -> None:
        self._sizes = np.square(self.arrays["centres"]).sum(axis=1)

    def __call__(self, x: Floats) -> Floats:
        return similarity(x, self.arrays["centres"], self._sizes, self.params["sharpness"])


class Familiar(Stage):
    """Raises an alarm while recent contractions look like nothing in training. Rest is no evidence either way."""

    def reset(self) -> None:
        self._score = 0.0
        self.alarm = None

    def __call__(self, levels: Floats) -> Floats:
        power = levels if levels.ndim == 1 else np.square(levels[1])
        params = self.params
        if strength(power, self.arrays["weights"], params["floor"]) > params["active"]:
            found = float(strangeness(pattern(power, self.arrays["weights"]), self.arrays["basis"])) / params["limit"]
            share = -math.expm1(-self.signal.step_s / params["time_constant_s"])
            self._score += (min(found, MAX_SCORE) - self._score) * share
            self.alarm = Fault.UNFAMILIAR if self._score > (RELEASE_SCORE if self.alarm else 1) else None
        return floats([self._score])
