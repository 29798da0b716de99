"""Force: forests read the pattern, and its strength scales their answer. With few channels, ridge regression helps."""

import dataclasses

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.kernels.reference.levels import pattern
from myoedge.edge.model import StageSpec
from myoedge.training.decoders import Options
from myoedge.training.decoders.auto import forests, steering
from myoedge.training.decoders.auto.front import Front
from myoedge.training.decoders.auto.repertoire import JOINING_SHARE, Repertoire
from myoedge.training.decoders.auto.strength import LEAST_STRENGTH, Scale
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.examples import Examples
from myoedge.training.decoders.ridge import ridge_weights

MIXTURES = 8000
MIXED_FROM_SHARE = 0.1  # of the largest force; weaker windows are mostly noise
COMPONENTS = 12  # twice the movements of three fingers
EXPONENTS = (1.0, 1.2)  # force grows at least as fast as amplitude, and a little faster on a dense grid
PATTERN_PENALTY = 1e-3

# Past a movement's top in training, its force follows the strength.
FIRM_SHARE = 0.4  # of the largest force
TOP_PERCENTILE = 93
RAMP = 0.12  # of the top: the change takes this much more force
MAX_BOOST = 1.8
LEAST_ALONE = 0.8  # with other fingers at work, the top is up to a quarter higher

RIDGE_PENALTY = 0.35  # on inputs of variance 1
FOLDS = 3  # stretches of every movement that are left out in turn, to weigh forests against ridge regression
STRETCH_ROWS = 64  # two seconds
TRIAL_TREES = 8
TRIAL_MIXTURES = 2000
SHARES = np.linspace(0, 1, 11)

# Deciding first which fingers move stops crosstalk, but coarsens graded forces. So it is added only where needed.
CROSSTALK_PERCENTILE = 90
MAX_CROSSTALK = 0.22


def with_mixtures(power: Array, force: Array, count: int, seed: int) -> tuple[Array, Array]:
    """Adds several fingers at once, made from windows of single ones: independent muscles add in power."""
    rng = np.random.default_rng(seed)
    floor = Scale.of(power).floor
    sizes = np.abs(force).max(axis=1)
    rows = rng.choice(np.flatnonzero(sizes >= MIXED_FROM_SHARE * sizes.max()), (3, count))
    shares = floats(rng.uniform(0, 1, (3, count, 1)) ** 1.5)
    shares[0] = 1
    shares[2, rng.random(count) >= 0.5] = 0
    mixed = floor + sum(share * (power[some] - floor) for share, some in zip(shares, rows, strict=True))
    flexion, extension = (np.sqrt((shares * np.maximum(sign * force[rows], 0) ** 2).sum(axis=0)) for sign in (1, -1))
    return floats(np.vstack([power, np.maximum(mixed, 0)])), np.vstack([force, flexion - extension])


def exponent_of(strengths: Array, force: Array) -> float:
    """How force grows with amplitude, within each finger and direction."""
    size = np.abs(force).max(axis=1)
    leader = np.hstack([force, -force]).argmax(axis=1)
    used = (size > 0.15 * size.max()) & (strengths > 2 * LEAST_STRENGTH)
    groups = np.eye(leader.max() + 1)[leader[used]]
    slope = np.linalg.lstsq(np.column_stack([np.log(size[used]), groups]), np.log(strengths[used]))[0][0]
    return float(np.clip(1 / max(slope, 1e-3), *EXPONENTS))


def _projection(patterns: Array, wanted: Array, weights: Array) -> StageSpec:
    """Directions along which forests split well: a ridge estimate of each finger, each way, and the main axes."""
    mean = np.average(patterns, axis=0, weights=weights)
    centred = floats(patterns - mean)
    weighted = centred * floats(weights / weights.sum())[:, None]
    scatter = (weighted.T @ centred).astype(float)
    targets = np.hstack([wanted, np.maximum(wanted, 0), np.maximum(-wanted, 0)])
    ridge = np.linalg.solve(scatter + PATTERN_PENALTY / len(scatter) * np.eye(len(scatter)), weighted.T @ targets)
    directions = np.hstack([ridge, forests.main_axes(centred, COMPONENTS)[0]])
    return linear_stage("directions", "pattern", directions, -mean @ directions)


def _extrapolation(scale: Scale, exponent: float, power: Array, force: Array) -> StageSpec:
    both_ways = np.hstack([force, -force])
    sizes = both_ways.max(axis=1)
    ratios = np.linalg.norm(force, axis=1) / np.maximum(scale.strength(power) ** exponent, LEAST_STRENGTH)
    tops = np.full(both_ways.shape[1], np.inf)
    per_strength = np.zeros(len(tops))
    for movement in range(len(tops)):
        leads = (both_ways.argmax(axis=1) == movement) & (sizes > FIRM_SHARE * sizes.max())
        if leads.any():
            tops[movement] = np.percentile(sizes[leads], TOP_PERCENTILE)
            per_strength[movement] = np.median(ratios[leads])
    params = {"exponent": exponent, "ramp": RAMP, "most": MAX_BOOST, "least_alone": LEAST_ALONE}
    stage = scale.stage("extrapolate", ("strengthen", "powers"), params)
    stage.arrays |= {"tops": floats(tops), "per_strength": floats(per_strength)}
    return stage


