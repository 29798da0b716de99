"""Finds motor units in high-density EMG: extension, whitening, FastICA, and a quality filter."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.discharges import peaks, separate
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.recording import Recording

EXTENSION = 10  # delayed copies of each channel, as Fan et al. have it
MIN_RATE_HZ = 900  # slower sampling blurs the shapes that tell units apart
MIN_CHANNELS = 8  # fewer cannot tell units apart by place
REACH_S = 0.01  # a unit never fires twice within this
MIN_SILHOUETTE = 0.85  # below it, discharges and noise overlap
MIN_DISCHARGES = 15  # fewer give no usable vector
MAX_FIRING_HZ = 45  # above what these muscles keep up
MAX_JITTER = 0.55  # median change of the log interval; random firing gives about 1.1
DUPLICATE_AGREEMENT = 0.3  # two different units never share so many discharges
SAME_AGREEMENT = 0.6  # a train at another delay is still this unit's
MAX_LAG = 80  # samples between two trains of one unit: longer than an action potential
ICA_STEPS = 12  # a rough source is enough, since refinement follows
REFINEMENTS = 4  # each takes a pass over the data
BATCH = 32  # starts that share one pass over the data


@dataclass(frozen=True)
class Unit:
    """A motor unit: how to find its discharges, and those that were found."""

    vector: Floats  # delays x channels
    threshold: float
    silhouette: float
    samples: Array
    voters: tuple["Unit", ...] = ()  # the same unit as other delays show it


def check_decomposable(recording: Recording) -> None:
    if recording.envelope or recording.rate_hz < MIN_RATE_HZ or recording.channels < MIN_CHANNELS:
        raise InputError(
            f"{recording.name} has {recording.channels} channels at {recording.rate_hz:g} Hz, but motor units need raw "
            f"EMG from {MIN_CHANNELS} or more close electrodes at {MIN_RATE_HZ} Hz or more; use another decoder."
        )


def reach_of(rate_hz: float) -> int:
    return round(REACH_S * rate_hz)


def filtered(recording: Recording, signal: Signal, channels: Array | slice = slice(None)) -> Floats:
    """The live filter's output, with gaps as zeros."""
    pipeline = Pipeline(signal, [StageSpec("join", "samples", ("filtered",))])
    parts = [
        pipeline.front.values["filtered"][:, channels].copy()
        for block in recording.blocks()
        for _ in pipeline.front.feed(*block)
    ]
    samples = np.vstack([*parts, floats(recording.emg[:0, channels])])
    samples = np.pad(samples, ((0, recording.samples - len(samples)), (0, 0)))
    return floats(np.nan_to_num(samples, copy=False, posinf=0, neginf=0))


def lag_counts(first: Array, second: Array, max_lag: int = MAX_LAG) -> Array:
    """How often `second` fires at each lag behind `first`, from `-max_lag` on. Both are sorted, and not empty."""
    nearby = np.searchsorted(second, first - max_lag)[:, None] + np.arange(8)
    lags = (second[np.minimum(nearby, len(second) - 1)] - first[:, None])[nearby < len(second)]
    return np.bincount(lags[np.abs(lags) <= max_lag] + max_lag, minlength=1)


def agreement(first: Array, second: Array, tolerance: int = 1, max_lag: int = MAX_LAG) -> float:
    """The rate of agreement of two sorted discharge trains, at the constant offset that suits them best."""
    if not len(first) or not len(second):
        return 0.0
    counts = lag_counts(first, second, max_lag)
    common = min(np.convolve(counts, np.ones(2 * tolerance + 1)).max(), len(first), len(second))
    return float(common / (len(first) + len(second) - common))


