"""Stages that split channel powers into a pattern and a strength, and judge whether the pattern is familiar."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Stage, zeros
from myoedge.edge.kernels.reference.levels import pattern
from myoedge.edge.safety.faults import Fault

# Scores are in units of the limit on strangeness.
MAX_SCORE = 4  # The cap keeps one wild update from raising the alarm alone.
RELEASE_SCORE = 0.7  # The alarm ends well under the limit, so that it does not flicker.


def strength(power: Array, weights: Array, floor: float) -> Array:
    """Return the overall amplitude above the noise floor, which is about 1 in a typical contraction."""
    return np.asarray(np.sqrt(np.maximum(np.maximum(power, 0) @ weights - floor, 0)))


def strangeness(patterns: Array, basis: Array) -> Array:
    """Return the squared share of each pattern that the training data cannot explain."""
    return np.asarray(np.square(patterns).sum(axis=-1) - np.square(patterns @ basis).sum(axis=-1))


class Weighing(Compiled):
    """The base of the stages that sum channel powers with `weights`."""

    def reset(self) -> None:
        self._weights = floats(self.arrays["weights"])

    def strength_of(self, power: Floats) -> tuple[Floats, Floats, float, float]:
        """Return the kernel arguments for the strength above `floor`, raised to `exponent`."""
        return power, self._weights, self.params["floor"], self.params["exponent"]


class Pattern(Weighing):
    """Gives the channels' relative activity, which does not depend on effort."""

    def compile(self, power: Floats) -> Compilation:
        out = np.zeros_like(power)
        return out, [("weigh_power", power, self._weights, out)]


class Strengthen(Weighing):
    """Multiplies the forests' outputs by the strength, so that more effort always gives more force."""

    def compile(self, per_strength: Floats, power: Floats) -> Compilation:
        out = np.zeros_like(per_strength)
        return out, [("strengthen", per_strength, *self.strength_of(power), out)]


class Envelopes(Stage):
    """Averages each channel's amplitude over each of `time_constants_s`, as time scales x channels."""

    def reset(self) -> None:
        self._shares = floats(-np.expm1(-self.signal.step_s / np.array(self.params["time_constants_s"])))[:, None]
        self._levels = zeros(len(self._shares), self.signal.channels)
        self._steps = 0
        self.memory_s = max(self.params["time_constants_s"])

    def __call__(self, power: Floats) -> Floats:
        self._steps += 1
        # The average is a plain mean until enough steps have passed.
        shares = np.maximum(self._shares, 1 / self._steps)
        self._levels += shares * (np.sqrt(np.maximum(power, 0)) - self._levels)
        return self._levels


class Log(Stage):
    """Gives the logarithm of the input plus `floor`, flattened."""

    def __call__(self, x: Floats) -> Floats:
        return floats(np.log(x + self.params["floor"])).ravel()


def similarity(x: Array, centres: Array, sizes: Array, sharpness: float) -> Floats:
    """Evaluate a Laplacian kernel. `sizes` holds the centres' squared lengths."""
    squared = np.square(x).sum(axis=-1, keepdims=True) + sizes - 2 * x @ centres.T
    return floats(np.exp(-sharpness * np.sqrt(np.maximum(squared, 0) + 1e-4)))


class Kernel(Stage):
    """Gives the input's similarity to each of `centres`."""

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