class _PatternReader:
    """The forests, with what goes before and after them."""

    def __init__(self, power: Array, force: Array, mixtures: int, options: Options) -> None:
        self._scale = Scale.of(power)
        self._exponent = exponent_of(self._scale.strength(power), force)
        self._extrapolation = _extrapolation(self._scale, self._exponent, power, force)
        power, force = with_mixtures(power, force, mixtures, options.seed)
        strengths = np.maximum(self._scale.strength(power) ** self._exponent, LEAST_STRENGTH)
        wanted = force / strengths[:, None]
        self._projection = _projection(pattern(power, self._scale.weights), wanted, strengths)
        self._forests = forests.finger_forests(self._directions(power), wanted, options, strengths**2)

    def _directions(self, power: Array) -> Array:
        arrays = self._projection.arrays
        return np.asarray(pattern(power, self._scale.weights) @ arrays["weights"] + arrays["bias"])

    def estimate(self, power: Array) -> Array:
        x = self._directions(power)
        per_strength = np.column_stack([forest.set_params(n_jobs=1).predict(x) for forest in self._forests])
        return np.asarray(per_strength * self._scale.strength(power)[:, None] ** self._exponent)

    def stages(self) -> list[StageSpec]:
        return [
            self._scale.stage("pattern", ("powers",), {}),
            self._projection,
            forests.stage_of("directions", self._forests),
            self._scale.stage("strengthen", ("forests", "powers"), {"exponent": self._exponent}),
            self._extrapolation,
        ]


def _ridge(amplitudes: Array, force: Array) -> tuple[Array, Array]:
    """The weights and the bias."""
    mean = amplitudes.mean(axis=0, dtype=float)
    spread = amplitudes.std(axis=0, dtype=float) + 1e-3 * mean.mean() + 1e-12
    weights = ridge_weights((amplitudes - mean) / spread, force, RIDGE_PENALTY) / spread[:, None]
    return weights, force.mean(axis=0) - mean @ weights


def _least(force: Array) -> Array:
    """A finger that never pushed the other way is not taken to."""
    pushes_back = force.min(axis=0) < -MIXED_FROM_SHARE * force.max(axis=0)
    return floats(np.where(pushes_back, -np.inf, 0))


def _left_out(power: Array, amplitudes: Array, force: Array, options: Options) -> tuple[float, Array]:
    """The forests' share that errs least on stretches that were left out, and what that blend makes of them.

    Of equally good blends, the one with the most forest is taken.
    """
    folds = np.arange(len(force)) // min(STRETCH_ROWS, len(force) // FOLDS) % FOLDS
    by_forests, by_ridge = force.astype(float), force.astype(float)
    for fold in range(FOLDS):
        known = folds != fold
        if not force[known].any():
            continue
        reader = _PatternReader(
            power[known], force[known], TRIAL_MIXTURES, dataclasses.replace(options, trees=TRIAL_TREES)
        )
        by_forests[~known] = reader.estimate(power[~known])
        weights, bias = _ridge(amplitudes[known], force[known])
        by_ridge[~known] = amplitudes[~known] @ weights + bias
    blends = {float(s): np.maximum(s * by_forests + (1 - s) * by_ridge, _least(force)) for s in SHARES[::-1]}
    return min(blends.items(), key=lambda blend: np.square(blend[1] - force).sum())


def _crosstalk(estimate: Array, force: Array) -> float:
    """How large the fingers that should be still come out in a firm movement, as a share of the one that moves."""
    sizes = np.abs(force).max(axis=1, keepdims=True)
    errors = np.abs(estimate - force) * (np.abs(force) < JOINING_SHARE * sizes) / (sizes + 1e-12)
    return float(np.percentile(errors.max(axis=1)[sizes[:, 0] > FIRM_SHARE * sizes.max()], CROSSTALK_PERCENTILE))


def _unpacking(name: str, front: Front, start: int, count: int, *, squared: bool) -> StageSpec:
    params = {"start": start, "count": count, "floor": front.floor, "squared": squared}
    return StageSpec("amplitudes", name, ("aligned",), params)


def head(front: Front, examples: Examples, repertoire: Repertoire, options: Options) -> list[StageSpec]:
    channels = front.signal.channels
    power = front.power(examples.levels[:, 0])
    force = examples.labels
    stages = [_unpacking("powers", front, 0, channels, squared=True)]
    stages += _PatternReader(power, force, MIXTURES, options).stages()
    amplitudes = np.sqrt(front.power(examples.levels[:, 1:])).reshape(len(examples), -1)
    if not amplitudes.size:  # A dense grid needs no help.
        return stages
    share, estimate = _left_out(power, amplitudes, force, options)
    if share < 1:
        weights, bias = _ridge(amplitudes, force)
        blend = np.vstack([share * np.eye(force.shape[1]), (1 - share) * weights])
        stages += [
            _unpacking("amplitudes", front, channels, amplitudes.shape[1], squared=False),
            StageSpec("join", "both", ("extrapolate", "amplitudes")),
            linear_stage("blend", "both", blend, (1 - share) * bias),
            StageSpec("at-least", "force", ("blend",), arrays={"least": _least(force)}),
        ]
    if _crosstalk(estimate, force) > MAX_CROSSTALK and force.shape[1] <= steering.MAX_FINGERS:
        stages += steering.stages(front, examples, repertoire, stages[-1], options.seed)
    return stages
