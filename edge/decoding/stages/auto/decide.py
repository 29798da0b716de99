"""From the forest's votes in each update to one steady gesture, and the chance that it is right."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.stages.base import Stage

LEAST_VOTE = 0.005  # no gesture is ruled out by one update
LEAST_SHARE = 0.02  # about one tree's vote; it bounds the odds


class Decide(Stage):
    """One of `classes`, and its confidence.

    The choice follows a Markov chain that stays with the chance `stay`, and otherwise goes anywhere alike, so it knows
    neither pace nor order. The confidence is a logistic function of the choice's lead in the recent votes.
    """

    def reset(self) -> None:
        count = len(self.params["classes"])
        self._belief = np.full(count, 1 / count)
        self._recent: Array | None = None

    def __call__(self, votes: Floats) -> Array:
        if not math.isfinite(votes.sum()):
            self.reset()
            return np.full(2, np.nan)
        params = self.params
        shares = votes * self.arrays["priors"].astype(float)
        shares /= shares.sum()
        belief = (params["stay"] * self._belief + (1 - params["stay"]) / len(shares)) * (shares + LEAST_VOTE)
        self._belief = belief / belief.sum()
        self._recent = shares if self._recent is None else self._recent + params["newest"] * (shares - self._recent)

        best = int(self._belief.argmax())
        others = self._recent.tolist()
        own = others.pop(best)
        against = (max(others) + sum(others)) / 2
        lead = math.log((own + LEAST_SHARE) / (against + LEAST_SHARE))
        return np.array([params["classes"][best], 1 / (1 + math.exp(-params["slope"] * lead - params["bias"]))])
