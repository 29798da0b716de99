"""The touch-up after donning, which finds the electrode shift and each electrode's change of gain."""

import dataclasses
import math

import numpy as np
from scipy.optimize import linear_sum_assignment

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.alignment.geometry import HOME, Geometry, Shift
from myoedge.edge.model import ALIGNING, Model, Target
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options, auto
from myoedge.training.decoders.auto import front
from myoedge.training.decoders.auto.front import Front, Kept
from myoedge.training.decoders.auto.guest import Head
from myoedge.training.decoders.examples import Examples, movements_of

SHIFT_COST = 1e-3  # This small cost makes the smallest of equally good shifts win.
MOVING_SHARE = 0.4  # Examples under this share of a firm movement are mostly noise, and are left out.
MIN_EXAMPLES = 3  # A movement needs this many examples to have a map.
NEW_SHARE = 0.75  # New examples make up this share of each gesture, since the way a gesture is made changes too.


def _maps(found: Examples, target: Target, rest: Array) -> dict[int, Array]:
    """Return each movement's map of log amplitude, per unit of force or angle where those are the target."""
    amplitude = np.exp(found.levels[:, front.map_plane(target)])
    movements, sizes = movements_of(found.labels, target, rest)
    is_moving = sizes > MOVING_SHARE * np.percentile(sizes[sizes > 0] if sizes.any() else sizes, 95)
    members = {int(movement): is_moving & (movements == movement) for movement in np.unique(movements)}
    return {
        movement: np.log(amplitude[rows].mean(axis=0) / sizes[rows].mean())
        for movement, rows in members.items()
        if rows.sum() >= MIN_EXAMPLES
    }


def _contrast(maps: Array) -> Array:
    """Keep only the contrasts between movements, since gains stay with the electrodes while muscles
    slide under them.
    """
    return floats(maps - maps.mean(axis=0) - maps.mean(axis=1, keepdims=True) + maps.mean())


def _best_shift(old: Array, new: Array, geometry: Geometry) -> Shift:
    def mismatch(shift: Shift) -> float:
        moved = _contrast(geometry.moved(old, shift))
        return -float((moved * after).sum() / (np.linalg.norm(moved) + 1e-12)) + SHIFT_COST * math.hypot(*shift)

    after = _contrast(new)
    return geometry.best(mismatch) if len(old) > 1 else HOME


def _mix_up(old: Array, new: Array) -> float:
    """Return the share of the mismatch that reordering the new movements would remove, which is 0
    if they were as cued.
    """
    distances = np.square(_contrast(old)[:, None] - _contrast(new)).sum(axis=2)
    return (
        float(1 - distances[linear_sum_assignment(distances)].sum() / (distances.trace() + 1e-12))
        if len(old) > 1
        else 0.0
    )


def _first_release_examples(old: Model, fitted: Front, planes: int) -> Examples:
    """Convert a first-release model's examples, whose `familiar` stage holds plain amplitudes."""
    arrays = old.stages_of("familiar")[0].arrays
    levels = floats(np.log(np.exp(2 * floats(arrays["example-levels"])) + fitted.floor) / 2)
    if old.target != Target.ANGLE:
        levels = np.repeat(levels[:, [min(1, levels.shape[1] - 1)]], planes, axis=1)
    return Examples.from_arrays(arrays | {"example-levels": levels})


def _balanced(now: Examples, before: Examples) -> Examples:
    """Join old and new examples, repeating the new ones until they are NEW_SHARE of each gesture."""
    found = before
    for label in np.unique(now.labels):
        rows = np.flatnonzero(now.labels == label)
        wanted = round((before.labels == label).sum() * NEW_SHARE / (1 - NEW_SHARE))
        found += now[np.resize(rows, max(len(rows), wanted))]
    return found


def touch_up(old: Model, data: Dataset, options: Options, guest: Head | None = None) -> Fitted:
    """Move the old model's examples to where the electrodes are now, and fit again on old and new together."""
    stages = {stage.kind: stage for stage in old.stages}
    aligning = next((stages[kind] for kind in ALIGNING if kind in stages), None)
    if aligning is None and "familiar" not in stages:
        raise InputError(f"{old.origin} carries no examples to touch up; calibrate in full.")
    floor = stages["log-levels"].params["floor"] if "log-levels" in stages else None
    kept = Kept(stages["power"].params["lagged"], floor, "waveform" in stages)
    current = front.signal_for(data, options)
    signal = dataclasses.replace(old.signal, unused=current.unused, grids=old.signal.grids or current.grids)
    rest = np.array([output.rest for output in old.outputs])
    fitted, now = front.fit(data, signal, rest, kept)
    fitted.wraps |= old.wraps
    if aligning:
        before = Examples.from_arrays(aligning.arrays)
    else:
        before = _first_release_examples(old, fitted, now.levels.shape[1])

    old_maps = _maps(before, old.target, rest)
    new_maps = _maps(now, old.target, rest)
    if not (common := sorted(old_maps.keys() & new_maps.keys())):
        raise InputError(f"{data.first.name} repeats no movement of {old.origin}; record each finger or gesture once.")
    old_logs, new_logs = (floats([maps[key] for key in common]) for maps in (old_maps, new_maps))
    geometry = Geometry(signal.grids, fitted.wraps)
    shift = _best_shift(old_logs, new_logs, geometry)
    log_gains = (new_logs - geometry.moved(old_logs, shift)).mean(axis=0)
    before = before.moved(geometry, shift, log_gains)
    examples = _balanced(now, before) if old.target == Target.GESTURE else now + before

    result = auto.finish(old.target, fitted, examples, rest, options, guest)
    spread = 100 * float(np.median(np.abs(log_gains)))
    result.info |= {"shift_rows": shift.rows, "shift_columns": shift.columns, "gain_change_percent": round(spread, 1)}
    result.info["mix_up"] = round(_mix_up(geometry.moved(old_logs, shift), new_logs), 2)
    return result
