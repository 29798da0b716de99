"""Fits a scikit-learn estimator on our features, and makes a board model of it."""

import dataclasses
import math
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator, clone, is_classifier, is_regressor
from sklearn.multioutput import MultiOutputRegressor
from sklearn.utils import get_tags

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.decoding.chain import Chain
from myoedge.edge.model import ESTIMATOR, Model, StageSpec, Target
from myoedge.export import features, foreign, gestures
from myoedge.export.features import Features
from myoedge.export.sources import scikit
from myoedge.export.sources.base import Request
from myoedge.training import decoders
from myoedge.training.data import infer, rest
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options, auto
from myoedge.training.decoders.auto.guest import Guest
from myoedge.training.decoders.common import linear_stage

STEP_S = 0.05
WINDOW_S = {Target.GESTURE: 0.2, Target.FORCE: 0.25, Target.ANGLE: 0.25}
COMPARED_ROWS = 400


def _usual_features(data: Dataset, options: Options) -> Features:
    """A gesture shows in the ratios of the channels, and so in logarithms. A force grows with the amplitude itself."""
    window_s = WINDOW_S[data.target]
    signal = infer.signal_for(data, STEP_S, round(window_s / STEP_S), options.mains)
    samples = math.floor(window_s * signal.rate_hz)
    if data.target == Target.GESTURE and not data.first.envelope and samples >= features.LEAST_SAMPLES:
        return features.named_features(signal, features.HUDGINS, samples, log=True)
    return features.rms_features(signal, log=data.target == Target.GESTURE and not data.first.envelope)


def _standardising(source: str, x: Array) -> list[StageSpec]:
    mean, spread = x.mean(axis=0, dtype=float), x.std(axis=0, dtype=float)
    spread[spread < 1e-6 * (1e-6 + np.abs(mean))] = np.inf  # A flat channel says nothing.
    return [linear_stage("standardised", source, np.diag(1 / spread), -mean / spread)]


def _fitted(estimator: Any, x: Floats, labels: Array, seed: int) -> Any:
    estimator = clone(estimator)
    unseeded = [key for key, value in estimator.get_params().items() if key.endswith("random_state") and value is None]
    estimator.set_params(**dict.fromkeys(unseeded, seed))
    if labels.ndim == 2 and labels.shape[1] == 1:
        labels = labels[:, 0]
    elif labels.ndim == 2 and not get_tags(estimator).target_tags.multi_output:
        estimator = MultiOutputRegressor(estimator)
    try:
        return estimator.fit(x, labels)
    except Exception as error:  # An estimator can fail in any way.
        name = type(estimator).__name__
        raise InputError(f"The {name} could not be fitted ({reason(error)}); check its settings.") from error


def _check(estimator: Any, target: Target) -> None:
    name = getattr(estimator, "__name__", type(estimator).__name__)
    if not isinstance(estimator, BaseEstimator):
        raise InputError(
            f"The decoder {name} is no name or estimator; give one such as 'auto', or SVC() with brackets."
        )
    if not (is_classifier if target == Target.GESTURE else is_regressor)(estimator):
        kind = "classifier" if target == Target.GESTURE else "regressor"
        raise InputError(f"The recordings hold {target}, but the {name} is no {kind}; give one, or another `target`.")


def of_trainer(trainer: Any, name: str, target: Target) -> Any:
    """A plug-in's trainer is a function that gives an estimator for a target."""
    try:
        return trainer(str(target))
    except Exception as error:  # Another package can fail in any way.
        raise InputError(f"The {name} decoder does not read {target} ({reason(error)}); choose another.") from error


def train(data: Dataset, estimator: Any, options: Options, description: Path | None) -> Model:
    """The estimator itself is left unfitted. The features of a `description` reach it with no scaling."""
    _check(estimator, data.target)
    rest.check(data)
    given = features.of_file(description) if description else None

    def fit(data: Dataset, options: Options) -> Fitted:
        used, classes = given or _usual_features(data, options), infer.classes_of(data)
        rows = windows(data, used.signal, used.stages, [used.last])
        x = floats(rows.values[used.last])
        if given is None:
            scaling = _standardising(used.last, x)
            used, x = dataclasses.replace(used, stages=[*used.stages, *scaling]), floats(Chain(scaling)(x))
        if data.target == Target.GESTURE:
            classes = tuple(np.unique(rows.labels).tolist())
        labels = np.searchsorted(classes, rows.labels) if classes else rows.labels
        compared = x[:: len(x) // COMPARED_ROWS + 1]
        request = Request(f"The {type(estimator).__name__}", x.shape[1:], compared)
        found = scikit.converted(_fitted(estimator, x, labels, options.seed), request)
        ending = gestures.as_probabilities(found, found.original(compared), None) if classes else []
        bare = Model(ESTIMATOR, data.target, used.signal, foreign.joined(used, found, ending), classes=classes)
        guest = Guest.of(bare, data)
        fitted = auto.fit_on(guest.signal, data, options, guest.head)
        fitted.info["from"] = [type(estimator).__name__]
        return fitted

    return decoders.model_from(fit, ESTIMATOR, data, options)
