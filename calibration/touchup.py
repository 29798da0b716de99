"""Putting the socket back on: how far the grids have moved, and how each electrode's gain has changed."""

import dataclasses
import itertools
import math

import numpy as np

from myoedge.edge.common.arrays import Array, Grids, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Model, Target
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options, auto
from myoedge.training.decoders.auto import examples
from myoedge.training.decoders.auto.examples import Examples

SHIFTS = np.arange(-2.5, 2.6, 0.25)  # in electrodes; a socket cannot slip further and still be worn
MIN_GRID = 4  # electrodes along an axis; on fewer, no shift can be told
SHIFT_COST = 1e-3  # of equally good shifts, the least wins
MOVING_SHARE = 0.4  # of a firm movement; weaker examples are mostly noise
MIN_EXAMPLES = 3  # of a movement, for a map


def shifted(grids: Grids, rows: float, columns: float) -> Array:
    """The matrix that takes a map to what electrodes would see, moved this far."""

    def along(size: int, by: float) -> Array:
        return floats(np.maximum(0, 1 - np.abs(np.clip(np.arange(size) + by, 0, size - 1)[:, None] - np.arange(size))))

    size = sum(r * c for r, c in grids)
    at = 0
    matrix = np.zeros((size, size), np.float32)
    for r, c in grids:
        matrix[at : at + r * c, at : at + r * c] = np.kron(along(r, rows), along(c, columns))
        at += r * c
    return matrix


def _maps(found: Examples, target: Target, rest: Array) -> dict[int, Array]:
    """The log amplitude map of each movement; for force and angle, per unit of it."""
    amplitude = np.sqrt(found.power)
    if target == Target.GESTURE:
        groups = np.where(found.labels != 0, found.labels, -1)
        sizes = np.ones(len(found))
    else:
        both = np.hstack([found.labels - rest, rest - found.labels])
        sizes = both.max(axis=1)
        groups = np.where(sizes > MOVING_SHARE * np.percentile(sizes, 95), both.argmax(axis=1), -1)
    present = [int(group) for group in np.unique(groups) if group >= 0 and (groups == group).sum() >= MIN_EXAMPLES]
    return {g: np.log(amplitude[groups == g].mean(axis=0) / sizes[groups == g].mean() + 1e-6) for g in present}


def _best_shift(old: Array, new: Array, grids: Grids) -> tuple[float, float]:
    """Gains stay with the electrodes while muscles slide under them, so only contrasts between movements count."""

    def contrast(maps: Array) -> Array:
        return floats(maps - maps.mean(axis=0) - maps.mean(axis=1, keepdims=True) + maps.mean())

    def mismatch(shift: tuple[float, ...]) -> float:
        moved = contrast(before @ shifted(grids, *shift).T)
        return -float((moved * after).sum() / (np.linalg.norm(moved) + 1e-12)) + SHIFT_COST * math.hypot(*shift)

    if not grids or len(old) < 2:
        return 0.0, 0.0
    before = contrast(old)
    after = contrast(new)
    ranges = [SHIFTS if min(grid[axis] for grid in grids) >= MIN_GRID else [0.0] for axis in (0, 1)]
    rows, columns = min(itertools.product(*ranges), key=mismatch)
    return float(rows), float(columns)


def touch_up(old: Model, data: Dataset, options: Options) -> Fitted:
    """Moves the examples that the old model carries to where the electrodes are now, and fits again."""
    stored = {key.removeprefix("example-"): a for s in old.stages_of("familiar") for key, a in s.arrays.items()}
    before = Examples.from_arrays(stored)
    grids = old.signal.grids
    signal = dataclasses.replace(old.signal, unused=examples.signal_for(data, options).unused)
    front, now = examples.front(data, signal, old.stages[0].params["lagged"])
    rest = np.array([output.rest for output in old.outputs])
    old_maps = _maps(before, old.target, rest)
    new_maps = _maps(now, old.target, rest)
    if not (common := sorted(old_maps.keys() & new_maps.keys())):
        raise InputError(f"{data.first.name} repeats no movement of {old.origin}; record each finger or gesture once.")
    old_logs, new_logs = (np.array([maps[key] for key in common]) for maps in (old_maps, new_maps))
    shift = _best_shift(old_logs, new_logs, grids)
    matrix = shifted(grids, *shift).T if grids else np.eye(signal.channels, dtype=np.float32)
    log_gains = (new_logs - old_logs @ matrix).mean(axis=0)
    before.levels = floats(np.exp(np.log(before.levels + 1e-6) @ matrix + log_gains))
    fitted = auto.finish(old.target, signal, front, now + before, options)
    spread = 100 * float(np.median(np.abs(log_gains)))
    fitted.info |= {"shift_rows": shift[0], "shift_columns": shift[1], "gain_change_percent": round(spread, 1)}
    return fitted
