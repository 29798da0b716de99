"""Gestures: a forest on discriminant axes, taught on the calibration as it might have been on another day."""

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import StageSpec
from myoedge.training.decoders import Options
from myoedge.training.decoders.auto import forests
from myoedge.training.decoders.auto.front import MAX_PAIRED_CHANNELS, Front
from myoedge.training.decoders.auto.mixing import added
from myoedge.training.decoders.auto.repertoire import Repertoire
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.examples import LAGS, Examples

ROWS = 12_000
TREES = 64
LEAF = 3  # examples
SHRINKAGE = 0.1  # of the covariance towards its diagonal

# Spreads of log amplitude, by whether the signal is an envelope.
EFFORT_SPREAD = {False: 0.5, True: 0.15}
GAIN_SPREAD = {False: 0.1, True: 0.18}  # the alignment takes care of more
CONTRAST_SPREAD = 0.15  # a map sharpens or flattens with effort
REST_SPREAD = 0.1
MAX_SPREADS = 2
LEAST_REST_SHARE = 0.2  # of the rows: rest takes more forms than any gesture
LOG_REST_SHARE = -2.0  # of the quietest gesture's amplitude, where that must stand for rest

REST_PRIOR = 1.5  # a grip that is missed costs less than one that was not meant
STAY = 0.95  # for each step; more is slower, and no more accurate
NEWEST_SHARE = 0.27  # of the recent votes: about a tenth of a second
# From the lead in the votes to the log odds of being right, as fitted on real people.
SLOPE = 1.15
BIAS = 0.17  # with six gestures
BIAS_PER_LOG_GESTURES = 0.35  # among more of them, the right one leads by less


def _balanced(examples: Examples, rows: int, rng: np.random.Generator) -> Examples:
    classes = np.unique(examples.labels)
    each = max(LEAF, rows // len(classes))
    counts = np.where(classes == 0, max(each, round(LEAST_REST_SHARE * rows)), each)
    members = (np.flatnonzero(examples.labels == label) for label in classes)
    return examples[np.concatenate([rng.choice(own, count) for own, count in zip(members, counts, strict=True)])]


def varied(examples: Examples, is_envelope: bool, rows: int, rng: np.random.Generator) -> Examples:
    """The gestures at other efforts and with other gains."""
    some = _balanced(examples, rows, rng)
    rest = examples[rng.choice(np.flatnonzero(examples.is_quiet), len(some))]
    if examples.labels.all():  # With no rest in the calibration, the quietest gesture would be mixed into the others.
        rest.levels = rest.levels + np.float32(LOG_REST_SHARE)
    # Some examples change little and some much, so the forest is sharp near the calibration and sound far from it.
    sizes = floats(rng.uniform(0, np.sqrt(3), len(some)))
    spreads = sizes * np.where(some.labels == 0, REST_SPREAD, EFFORT_SPREAD[is_envelope])
    some = added([(some, np.exp(spreads * rng.normal(size=len(some)).clip(-MAX_SPREADS, MAX_SPREADS)))], rest)
    maps = some.levels[:, :1]
    contrasts = floats(rng.normal(0, CONTRAST_SPREAD, (len(some), 1, 1))) * (maps - maps.mean(axis=2, keepdims=True))
    gains = GAIN_SPREAD[is_envelope] * rng.standard_normal(maps.shape, np.float32)
    some.levels += sizes[:, None, None] * (contrasts + gains)
    return some


def _features(examples: Examples) -> Array:
    """The matrix that takes a flat example to its features: each pair once, and later planes relative to the first."""
    planes, channels = examples.levels.shape[1:]
    matrix = np.eye(examples[:1].flat.size, dtype=np.float32)
    matrix[:channels, channels : planes * channels] = -np.tile(np.eye(channels), planes - 1)
    if examples.waveform.shape[1] > LAGS:
        repeated = (planes + LAGS) * channels + np.flatnonzero(np.tri(channels))
        matrix = np.delete(matrix, repeated, axis=1)
    return matrix


def discriminants(examples: Examples) -> Array:
    """Axes that tell the gestures apart, scaled so that each gesture's scatter is 1."""
    features = _features(examples)
    x = examples.flat @ features
    classes, indices = np.unique(examples.labels, return_inverse=True)
    means = np.array([x[indices == n].mean(axis=0, dtype=float) for n in range(len(classes))])
    x -= floats(means)[indices]
    scatter = (x.T @ x).astype(float) / len(x)
    spreads = np.sqrt(scatter.diagonal()) + 1e-4
    correlation = (1 - SHRINKAGE) * scatter / spreads / spreads[:, None] + SHRINKAGE * np.eye(len(spreads))
    whitening = np.linalg.cholesky(np.linalg.inv(correlation)) / spreads[:, None]
    axes = np.linalg.svd((means - means.mean(axis=0)) @ whitening, full_matrices=False)[2][: len(classes) - 1]
    return np.asarray(features @ whitening @ axes.T)


def _directions(examples: Examples, is_envelope: bool) -> Array:
    """The discriminants and the overall level; with few channels, each one's own level too."""
    channels = examples.levels.shape[2]
    features = _features(examples)
    overall = features[:, :channels].mean(axis=1, keepdims=True)
    found = [discriminants(examples), overall]
    if channels <= MAX_PAIRED_CHANNELS:
        found.append(features[:, :channels] - overall)
        if is_envelope:
            found.append(features[:, : examples.levels[0].size])
    return floats(np.hstack(found))


def head(front: Front, examples: Examples, repertoire: Repertoire, options: Options) -> list[StageSpec]:
    is_envelope = front.signal.highpass_hz is None
    examples = varied(examples, is_envelope, ROWS, np.random.default_rng(options.seed))
    directions = _directions(examples, is_envelope)
    classes, indices = np.unique(examples.labels, return_inverse=True)
    leaf_bytes = forests.LEAF_BYTES + 3 * len(classes)  # many leaves are alike, and share their row of probabilities
    forest = forests.forest(ExtraTreesClassifier, options, TREES, leaf_bytes, len(examples), min_samples_leaf=LEAF)
    forest.fit(examples.flat @ directions, indices)

    joined = [StageSpec("join", "features", ("aligned", "acceleration"))] if examples.acc.size else []
    bias = BIAS + BIAS_PER_LOG_GESTURES * float(np.log(len(classes) / 6))
    params = {"classes": classes.tolist(), "stay": STAY, "newest": NEWEST_SHARE, "slope": SLOPE, "bias": bias}
    return [
        *joined,
        linear_stage("directions", "features" if joined else "aligned", directions),
        forests.stage_of("directions", [forest]),
        StageSpec("decide", "gesture", ("forests",), params, {"priors": floats(np.where(classes, 1, REST_PRIOR))}),
    ]
