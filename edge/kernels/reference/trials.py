"""Tries one shift of the electrodes on the maps that the follower has kept."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.placing import distances

ROUNDS = 4  # Assigning maps and fitting gains alternate for this many rounds.
TAILS = 8  # Heavy tails, with these degrees of freedom, keep an uncalibrated movement from dragging the gains along.
GOOD_MISFIT = 0.3  # Costs level off below this, so that a close match of one map buys little.
# Directions outside the axes count little in comparing shifts, since their noise stays with the electrodes.
OUTSIDE_WEIGHT = 0.1


def project_maps(
    maps: Floats,
    weights: Floats,
    mean: Floats,
    trust: Floats,
    axes: Floats,
    inverse: Floats,
    spreads: Floats,
    scale: float,
    scaled: Floats,
    outside: Floats,
) -> None:
    """Write the maps along the axes, and how much of each lies outside the axes whatever the gains.

    The atlas has been moved to the maps. Interpolating the maps would smooth their noise, and favour half shifts.
    """
    centred = maps - mean
    away = centred - weights / weights.sum() @ centred
    products = away @ axes.T
    scaled[:] = centred @ axes.T @ inverse.T / spreads
    outside[:] = np.maximum(np.square(away) @ trust - (products @ inverse.T * products).sum(axis=1), 0) * scale


def offset_of(
    scaled: Array, shares: Array, say: Array, spreads: Floats, prototypes: Floats, gain_variance: float
) -> Array:
    """Return what all maps share beyond their prototypes, as far as gains are likely to explain it."""
    doubt = np.square(spreads) / gain_variance
    return np.asarray((say @ scaled - say @ shares @ prototypes.T) / (say.sum() + doubt))


def assign_maps(
    scaled: Floats,
    outside: Floats,
    weights: Floats,
    spreads: Floats,
    prototypes: Floats,
    gain_variance: float,
    channels: int,
    shares: Floats,
    say: Floats,
) -> tuple[float]:
    """Find each map's share in each prototype, and its weight, by expectation-maximisation.

    Return the cost, with a penalty for gains that could pass for a movement.
    """
    count, offset = len(spreads), np.zeros(len(spreads))
    for _ in range(ROUNDS):
        apart = TAILS + distances(scaled - offset, prototypes.astype(float))
        odds = (apart.min(axis=1, keepdims=True) / apart) ** ((TAILS + count) / 2)
        shares[:] = odds / odds.sum(axis=1, keepdims=True)
        say[:] = weights * np.minimum(1, (TAILS + count) / (shares * apart).sum(axis=1))
        offset = offset_of(scaled, shares, say, spreads, prototypes, gain_variance).astype(float)
    dimensions = count + OUTSIDE_WEIGHT * (channels - count)
    left = (distances(scaled - offset, prototypes.astype(float)).min(axis=1) + OUTSIDE_WEIGHT * outside) / dimensions
    charge = np.square(offset * spreads).sum() / gain_variance / dimensions
    return (float((weights @ np.log(GOOD_MISFIT + left) + charge) / weights.sum()),)
