"""The deep forest: layers of forests, each reading the features and the outputs of the layer before."""

import warnings
from typing import Any

import numpy as np
from sklearn import ensemble

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model.packed import Cascade, pack
from myoedge.edge.model.trees import trees_of

MAX_LAYERS = 5  # each costs time in every update, and the gain has ended well before
FORESTS = 4  # in a layer, as in gcForest: two random forests, and two of extra trees
MIN_GAIN = 0.02  # a layer must cut the out-of-bag error by this share


def _fit_forest(random_splits: bool, x: Array, y: Array, trees: int, seed: int, classify: bool) -> tuple[Any, Array]:
    name = ("ExtraTrees" if random_splits else "RandomForest") + ("Classifier" if classify else "Regressor")
    forest = getattr(ensemble, name)(
        trees, max_features="sqrt", bootstrap=True, oob_score=True, n_jobs=-1, random_state=seed
    )
    with warnings.catch_warnings():  # with very few trees, some rows are never out of bag
        warnings.filterwarnings("ignore", "Some inputs do not have OOB scores")
        forest.fit(x, y)
    return forest, (forest.oob_decision_function_ if classify else forest.oob_prediction_).reshape(len(x), -1)


def fit_cascade(x: Array, y: Array, trees: int, seed: int, label: str, *, classify: bool = False) -> Cascade:
    """Grow layers until one no longer helps. For classes, `y` holds their indices, all present."""
    seeds = np.random.default_rng(seed).integers(1 << 31, size=(MAX_LAYERS, FORESTS))
    cascade: Cascade = []
    inputs = floats(x)
    best_error = np.inf
    for layer_seeds in seeds:
        fitted = [_fit_forest(n % 2 == 1, inputs, y, trees, int(s), classify) for n, s in enumerate(layer_seeds)]
        mean = np.mean([held_out for _, held_out in fitted], axis=0)
        error = np.mean(mean.argmax(axis=1) != y) if classify else np.sqrt(np.mean((mean[:, 0] - y) ** 2))
        kept = error < best_error * (1 - MIN_GAIN)
        progress.say(f"{label}, layer {len(cascade) + 1}: out-of-bag error {error:.4f}{'' if kept else ', dropped'}")
        if not kept:
            break
        cascade.append(pack([trees_of(forest) for forest, _ in fitted], inputs.shape[1]))
        inputs = floats(np.hstack([x, *(held_out for _, held_out in fitted)]))
        best_error = error
    return cascade
