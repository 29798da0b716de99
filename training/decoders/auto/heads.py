"""The back of `auto`: from channel levels to force, angle or gesture."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, ExtraTreesRegressor

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.stages.patterns import pattern, similarity, strangeness, strength
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import forests_stage, pack
from myoedge.edge.model.trees import trees_of
from myoedge.training.decoders import Options
from myoedge.training.decoders.auto.examples import Examples
from myoedge.training.decoders.common import class_indices, linear_stage

TREES, GESTURE_TREES = 32, 80
FOREST_BYTES = 3_000_000
MIXTURES, COMPONENTS = 8000, 12
CENTRES, SHARPNESS, KERNEL_SHARE = 1000, 0.5, 0.65
ACTIVE, STRANGE_MARGIN = 0.7, 3.5
MIN_STRANGE = {"force": 0.03, "angle": 0.04, "gesture": 0.04}  # movements pass through more patterns than forces


@dataclass(frozen=True)
class Scale:
    """How channel powers add up to one overall level."""

    weights: Array
    floor: Array  # each channel's power at rest

    @classmethod
    def of(cls, power: Array) -> "Scale":
        mean = power.mean(axis=0) + 1e-12
        overall = (power / mean).mean(axis=1)
        floor = power[overall <= np.percentile(overall, 10)].mean(axis=0)
        # Loud channels count for less than their power, and those that never change for nothing.
        weights = np.maximum(1 - floor / mean, 0.01) / np.sqrt(mean + 0.1 * np.median(mean))
        return cls(floats(weights / (weights @ mean)), floor)

    def strength(self, power: Array) -> Array:
        return strength(power, self.weights, float(self.floor @ self.weights))

    def stage(self, kind: str, inputs: tuple[str, ...], params: Json, **arrays: Array) -> StageSpec:
        params = params | {"floor": float(self.floor @ self.weights)}
        return StageSpec(kind, kind, inputs, params, arrays | {"weights": self.weights})


def _forest(kind: Any, options: Options, trees: int, leaf_bytes: int, rows: int, **settings: Any) -> Any:
    most = max(8, FOREST_BYTES // (trees * leaf_bytes))
    limit = most if most < rows / settings["min_samples_leaf"] else None
    return kind(options.trees or trees, max_leaf_nodes=limit, n_jobs=-1, random_state=options.seed, **settings)


def _finger_forests(source: str, x: Array, y: Array, options: Options, weights: Array | None = None) -> StageSpec:
    cascades = []
    for column in y.T:
        forest = _forest(
            ExtraTreesRegressor, options, TREES, 16 * y.shape[1], len(x), min_samples_leaf=5, max_features=0.35
        )
        cascades.append([pack([trees_of(forest.fit(x, column, weights))], x.shape[1])])
    return forests_stage("forests", source, cascades)


def _axes(x: Array, count: int) -> tuple[Array, Array]:
    """The main axes of `x` about the origin, and its mean square along each."""
    sizes, axes = np.linalg.eigh((x.T @ x).astype(float) / len(x))
    return floats(axes[:, ::-1][:, :count]), np.maximum(sizes[::-1][:count], 0)


def familiar(power: Array, scale: Scale, target: str) -> StageSpec:
    strengths = scale.strength(power)
    patterns = pattern(power[strengths >= min(ACTIVE, strengths.max())], scale.weights)
    count = max(1, min(COMPONENTS, power.shape[1] // 2))
    # Each stretch is judged by what the rest of the data explains, as a new contraction will be.
    folds = np.arange(len(patterns)) // 16 % 4
    strange = [
        strangeness(patterns[folds == n], _axes(patterns[folds != n], count)[0]) for n in range(4) if folds.any()
    ]
    limit = (
        max(MIN_STRANGE[target], STRANGE_MARGIN * float(np.percentile(np.concatenate(strange), 90))) if strange else 1.0
    )
    params = {"active": ACTIVE, "limit": limit, "time_constant_s": 1.0}
    return scale.stage("familiar", ("levels",), params, basis=_axes(patterns, count)[0])


def mixtures(power: Array, force: Array, floor: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Several fingers at once, made from windows of single ones: independent muscles add in power."""
    rows = rng.choice(np.flatnonzero(np.abs(force).max(axis=1) >= 0.1 * np.abs(force).max()), (3, MIXTURES))
    shares = floats(rng.uniform(0, 1, (3, MIXTURES, 1)) ** 1.5)
    shares[0], shares[2] = 1, shares[2] * (rng.random((MIXTURES, 1)) < 0.5)
    mixed = floor + sum(share * (power[some] - floor) for share, some in zip(shares, rows, strict=True))
    flexion, extension = (np.sqrt((shares * np.maximum(sign * force[rows], 0) ** 2).sum(axis=0)) for sign in (1, -1))
    return np.maximum(mixed, 0), flexion - extension


