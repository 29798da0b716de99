"""Cascades of the `deep-forest` package, as `dump_deep_forest.py` writes them."""

import zipfile
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.model.packed import Cascade, Tree, forests_stage, pack
from myoedge.export import agreement
from myoedge.export.sources.base import GIVEN, Imported, Request

MAX_DUMP_BYTES = 8 << 30  # it is read whole


def _carried_thresholds(thresholds: Array, trees: int) -> Array:
    """Float32 thresholds on a layer's outputs, which are rounded to nearest and so keep their order.

    A classifier's outputs are whole votes over `trees`, and land on thresholds; those must keep their side too.
    """
    finite = np.clip(thresholds, -3e38, 3e38)
    nearest = finite.astype(np.float32)
    votes = np.rint(finite * trees) / trees
    crossed = (votes.astype(np.float32) == nearest) & (votes > thresholds)
    return np.where(crossed, np.nextafter(nearest, np.float32(-np.inf)), nearest)


def _check_shape(tree: Tree, inputs: int) -> Tree:
    split = tree.left >= 0
    children = np.sort(np.concatenate([tree.left[split], tree.right[split]]))
    if not np.array_equal(children, np.arange(1, len(split))) or not np.isin(tree.feature[split], range(inputs)).all():
        raise ValueError("a tree's nodes do not form a tree")
    return tree


def _walk(trees: list[Tree], rows: Array) -> Array:
    """A forest's mean in float64, straight from its plain trees."""
    total = np.zeros((len(rows), trees[0].value.shape[1]))
    for tree in trees:
        at = np.zeros(len(rows), int)
        while (split := tree.left[at] >= 0).any():
            left = rows[np.arange(len(rows)), tree.feature[at]] <= tree.threshold[at]
            at = np.where(split, np.where(left, tree.left[at], tree.right[at]), at)
        total += tree.value[at]
    return total / len(trees)


def _layer_outputs(layers: list[list[list[Tree]]], features: Floats) -> list[Array]:
    outputs: list[Array] = []
    for forests in layers:
        rows = np.hstack([features.astype(float), *outputs[-1:]])
        outputs.append(np.hstack([_walk(trees, rows) for trees in forests]))
    return outputs


def _forests(columns: list[Array], sizes: Array, inputs: int) -> list[list[Tree]]:
    parts = zip(*(np.split(column, np.cumsum(sizes)[:-1]) for column in columns), strict=True)
    trees = [_check_shape(Tree(*part), inputs) for part in parts]
    return [trees[at : at + sizes.shape[1]] for at in range(0, len(trees), sizes.shape[1])]


def read(path: Path, request: Request) -> Imported:
    """The package cannot run here. The dump holds its own results on some inputs, and other inputs walk its trees."""
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > min(MAX_DUMP_BYTES, 200 * path.stat().st_size):
            raise ValueError("it claims an absurd size")
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    probes = floats(arrays["probes"])
    if arrays["forest_dump"] != 1:
        raise ValueError("it was dumped by a newer script")
    request.check_features(features := probes.shape[1])
    cascade: Cascade = []
    layers = []
    for depth in range(int(arrays["layers"])):
        columns = [arrays[f"{depth}_{key}"] for key in ("left", "right", "feature", "threshold", "value")]
        sizes, inputs = arrays[f"{depth}_sizes"], features + (cascade[-1].outputs if cascade else 0)
        layers.append(_forests(columns, sizes, inputs))
        columns[3] = np.where(columns[2] >= features, _carried_thresholds(columns[3], sizes.shape[1]), columns[3])
        cascade.append(pack(_forests(columns, sizes, inputs), inputs))
    stage, width = forests_stage("forests", GIVEN, [cascade]), cascade[-1].width
    found = agreement.traces(stage, "packed", probes)
    classes = arrays["classes"].tolist() if "classes" in arrays else None
    agreement.difference(found[:, width:], np.hstack(_layer_outputs(layers, probes)), f"A layer of {path}")
    expected = arrays["expected"].reshape(len(probes), -1)
    agreement.difference(found[:, :width], expected, f"The imported {path}", classes=classes is not None)

    def original(rows: Floats) -> Array:
        return np.asarray(_layer_outputs(layers, rows)[-1].reshape(len(rows), -1, width).mean(axis=1))

    return Imported([stage], original, classes is not None, classes, branches=True)
