"""Dump a cascade saved by the deep-forest package into a plain .npz file that `myoedge export` reads.

Run this with the Python that has deep-forest (3.9 or older); it needs nothing from myoedge:

    python dump_deep_forest.py SAVED_FOLDER index.npz

The package saves its models as pickles, and loading one can run any code: use only folders that you trust.
"""

from __future__ import annotations

import argparse
import os
from typing import Any

import numpy as np

PROBES = 200  # inputs stored with the package's predictions, to check the import against


def _trees(forest: Any) -> list[tuple[Any, ...]]:
    """Each tree as (left, right, feature, highest bin that goes left, value), with its root first."""
    if not hasattr(forest, "childrens"):  # backend="sklearn"
        trees = []
        for tree in (estimator.tree_ for estimator in forest.estimators_):
            value = tree.value.reshape(tree.node_count, -1)
            value = value / value.sum(axis=1, keepdims=True) if hasattr(forest, "classes_") else value
            trees.append((tree.children_left, tree.children_right, tree.feature, tree.threshold.astype(int), value))
        return trees
    trees = []
    for n, children in enumerate(forest.childrens):
        # The package keeps splits and leaves apart: a child at or below 0 is the leaf of that number, negated.
        splits = len(children)
        leaves = forest.values[n].reshape(len(forest.values[n]), -1)
        links = np.vstack([np.where(children > 0, children, splits - children), np.full((len(leaves), 2), -1)])
        feature, threshold = (np.r_[a[n], np.zeros(len(leaves), int)] for a in (forest.features, forest.thresholds))
        value = np.vstack([np.zeros((splits, leaves.shape[1])), leaves])
        trees.append((links[:, 0], links[:, 1], feature, threshold, value))
    return trees


def _layer(forests: list[Any], edges: list[Any]) -> dict[str, Any]:
    trees = [tree for forest in forests for tree in _trees(forest)]
    left, right, feature, bins, value = (np.concatenate([tree[n] for tree in trees]) for n in range(5))
    table = np.full((len(edges), 257), np.inf)
    for row, values in enumerate(edges):
        table[row, : len(values)] = values
    feature = np.where(left < 0, 0, feature)
    # A value falls into bin b or lower exactly when it is at most that bin's upper edge.
    threshold = np.where(left < 0, 0, table[feature, np.where(left < 0, 0, bins)])
    sizes = np.array([len(tree[0]) for tree in trees]).reshape(len(forests), -1)
    links = {"left": left, "right": right, "feature": feature}
    return {"sizes": sizes, "threshold": threshold, "value": value, **{k: v.astype(np.int32) for k, v in links.items()}}


def dump(model: Any, path: str, probes: Any = None) -> None:
    if model.use_predictor or getattr(model, "use_custom_estimator", False) or model.partial_mode:
        raise SystemExit("Cascades with a predictor, custom estimators or partial_mode cannot be dumped; fit without.")
    edges = list(model.binners_["binner_0"].bin_thresholds_)
    if probes is None:  # inputs of the usual size, drawn from the bins
        rng = np.random.RandomState(0)
        probes = np.column_stack([rng.choice(e, PROBES) if len(e) else np.zeros(PROBES) for e in edges])
    probes = np.asarray(probes, np.float32)
    classifies = hasattr(model, "predict_proba")
    model.verbose = 0
    expected = model.predict_proba(probes) if classifies else model.predict(probes)
    arrays = {"forest_dump": 1, "layers": model.n_layers_, "probes": probes, "expected": expected}
    if classifies:
        encoded = getattr(model, "labels_are_encoded", False)
        arrays["classes"] = np.array(model.label_encoder_.classes_.tolist() if encoded else range(model.n_outputs_))
    for depth in range(model.n_layers_):
        added = list(model.binners_[f"binner_{depth}"].bin_thresholds_) if depth else []
        forests = [estimator.estimator_ for estimator in model.layers_[f"layer_{depth}"].estimators_.values()]
        arrays.update({f"{depth}_{key}": value for key, value in _layer(forests, edges + added).items()})
    with open(path + ".part", "wb") as file:
        np.savez_compressed(file, **arrays)
    os.replace(path + ".part", path)


def main() -> None:
    import deepforest
    import joblib

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", help="written by the model's save()")
    parser.add_argument("output", help="the .npz file to write")
    args = parser.parse_args()
    settings = os.path.join(args.folder, "param.pkl")
    if not os.path.isfile(settings):
        raise SystemExit(f"{args.folder} has no param.pkl; name a folder written by a cascade's save().")
    classifies = joblib.load(settings)["is_classifier"]
    model = deepforest.CascadeForestClassifier() if classifies else deepforest.CascadeForestRegressor()
    model.load(args.folder)
    dump(model, args.output)


if __name__ == "__main__":
    main()
