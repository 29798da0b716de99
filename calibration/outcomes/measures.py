"""Computes the published measures from a trial's trajectory."""

from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array

LEAST_STEP = 0.005  # A step under this share of a joint's range is sensor jitter, and does not count as travel.
SLACK = 1e-9


class Reach(NamedTuple):
    """One trial of the Target Achievement Control test."""

    time_s: float | None  # The time runs until the dwell began, and is None if the trial was not completed.
    path_efficiency: float | None
    overshoots: int


class Selection(NamedTuple):
    """One trial of the Motion Test. Its times run from the first decision that is not rest."""

    selection_s: float | None
    completion_s: float | None
    accuracy: float | None  # The accuracy covers the decisions up to completion.


def is_inside(poses: Array, target: Array, tolerance: float) -> Array:
    return np.asarray((np.abs(poses - target) <= tolerance + SLACK).all(axis=-1))


def _travel(poses: Array) -> float:
    length, last = 0.0, poses[0]
    for pose in poses[1:]:
        if (step := float(np.linalg.norm(pose - last))) >= LEAST_STEP:
            length, last = length + step, pose
    return length + float(np.linalg.norm(poses[-1] - last))


def reach(time_s: Array, poses: Array, target: Array, tolerance: float, dwell_s: float) -> Reach:
    """Measure one Target Achievement Control trial. `poses` is times x joints."""
    edges = np.flatnonzero(np.diff(is_inside(poses, target, tolerance), prepend=False, append=False))
    for visits, (start, end) in enumerate(zip(edges[::2], edges[1::2], strict=True)):
        if time_s[end - 1] - time_s[start] >= dwell_s - SLACK:
            path = poses[: np.searchsorted(time_s, time_s[start] + dwell_s - SLACK) + 1]
            direct, travel = float(np.linalg.norm(path[-1] - path[0])), _travel(path)
            return Reach(float(time_s[start] - time_s[0]), direct / travel if travel else 1.0, visits)
    return Reach(None, None, int((edges[1::2] < len(poses)).sum()))


def selection(time_s: Array, is_moving: Array, is_right: Array, needed: int) -> Selection:
    """Measure one Motion Test trial. Each array has a value for every decision."""
    if not is_right.any():
        return Selection(None, None, None)
    onset, rights = int((is_moving | is_right).argmax()), np.flatnonzero(is_right)
    selection_s = float(time_s[rights[0]] - time_s[onset])
    if len(rights) < needed:
        return Selection(selection_s, None, None)
    last = int(rights[needed - 1])
    return Selection(selection_s, float(time_s[last] - time_s[onset]), needed / (last - onset + 1))
