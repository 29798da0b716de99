"""Extra trees that fit a small file, and the axes along which they split well."""

from typing import Any

import numpy as np
from sklearn.cluster import KMeans
from sklearn.ensemble import ExtraTreesRegressor

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import forests_stage, pack
from myoedge.edge.model.trees import trees_of
from myoedge.training.decoders import Options

FOREST_BYTES = 3_000_000  # leaves room for the rest in a file of 5 MB
LEAF_BYTES = 16  # with the split above it
CLUSTER_ROUNDS = 10
CLUSTER_ROWS = 10  # for each cluster, at the least on average
FINGER_TREES = 32
FINGER_LEAF = 5  # examples
FINGER_FEATURES = 0.35  # the share tried at each split


def forest(kind: Any, options: Options, trees: int, leaf_bytes: int, rows: int, **settings: Any) -> Any:
    most = max(8, FOREST_BYTES // (trees * leaf_bytes))
    limit = most if most < rows / settings["min_samples_leaf"] else None
    return kind(options.trees or trees, max_leaf_nodes=limit, n_jobs=-1, random_state=options.seed, **settings)


def finger_forests(x: Array, y: Array, options: Options, weights: Array | None = None) -> list[Any]:
    """One for each finger: a forest with several outputs cannot tell combinations that it has not seen."""
    settings = {"min_samples_leaf": FINGER_LEAF, "max_features": FINGER_FEATURES}
    leaf_bytes = LEAF_BYTES * y.shape[1]
    return [
        forest(ExtraTreesRegressor, options, FINGER_TREES, leaf_bytes, len(x), **settings).fit(x, column, weights)
        for column in y.T
    ]


def stage_of(source: str, fitted: list[Any]) -> StageSpec:
    return forests_stage("forests", source, [[pack([trees_of(one)], one.n_features_in_)] for one in fitted])


def main_axes(x: Array, count: int) -> tuple[Array, Array]:
    """The main axes of `x` about the origin, and its mean square along each."""
    sizes, axes = np.linalg.eigh((x.T @ x).astype(float) / len(x))
    return floats(axes[:, ::-1][:, :count]), np.maximum(sizes[::-1][:count], 0)


def clusters(x: Array, most: int, seed: int) -> list[Array]:
    """The rows of each group of similar ones."""
    count = min(most, len(np.unique(x, axis=0)) // CLUSTER_ROWS)
    groups = np.zeros(len(x))
    if count > 1:
        groups = KMeans(count, init="random", n_init=1, max_iter=CLUSTER_ROUNDS, random_state=seed).fit_predict(x)
    return [np.flatnonzero(groups == group) for group in np.unique(groups)]
