"""Turns the forests' votes into one steady gesture, and measures its effort."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.numbers import Numbers

LEAST_VOTE = 0.005  # No gesture is ruled out by one update.
LEAST_SHARE = 0.02  # This floor is about one tree's vote, and bounds the odds.
EFFORT_STEP = 0.05  # Finer steps would not be felt, and would make run logs larger.


class Decision(Numbers):
    """The settings of the `decide` stage, and whether its averages hold anything."""

    stay: float
    newest: float
    slope: float
    bias: float
    has_begun: float


@np.errstate(all="ignore")
def decide(
    votes: Floats, priors: Array, classes: Array, numbers: Array, belief: Array, recent: Array, out: Array
) -> None:
    rule = Decision(numbers)
    if not np.isfinite(votes).all():
        rule.has_begun = False
        out[:] = np.nan
        return
    shares = votes * priors
    shares /= shares.sum()
    before = belief if rule.has_begun else 1 / len(shares)
    belief[:] = (rule.stay * before + (1 - rule.stay) / len(shares)) * (shares + LEAST_VOTE)
    belief /= belief.sum()
    recent[:] = recent + rule.newest * (shares - recent) if rule.has_begun else shares
    rule.has_begun = True

    best = int(belief.argmax())
    others = np.delete(recent, best)
    lead = np.log((recent[best] + LEAST_SHARE) / ((others.max() + others.sum()) / 2 + LEAST_SHARE))
    out[:] = classes[best], 1 / (1 + np.exp(-rule.slope * lead - rule.bias))


@np.errstate(all="ignore")
def measure_effort(
    decoded: Array,
    classes: Array,
    levels: Floats,
    rest: Floats,
    patterns: Floats,
    usual: float,
    least: float,
    out: Array,
) -> None:
    rows = np.flatnonzero(classes == decoded[0])
    strength = float(patterns[rows[0]] @ (np.exp(levels) - rest)) if len(rows) else 0.0
    effort = min(usual * strength, 1.0) if math.isfinite(strength) else 0.0
    out[0] = max(least, round(effort / EFFORT_STEP) * EFFORT_STEP)