def _exponent(strengths: Array, force: Array) -> float:
    """How force grows with amplitude, within each finger and direction."""
    size, leader = (
        np.abs(force).max(axis=1),
        np.abs(np.hstack([np.maximum(force, 0), np.minimum(force, 0)])).argmax(axis=1),
    )
    used = (size > 0.15 * size.max()) & (strengths > 0.2)
    groups = np.eye(leader.max() + 1)[leader[used]]
    slope = np.linalg.lstsq(np.column_stack([np.log(size[used]), groups]), np.log(strengths[used]))[0][0]
    return float(np.clip(1 / max(slope, 1e-3), 1.0, 1.3))


def _projection(patterns: Array, wanted: Array, weights: Array) -> StageSpec:
    """Directions along which forests split well: a ridge estimate of each finger, each way, and the main axes."""
    mean = np.average(patterns, axis=0, weights=weights)
    centred = floats(patterns - mean)
    weighted = centred * floats(weights / weights.sum())[:, None]
    scatter = (weighted.T @ centred).astype(float)
    targets = np.hstack([wanted, np.maximum(wanted, 0), np.maximum(-wanted, 0)])
    ridge = np.linalg.solve(scatter + 1e-3 / len(scatter) * np.eye(len(scatter)), weighted.T @ targets)
    directions = np.hstack([ridge, _axes(centred, COMPONENTS)[0]])
    return linear_stage("directions", "pattern", directions, -mean @ directions)


def force(examples: Examples, scale: Scale, options: Options) -> list[StageSpec]:
    power, labels = examples.power, examples.labels
    exponent = _exponent(scale.strength(power), labels)
    if MIXTURES:
        mixed_power, mixed_labels = mixtures(power, labels, scale.floor, np.random.default_rng(options.seed))
        power, labels = floats(np.vstack([power, mixed_power])), np.vstack([labels, mixed_labels])
    strengths = np.maximum(scale.strength(power) ** exponent, 0.1)
    patterns, wanted = pattern(power, scale.weights), labels / strengths[:, None]
    projection = _projection(patterns, wanted, strengths)
    x = patterns @ projection.arrays["weights"] + projection.arrays["bias"]
    return [
        scale.stage("pattern", ("levels",), {}),
        projection,
        _finger_forests("directions", x, wanted, options, strengths**2),
        scale.stage("strengthen", ("forests", "levels"), {"exponent": exponent}),
    ]


def _logs(examples: Examples, scale: Scale) -> tuple[StageSpec, Array]:
    floor = float(np.sqrt(0.4 * np.median(scale.floor) + 2e-3 * np.median(examples.power.mean(axis=0)) + 1e-12))
    return StageSpec("log", "logs", ("levels",), {"floor": floor}), np.log(examples.levels + floor).reshape(
        len(examples), -1
    )


def angle(examples: Examples, scale: Scale, options: Options) -> list[StageSpec]:
    """Forests, averaged with kernel ridge, which is smoother between the examples."""
    logs, x = _logs(examples, scale)
    mean, spread, y = x.mean(axis=0), x.std(axis=0) + 0.05, examples.labels
    axes, variances = _axes((x - mean) / spread, 48)
    weights = axes / spread[:, None] / (variances + 0.01) ** 0.25
    weights /= np.sqrt(np.square((x - mean) @ weights).sum(axis=1).mean()) + 1e-12
    z = floats((x - mean) @ weights)
    centres = z[np.random.default_rng(options.seed).permutation(len(z))[:CENTRES]]
    sizes = np.square(centres).sum(axis=1)
    near = similarity(z, centres, sizes, SHARPNESS).astype(float)
    penalty = 0.03 * similarity(centres, centres, sizes, SHARPNESS) + 1e-4 * np.eye(len(centres))
    ridge = np.linalg.solve(near.T @ near + penalty, near.T @ (y - y.mean(axis=0)))
    blend = np.vstack([(1 - KERNEL_SHARE) * np.eye(y.shape[1]), KERNEL_SHARE * ridge])
    many = x.shape[1] > 2 * z.shape[1]
    return [
        logs,
        linear_stage("axes", "logs", weights, -mean @ weights),
        StageSpec("kernel", "near", ("axes",), {"sharpness": SHARPNESS}, {"centres": centres}),
        _finger_forests("axes" if many else "logs", z if many else x, y, options),
        StageSpec("join", "both", ("forests", "near")),
        linear_stage("blend", "both", blend, KERNEL_SHARE * y.mean(axis=0)),
    ]


def gesture(examples: Examples, scale: Scale, options: Options) -> list[StageSpec]:
    logs, x = _logs(examples, scale)
    x = np.hstack([x, examples.acc])
    indices, choose = class_indices(examples.labels, "forests")
    leaf_bytes = 16 + 3 * (indices.max() + 1)  # many leaves are alike, and share their row of probabilities
    forest = _forest(
        ExtraTreesClassifier, options, GESTURE_TREES, leaf_bytes, len(x), min_samples_leaf=3, class_weight="balanced"
    )
    layer = pack([trees_of(forest.fit(x, indices))], x.shape[1])
    join = StageSpec("join", "features", ("logs", "acceleration") if examples.acc.size else ("logs",))
    return [logs, join, forests_stage("forests", "features", [[layer]]), choose]