def _whiten(samples: Floats) -> tuple[Floats, Floats]:
    """The extended samples, whitened, and the matrix that does it."""
    count = len(samples) - EXTENSION + 1
    extended = np.hstack([samples[EXTENSION - 1 - delay :][:count] for delay in range(EXTENSION)])
    variances, directions = np.linalg.eigh((extended.T @ extended).astype(float) / count)
    # The weakest directions are noise, which whitening must not blow up.
    floor = max(variances[: len(variances) // 4].mean(), 1e-7 * variances[-1], 1e-12)
    kept = variances > floor
    matrix = floats(directions[:, kept] / np.sqrt(variances[kept]))
    return extended @ matrix, matrix


def _unit_length(vectors: Floats) -> Floats:
    return floats(vectors / (np.linalg.norm(vectors, axis=0) + 1e-20))


def _fast_ica(white: Floats, vectors: Floats, found: Floats) -> Floats:
    """Fixed-point steps towards the most skewed sources, away from those already found."""
    for _ in range(ICA_STEPS):
        vectors = _unit_length(vectors - found @ (found.T @ vectors))
        sources = white @ vectors
        vectors = floats(white.T @ (np.square(np.maximum(sources, 0))))
    return _unit_length(vectors)


def _discharges(source: Floats, reach: int) -> tuple[Array, float, float]:
    """Splits a source's peaks in two by k-means: the high ones, the threshold between, and their silhouette."""
    rows, _ = peaks(source[:, None], 0.0, reach)
    if len(rows) < 2 * MIN_DISCHARGES:
        return rows[:0], np.inf, 0.0
    heights = source[rows].astype(float) ** 2
    # In one dimension the best split can be found outright. A few artefacts must not form a cluster of their own.
    ordered = np.sort(heights)
    ordered = np.minimum(ordered, ordered[-MIN_DISCHARGES // 2])
    lows = np.arange(1, len(ordered))
    sums = np.cumsum(ordered)[:-1]
    low = sums / lows
    high = (ordered.sum() - sums) / lows[::-1]
    best = int((lows * lows[::-1] * (high - low) ** 2).argmax())
    within, between = (((ordered[best + 1 :] - centre[best]) ** 2).sum() for centre in (high, low))
    threshold = (low[best] + high[best]) / 2
    return rows[heights > threshold], float(np.sqrt(threshold)), float((between - within) / max(between, 1e-30))


def _refine(white: Floats, vectors: Floats, reach: int) -> tuple[Floats, list[tuple[Array, float, float]]]:
    """Replace each vector with the sum of the samples at its discharges, which sharpens its source."""
    trains = [_discharges(source, reach) for source in vectors.T @ white.T]
    for _ in range(REFINEMENTS):
        sums = np.column_stack([white[rows].sum(axis=0) for rows, _, _ in trains])
        vectors = _unit_length(sums)
        sizes = np.linalg.norm(sums, axis=0) + 1e-20
        sources = vectors.T @ white.T
        for source, (rows, _, _), size in zip(sources, trains, sizes, strict=True):
            # Any sample matches a sum that it is part of. Without its own share, noise cannot pass for a unit.
            source[rows] -= np.einsum("ij,ij->i", white[rows], white[rows]) / size
        trains = [_discharges(source, reach) for source in sources]
    return vectors, trains


def distinct(units: Sequence[Unit], rate_hz: float) -> list[Unit]:
    """Of units that fire together, keeps the clearest."""
    kept: list[Unit] = []
    for unit in sorted(units, key=lambda unit: -unit.silhouette):
        lag = round(0.04 * rate_hz)
        tolerance = max(1, round(rate_hz / 2048))
        if all(agreement(unit.samples, other.samples, tolerance, lag) < DUPLICATE_AGREEMENT for other in kept):
            kept.append(unit)
    return kept


def _irregularity(rows: Array, rate_hz: float) -> float:
    """The variation of the intervals between discharges. Pauses, when the unit was not recruited, do not count."""
    intervals = np.diff(rows)
    intervals = intervals[intervals < rate_hz]
    return float(intervals.std() / intervals.mean()) if len(intervals) > 1 else np.inf


def _fires_like_a_unit(rows: Array, seconds: float) -> bool:
    """A neuron's next interval is much like its last. That is not so for noise, nor for two units taken as one."""
    if not MIN_DISCHARGES <= len(rows) <= MAX_FIRING_HZ * seconds:
        return False
    return bool(np.median(np.abs(np.diff(np.log(np.diff(rows))))) <= MAX_JITTER)


def _units(white: Floats, matrix: Floats, starts: Floats, rate_hz: float) -> list[Unit]:
    vectors, trains = _refine(white, starts, reach_of(rate_hz))
    return [
        Unit(floats((matrix @ vector).reshape(EXTENSION, -1)), threshold, silhouette, rows + EXTENSION - 1)
        for vector, (rows, threshold, silhouette) in zip(vectors.T, trains, strict=True)
        if silhouette >= MIN_SILHOUETTE and _fires_like_a_unit(rows, len(white) / rate_hz)
    ]


def _echoes(white: Floats, unit: Unit, lags: range) -> Floats:
    """A unit is also a source at every delay within its action potential. These are the vectors of some."""
    rows = unit.samples - EXTENSION + 1
    return _unit_length(np.column_stack([white[np.clip(rows + lag, 0, len(white) - 1)].sum(axis=0) for lag in lags]))


def _steadiest(white: Floats, matrix: Floats, unit: Unit, rate_hz: float) -> Unit:
    """The delay at which a unit fires most regularly is the one that misses and invents the fewest discharges."""
    span = round(0.015 * rate_hz)
    others = _units(white, matrix, _echoes(white, unit, range(-span, span + 1, max(1, span // 10))), rate_hz)
    same = [other for other in others if agreement(other.samples, unit.samples) > SAME_AGREEMENT]
    steadiest = min([unit, *same], key=lambda one: _irregularity(one.samples, rate_hz))
    return dataclasses.replace(steadiest, voters=tuple(same))


def decompose(samples: Floats, rate_hz: float, seed: int, rounds: int, *, polish: bool = False) -> list[Unit]:
    """The distinct units in filtered samples x channels, clearest first. `polish` buys exact trains with time."""
    if len(samples) < 2 * rate_hz or not samples.any():
        return []
    white, matrix = _whiten(samples)
    rng = np.random.default_rng(seed)
    busiest = np.argsort(np.einsum("ij,ij->i", white, white))[-len(white) // 10 :]
    found = np.zeros((white.shape[1], 0), np.float32)
    units: list[Unit] = []
    for _ in progress.track(range(rounds), "Separating motor units"):
        if units:  # steer these starts away from what is known
            echoes = np.hstack([_echoes(white, unit, range(-EXTENSION, EXTENSION + 1)) for unit in units])
            sizes, basis = np.linalg.eigh(echoes @ echoes.T)
            found = floats(basis[:, -min((sizes > 0.01 * sizes[-1]).sum(), len(sizes) // 2) :])
        rough = _fast_ica(white, floats(white[rng.choice(busiest, BATCH)].T), found)
        units = distinct(units + _units(white, matrix, rough, rate_hz), rate_hz)
    if polish:
        units = [_steadiest(white, matrix, unit, rate_hz) for unit in progress.track(units, "Polishing motor units")]
    return distinct(units, rate_hz)


def firing_samples(samples: Floats, vectors: Floats, thresholds: Array | float, reach: int) -> Array:
    """Where, in order, any unit fires. `vectors` are delays x channels x units."""
    rows, _ = peaks(separate(samples, vectors), thresholds, reach)
    return rows + EXTENSION - 1


def find_again(unit: Unit, samples: Floats, rate_hz: float) -> Array:
    """The unit's discharges in other filtered samples of the same channels."""
    return firing_samples(samples, unit.vector[:, :, None], unit.threshold, reach_of(rate_hz))
