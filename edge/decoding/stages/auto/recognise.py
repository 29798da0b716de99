"""Judges whether the muscles are really doing what the decoder says, which a decoder alone cannot tell."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, doubles, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Context, flag
from myoedge.edge.kernels.reference.recognition import SHARED_ROWS, UNKNOWN, Recogniser
from myoedge.edge.model import StageSpec


class Recognise(Compiled):
    """Passes the decoder's output on unchanged, and leaves its verdict in `recognition`.

    The second input is the overall level over the quiet one, and then the update's place among the `prototypes`.
    Each row of `charges` adds to their squared distances, and the least sum counts. There is a row for each of
    `classes`, or for each finger bending and then straightening, or one for all. Three more rows stand for any known
    movement, for the rivals that move nothing, and for a firm co-contraction.
    """

    recognition: Array

    def __init__(self, spec: StageSpec, context: Context) -> None:
        self._objects = next((one.objects for one in context.earlier.values() if one.objects is not None), flag())
        prototypes, charges = floats(spec.arrays["prototypes"]), floats(spec.arrays["charges"])
        self._window = doubles(spec.arrays["window"][::-1])
        self._known = floats(-2 * prototypes), floats(np.square(prototypes).sum(axis=1)), charges, self._window
        super().__init__(spec, context)

    def reset(self) -> None:
        self._limits = np.full(len(self.arrays["charges"]) - SHARED_ROWS, self.params["limits"][1], float)
        self.restart()

    def restart(self) -> None:
        least, _, most = self.params["limits"]
        rule = Recogniser.of(step_s=self.signal.step_s, least_limit=least, most_limit=most)
        rule.chance_share, rule.firm = self.params["chance_share"], self.params["firm"]
        self.recognition = doubles(UNKNOWN)
        self._state = rule.array, np.zeros_like(self._window), self._limits, self.recognition

    def compile(self, decoded: Array, place: Floats, contact: Floats) -> Compilation:
        told = (None, decoded, doubles(self.params["classes"])) if "classes" in self.params else (decoded, None, None)
        return decoded, [("recognise", place, contact, *told, *self._known, self._objects, *self._state)]
