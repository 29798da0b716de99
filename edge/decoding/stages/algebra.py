"""Small stages without memory."""

from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Stage
from myoedge.edge.safety.faults import Fault


class Join(Stage):
    """Concatenates its inputs."""

    def __call__(self, *inputs: Array) -> Floats:
        return np.concatenate(inputs, dtype=np.float32)


class Scale(Stage):
    """Multiplies its input by the array `by`."""

    def __call__(self, x: Array) -> Floats:
        return floats(x * self.arrays["by"])


class Linear(Compiled):
    """Multiplies its input by the matrix `weights`, and adds `bias`."""

    def reset(self) -> None:
        weights = self.arrays["weights"]
        self._out = np.zeros(weights.shape[1], np.float32)
        self._terms = floats(weights.T), floats(self._out + self.arrays["bias"]), self._out

    def restart(self) -> None:
        """Do nothing, since this stage has no memory and laying the weights out again would cost the loop time."""

    def _as_fitted(self, x: Array) -> None:
        self._out[:] = x @ self.arrays["weights"] + self.arrays["bias"]

    def compile(self, x: Array) -> Compilation:
        # A stored regression can have weights so large that the order of summing changes its result.
        if "fingers" in self.params or x.dtype != np.float32:
            return self._out, [(lambda: self._as_fitted(x),)]
        return self._out, [("affine", x, *self._terms)]


class Quadratic(Stage):
    """Appends the squares of its inputs to the inputs."""

    def __call__(self, x: Array) -> Floats:
        return np.concatenate([x, x * x], dtype=np.float32)


class AtLeast(Stage):
    """Raises each input to at least `least`."""

    def __call__(self, x: Array) -> Floats:
        return floats(np.maximum(x, self.arrays["least"]))


class Softmax(Stage):
    """Turns scores into probabilities."""

    def __call__(self, scores: Array) -> Floats:
        odds = np.exp(scores - scores.max())
        return floats(odds / odds.sum())


class Link(Stage):
    """Applies `function` to each input times `slope`, which turns a boosted or linear model's sum
    into its prediction.
    """

    FUNCTIONS: dict[str, Callable[[Array], Array]] = {
        "sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
        "exponential": np.exp,
        "softplus": lambda x: np.logaddexp(0, x),
        "signed-square": lambda x: x * np.abs(x),
    }

    @np.errstate(all="ignore")
    def __call__(self, x: Array) -> Floats:
        return floats(self.FUNCTIONS[self.params["function"]](x.astype(float) * self.params["slope"]))


class Plausible(Stage):
    """Passes forces on, and raises an alarm while one exceeds `most`, as happens with a model in a wrong unit."""

    def reset(self) -> None:
        self.alarm = None

    def __call__(self, forces: Floats) -> Floats:
        self.alarm = Fault.DECODER if max(map(abs, forces.tolist())) > self.params["most"] else None
        return forces


class Choose(Stage):
    """Gives the likeliest of `classes`, and its probability."""

    def __call__(self, probabilities: Array) -> Array:
        if not np.isfinite(probabilities).all():
            return np.full(2, np.nan)
        best = int(probabilities.argmax())
        return np.array([self.params["classes"][best], probabilities[best]], np.float64)
