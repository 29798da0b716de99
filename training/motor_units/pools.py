"""Pools of motor units for the flexion and the extension of each finger (Zheng & Hu)."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data import layout
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.motor_units import decomposition
from myoedge.training.motor_units.decomposition import Unit

FIT_S = 14.0  # of each contraction: over a hundred discharges a unit, in little time
ROUNDS = 2  # of searching; a pool needs its clear units, not all of them


@dataclass(frozen=True)
class Pool:
    """The units that move one finger one way."""

    finger: int
    direction: int
    channels: Array
    vectors: Floats  # delays x channels x units
    thresholds: Floats
    reach: int

    @property
    def units(self) -> int:
        return len(self.thresholds)

    @property
    def stage(self) -> StageSpec:
        arrays = {"channels": self.channels, "vectors": self.vectors, "thresholds": self.thresholds}
        name = f"{_muscles(self.direction)}-{self.finger}"
        return StageSpec("discharges", name, ("filtered",), {"reach": self.reach}, arrays)

    def composite_train(self, filtered: Floats) -> Array:
        return decomposition.firing_samples(filtered[:, self.channels], self.vectors, self.thresholds, self.reach)


def _muscles(direction: int) -> str:
    return "flexors" if direction > 0 else "extensors"


def _contractions(data: Dataset, signal: Signal, finger: int, direction: int, channels: Array) -> Floats:
    """Filtered samples in which this finger leads, this way."""
    parts = [np.zeros((0, len(channels)), np.float32)]
    wanted = int(FIT_S * signal.rate_hz)
    for recording, mask in zip(data.recordings, layout.working(data, finger, direction), strict=True):
        if mask.any() and sum(map(len, parts)) < wanted:
            parts.append(decomposition.filtered(recording, signal, channels)[mask])
    return np.vstack(parts)[:wanted]


def _merged(units: list[Unit], samples: Floats, rate_hz: float) -> list[Unit]:
    """Units from different samples can be compared only on the same ones."""
    again = [dataclasses.replace(unit, samples=decomposition.find_again(unit, samples, rate_hz)) for unit in units]
    return decomposition.distinct(again, rate_hz)


def _pool(data: Dataset, signal: Signal, finger: int, direction: int, seed: int) -> Pool | None:
    side = layout.side_channels(data.first, direction)
    samples = _contractions(data, signal, finger, direction, side)
    if not len(samples):
        return None
    top = layout.strongest(samples.std(axis=0), np.arange(len(side)))
    samples = floats(samples[:, top])
    units = decomposition.decompose(samples, signal.rate_hz, seed, ROUNDS)
    multi, by_trial = layout.refining_trials(data)
    if by_trial and len(multi.recordings) < len(data.recordings):  # some units show only beside other fingers
        together = _contractions(multi, signal, finger, direction, side[top])
        units += decomposition.decompose(together, signal.rate_hz, seed, ROUNDS)
        units = _merged(units, np.vstack([samples, together]), signal.rate_hz)
    progress.say(f"{list(data.outputs)[finger]}, {_muscles(direction)}: {len(units)} motor units")
    if not units:
        return None
    vectors = np.stack([unit.vector for unit in units], axis=2)
    thresholds = floats([unit.threshold for unit in units])
    return Pool(finger, direction, side[top], vectors, thresholds, decomposition.reach_of(signal.rate_hz))


def find_pools(data: Dataset, signal: Signal, seed: int) -> list[Pool]:
    """Each unit is put down to the finger that led while it was found."""
    decomposition.check_decomposable(data.first)
    pairs = itertools.product(range(len(data.outputs)), layout.DIRECTIONS)
    pools = [pool for pair in pairs if (pool := _pool(data, signal, *pair, seed))]
    for finger, name in enumerate(data.outputs):
        if not any(pool.finger == finger for pool in pools):
            raise data.first.error(
                f"no motor unit of {name!r} stands out", "record it for longer, or use another decoder"
            )
    return pools


def count_stages(pools: list[Pool]) -> list[StageSpec]:
    """Stages that end in `discharges`: how often each unit fired in this step."""
    stages = [pool.stage for pool in pools]
    return [*stages, StageSpec("join", "discharges", tuple(stage.name for stage in stages))]


def rate_stages(pools: list[Pool], steps: int) -> list[StageSpec]:
    """Stages that end in `rates`: those counts, averaged over `steps`."""
    return [*count_stages(pools), StageSpec("moving-average", "rates", ("discharges",), {"steps": steps})]


def membership(pools: list[Pool]) -> Array:
    """Units x pools."""
    return np.repeat(np.eye(len(pools)), [pool.units for pool in pools], axis=0)


def refined(data: Dataset, signal: Signal, pools: list[Pool]) -> list[Pool]:
    """Without the units that follow another finger better, over the window of `signal`."""
    refining, by_trial = layout.refining_trials(data)
    rows = windows(refining, signal, rate_stages(pools, signal.warmup_steps), ["rates"])
    trial = rows.trial if by_trial else np.zeros_like(rows.trial)
    kept = []
    for pool, columns in zip(pools, membership(pools).T > 0, strict=True):
        labels = np.maximum(pool.direction * rows.smoothed, 0) if data.target == Target.FORCE else rows.smoothed
        keep = layout.belongs(rows.values["rates"][:, columns], labels, trial, pool.finger)
        kept.append(
            dataclasses.replace(pool, vectors=floats(pool.vectors[:, :, keep]), thresholds=pool.thresholds[keep])
        )
    return kept
