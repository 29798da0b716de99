"""Filters that run once a step, on a decoder's own outputs."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, zeros


class MovingAverage(Stage):
    """Gives the mean of the last `steps` inputs, or of all inputs while there are fewer."""

    def reset(self) -> None:
        self._history: Array | None = None
        self._seen = 0

    def __call__(self, x: Array) -> Floats:
        if self._history is None:
            self._history = zeros(self.params["steps"], len(x))
        self._history[self._seen % len(self._history)] = x
        self._seen += 1
        return floats(self._history.sum(axis=0) / min(self._seen, len(self._history)))


class Iir(Stage):
    """Applies the filter `b` / `a`, which starts settled on its first input and restarts after a value that is not
    finite.
    """

    def reset(self) -> None:
        b, a = np.array(self.params["b"], float), np.array(self.params["a"], float)
        self._weights = np.concatenate([b, -a[1:]]) / a[0]
        self._order = len(b)
        self._gain = b.sum() / a.sum()
        self._past: Array | None = None  # The rows are the past inputs and then the past outputs, each newest first.

    def __call__(self, x: Array) -> Floats:
        if self._past is None:
            self._past = np.tile(x.astype(float), (len(self._weights), 1))
            self._past[self._order :] *= self._gain
        past = self._past
        past[0] = x
        y = self._weights @ past
        past[1:] = past[:-1]
        past[self._order] = y
        if not math.isfinite(sum(y.tolist())):
            self._past = None
        return floats(y)
