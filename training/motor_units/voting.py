"""Completes a unit's train with the discharges that its other delays agree on."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.training.motor_units.decomposition import MAX_LAG, lag_counts

QUORUM = 2  # what a single delay shows is mostly noise
SAME_SAMPLES = 2  # votes so near each other are for one discharge
SHORT_PERCENTILE = 5  # of a unit's intervals
CLEARANCE = 0.5  # of such a short interval: it does not fire again so soon


def completed(train: Array, voters: Sequence[Array]) -> Array:
    """`voters` are trains of the same unit, each with a constant lag of its own."""
    aligned = [voter - (lag_counts(train, voter).argmax() - MAX_LAG) for voter in voters if len(voter) and len(train)]
    if len(train) < 2 or not aligned:
        return train
    cast = np.sort(np.concatenate(aligned))
    cast = cast[cast >= 0]
    ballots = np.split(cast, np.flatnonzero(np.diff(cast) > SAME_SAMPLES) + 1)
    clearance = CLEARANCE * np.percentile(np.diff(train), SHORT_PERCENTILE)
    for ballot in sorted(ballots, key=len, reverse=True):
        if len(ballot) >= QUORUM and np.abs(train - (sample := ballot[len(ballot) // 2])).min() > clearance:
            train = np.append(train, sample)
    return np.sort(train)
