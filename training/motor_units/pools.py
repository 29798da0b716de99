"""Pools of motor units for the flexion and the extension of each finger (Zheng & Hu)."""

import itertools
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data import layout
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.motor_units import decomposition

FIT_S = 14.0  # of each contraction: over a hundred discharges a unit, in little time
ROUNDS = 2  # of searching; a pool needs its clear units, not all of them


@dataclass
class Pool:
    """The units that move one finger one way."""

    finger: int
    direction: int
    stage: StageSpec


def _pool(data: Dataset, signal: Signal, finger: int, direction: int, seed: int) -> Pool | None:
    parts: list[Array] = []
    side = layout.side_channels(data.first, direction)
    wanted = int(FIT_S * signal.rate_hz)
    for recording, mask in zip(data.recordings, layout.working(data, finger, direction), strict=True):
        if mask.any() and sum(map(len, parts)) < wanted:
            parts.append(decomposition.filtered(recording, signal, side)[mask])
    if not parts:
        return None
    samples = np.vstack(parts)[:wanted]
    top = layout.strongest(samples.std(axis=0), np.arange(len(side)))
    units = decomposition.decompose(floats(samples[:, top]), signal.rate_hz, seed, ROUNDS)
    name = f"{'flexors' if direction > 0 else 'extensors'}-{finger}"
    progress.say(f"{list(data.outputs)[finger]}, {name.partition('-')[0]}: {len(units)} motor units")
    if not units:
        return None
    arrays = {
        "channels": side[top],
        "vectors": np.stack([unit.vector for unit in units], axis=2),
        "thresholds": floats([unit.threshold for unit in units]),
    }
    params = {"reach": decomposition.reach_of(signal.rate_hz)}
    return Pool(finger, direction, StageSpec("discharges", name, ("filtered",), params, arrays))


def rate_stages(pools: list[Pool], steps: int) -> list[StageSpec]:
    """Stages that end in `rates`: each unit's discharges a step, averaged over `steps`."""
    return [
        *(pool.stage for pool in pools),
        StageSpec("join", "discharges", tuple(pool.stage.name for pool in pools)),
        StageSpec("moving-average", "rates", ("discharges",), {"steps": steps}),
    ]


def membership(pools: list[Pool]) -> Array:
    """Units x pools."""
    return np.repeat(np.eye(len(pools)), [len(pool.stage.arrays["thresholds"]) for pool in pools], axis=0)


def fit_pools(data: Dataset, signal: Signal, seed: int) -> list[Pool]:
    """`signal` has steps of 100 ms and a window of 1 s, over which firing rates are compared with the fingers."""
    decomposition.check_decomposable(data.first)
    pairs = itertools.product(range(len(data.outputs)), layout.DIRECTIONS)
    pools = [pool for pair in pairs if (pool := _pool(data, signal, *pair, seed))]
    for finger, name in enumerate(data.outputs):
        if not any(pool.finger == finger for pool in pools):
            raise data.first.error(
                f"no motor unit of {name!r} stands out", "record it for longer, or use another decoder"
            )
    refining, by_trial = layout.refining_trials(data)
    rows = windows(refining, signal, rate_stages(pools, signal.warmup_steps), ["rates"])
    trial = rows.trial if by_trial else np.zeros_like(rows.trial)
    for pool, columns in zip(pools, membership(pools).T > 0, strict=True):
        labels = np.maximum(pool.direction * rows.smoothed, 0) if data.target == Target.FORCE else rows.smoothed
        keep = layout.belongs(rows.values["rates"][:, columns], labels, trial, pool.finger)
        arrays = pool.stage.arrays
        arrays["vectors"] = floats(arrays["vectors"][:, :, keep])
        arrays["thresholds"] = arrays["thresholds"][keep]
    return pools
