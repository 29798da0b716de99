"""The deep forest: layers of forests, each reading the features and the outputs of the layer before."""

import warnings
from typing import Any

import numpy as np
from sklearn import ensemble
from sklearn.base import is_classifier

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model.packed import Cascade, pack
from myoedge.edge.model.trees import trees_of

MAX_LAYERS = 5  # each costs time in every update, and the gain has ended well before
KINDS = ("RandomForest", "ExtraTrees")
FORESTS = 4  # in a layer, as in gcForest: two of each kind
MIN_GAIN = 0.02  # a layer must cut the held-out error by this share
FOLDS = 4


def folds_of(labels: Array, trial: Array) -> Array:
    """For rows in order of time. Each repetition of a gesture goes whole to one fold; a lone one is cut into parts."""
    hold = np.cumsum(np.append(0, (np.diff(labels) != 0) | (np.diff(trial) != 0)))
    folds = np.zeros(len(labels), int)
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        repetition = np.unique(hold[rows], return_inverse=True)[1]
        folds[rows] = repetition % FOLDS if repetition.any() else FOLDS * np.arange(len(rows)) // len(rows)
    return folds


def _out_of_bag(forest: Any, x: Array, y: Array) -> Array:
    with warnings.catch_warnings():  # with very few trees, some rows are never out of bag
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        forest.set_params(bootstrap=True, oob_score=True).fit(x, y)
    found: Array = forest.oob_decision_function_ if is_classifier(forest) else forest.oob_prediction_
    return found.reshape(len(x), -1)


def _out_of_fold(forest: Any, x: Array, y: Array, folds: Array) -> Array:
    """Each fold is kept from a share of the trees, which then judge it. So no tree is grown only for judging."""
    held_out = np.zeros((len(x), y.max() + 1))
    for fold, trees in enumerate(np.array_split(np.arange(forest.n_estimators), FOLDS)):
        forest.set_params(warm_start=True, n_estimators=int(trees[-1]) + 1).fit(x, y, sample_weight=folds != fold)
        if (rows := folds == fold).any():
            held_out[rows] = np.mean([forest.estimators_[n].predict_proba(x[rows]) for n in trees], axis=0)
    return held_out


def fit_cascade(
    x: Array,
    y: Array,
    trees: int,
    seed: int,
    label: str,
    *,
    classify: bool = False,
    folds: Array | None = None,
    completely_random: bool = False,
) -> Cascade:
    """Grow layers until one no longer helps. For classes, `y` holds their indices, all present.

    Classes with `folds` are judged on those. The out-of-bag error flatters windows that overlap.
    `completely_random` has the extra trees split on any one feature, as gcForest's do.
    """
    seeds = np.random.default_rng(seed).integers(1 << 31, size=(MAX_LAYERS, FORESTS))
    kinds = [getattr(ensemble, name + ("Classifier" if classify else "Regressor")) for name in KINDS]
    tried = ["sqrt", 1 if completely_random else "sqrt"]
    folds = folds if trees >= FOLDS else None  # each fold needs a tree
    judged = "out-of-bag" if folds is None else "held-out"
    cascade: Cascade = []
    inputs = floats(x)
    best_error = np.inf
    for layer_seeds in seeds:
        forests = [
            kinds[n % 2](trees, max_features=tried[n % 2], n_jobs=-1, random_state=int(own))
            for n, own in enumerate(layer_seeds)
        ]
        held_out = [
            _out_of_bag(forest, inputs, y) if folds is None else _out_of_fold(forest, inputs, y, folds)
            for forest in forests
        ]
        mean = np.mean(held_out, axis=0)
        error = np.mean(mean.argmax(axis=1) != y) if classify else np.sqrt(np.mean((mean[:, 0] - y) ** 2))
        kept = error < best_error * (1 - MIN_GAIN)
        progress.say(f"{label}, layer {len(cascade) + 1}: {judged} error {error:.4f}{'' if kept else ', dropped'}")
        if not kept:
            break
        cascade.append(pack([trees_of(forest) for forest in forests], inputs.shape[1]))
        inputs = floats(np.hstack([x, *held_out]))
        best_error = error
    return cascade
