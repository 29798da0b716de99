"""Tells how hard a gesture is made, against how hard it was made in the calibration."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.stages.base import Stage

STEP = 0.05  # Finer steps would not be felt, and would make run logs larger.


class Effort(Stage):
    """Passes the gesture on unchanged, and leaves its effort in `levels`.

    Each of `classes` has a row of `patterns`, which weighs the channels' amplitudes over `rest` so that its
    calibration gives 1. The effort is `usual` times that, and at least `least`.
    """

    def reset(self) -> None:
        self.levels = (self.params["least"],)
        self._rows = dict(zip(self.params["classes"], self.arrays["patterns"], strict=True))

    def __call__(self, decoded: Array, aligned: Floats) -> Array:
        least, rest = self.params["least"], self.arrays["rest"]
        pattern = self._rows.get(decoded.item(0))
        strength = 0.0 if pattern is None else float(pattern @ (np.exp(aligned[: len(rest)]) - rest))
        effort = min(self.params["usual"] * strength, 1.0) if math.isfinite(strength) else 0.0
        self.levels = (max(least, round(effort / STEP) * STEP),)
        return decoded
