"""Turns the forest's votes in each update into one steady gesture and its confidence."""

import numpy as np

from myoedge.edge.common.arrays import Floats, doubles
from myoedge.edge.decoding.stages.base import Compilation, Compiled
from myoedge.edge.kernels.reference.gestures import Decision


class Decide(Compiled):
    """Gives one of `classes`, and its confidence.

    The choice follows a Markov chain that stays with probability `stay` and otherwise moves to any class alike, so the
    pace and order of the calibration are not learnt. The confidence is a logistic function of the choice's lead in the
    recent votes.
    """

    def reset(self) -> None:
        classes = doubles(self.params["classes"])
        rule = Decision.of(**{key: self.params[key] for key in ("stay", "newest", "slope", "bias")})
        self._deciding = doubles(self.arrays["priors"]), classes, rule.array, *np.zeros((2, len(classes)))

    def compile(self, votes: Floats) -> Compilation:
        out = np.zeros(2)
        return out, [("decide", votes, *self._deciding, out)]
