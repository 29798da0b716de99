"""Measures how hard a gesture is made, relative to the calibration."""

from myoedge.edge.common.arrays import Array, Floats, doubles, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled


class Effort(Compiled):
    """Passes the gesture on unchanged, and leaves its effort in `levels`.

    Each of `classes` has a row of `patterns`, which weights the amplitudes above `rest` so that the calibration's
    contraction gives 1. The effort is `usual` times that sum, and at least `least`.
    """

    def reset(self) -> None:
        self.levels = doubles([self.params["least"]])

    def compile(self, decoded: Array, aligned: Floats) -> Compilation:
        classes, usual, least = doubles(self.params["classes"]), self.params["usual"], self.params["least"]
        rest, patterns = floats(self.arrays["rest"]), floats(self.arrays["patterns"])
        levels = aligned[: len(rest)]
        return decoded, [("measure_effort", decoded, classes, levels, rest, patterns, usual, least, self.levels)]
