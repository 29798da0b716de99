"""Small stages without memory."""

import numpy as np

from edge.arrays import Array
from edge.stages.base import Stage


class Choose(Stage):
    """The likeliest of `classes`, and its probability."""

    def __call__(self, probabilities: Array) -> Array:
        if not np.isfinite(probabilities).all():
            return np.full(2, np.nan)
        best = int(probabilities.argmax())
        return np.array([self.params["classes"][best], probabilities[best]], np.float64)
