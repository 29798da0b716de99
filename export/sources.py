"""Reading what other tools trained: deep-forest dumps, scikit-learn forests, and torch or ONNX networks."""

import io
import warnings
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.common.files import read_head
from myoedge.edge.decoding.backends import onnx_session
from myoedge.edge.model.packed import Cascade, Tree, forests_stage, pack
from myoedge.edge.model.trees import trees_of
from myoedge.export import agreement

MAX_DUMP_BYTES = 8 << 30  # it is read whole


@dataclass
class Forest:
    """An imported cascade, with its labels if it classifies."""

    cascade: Cascade
    classes: list[Any] | None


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


def _dump(path: Path, features: int) -> Forest:
    with zipfile.ZipFile(path) as archive:
        if sum(item.file_size for item in archive.infolist()) > min(MAX_DUMP_BYTES, 200 * path.stat().st_size):
            raise ValueError("it claims an absurd size")
    with np.load(path, allow_pickle=False) as file:
        arrays = dict(file)
    probes = floats(arrays["probes"])
    if arrays["forest_dump"] != 1:
        raise ValueError("it was dumped by a newer script")
    _check_features(path, probes.shape[1], features)
    cascade: Cascade = []
    rows = probes.astype(float)
    layers = []
    for depth in range(int(arrays["layers"])):
        columns = [arrays[f"{depth}_{key}"] for key in ("left", "right", "feature", "threshold", "value")]
        sizes = arrays[f"{depth}_sizes"]

        def forests(columns: list[Array] = columns, sizes: Array = sizes) -> list[list[Tree]]:
            parts = zip(*(np.split(column, np.cumsum(sizes)[:-1]) for column in columns), strict=True)
            trees = [Tree(*part) for part in parts]
            return [trees[at : at + sizes.shape[1]] for at in range(0, len(trees), sizes.shape[1])]

        layers.append(np.hstack([_walk([_check_shape(t, rows.shape[1]) for t in trees], rows) for trees in forests()]))
        carried = columns[2] >= features
        columns[3][carried] = _carried_thresholds(columns[3][carried], sizes.shape[1])
        cascade.append(pack(forests(), rows.shape[1]))
        rows = np.hstack([probes, layers[-1]])
    found = agreement.traces(forests_stage("forests", "", [cascade]), "packed", probes)
    classes = arrays.get("classes")
    width = cascade[-1].width
    agreement.difference(found[:, width:], np.hstack(layers), f"A layer of {path}")
    expected = arrays["expected"].reshape(len(probes), -1)
    agreement.difference(found[:, :width], expected, f"The imported {path}", classes=classes is not None)
    return Forest(cascade, None if classes is None else classes.tolist())


def _check_features(path: Path, needed: int, described: int) -> None:
    if needed != described:
        raise InputError(f"{path} reads {needed} features, but the description gives {described}; correct [features].")


def _scikit(path: Path, forest: Any, features: int) -> Forest:
    kinds = [f"{trees}{task}" for trees in ("RandomForest", "ExtraTrees") for task in ("Regressor", "Classifier")]
    classes = getattr(forest, "classes_", None)
    if type(forest).__name__ not in kinds or isinstance(classes, list):
        raise InputError(
            f"{path} holds a {type(forest).__name__}; save one of {', '.join(kinds)} (one set of classes)."
        )
    _check_features(path, forest.n_features_in_, features)
    cascade = [pack([trees_of(forest)], features)]
    stage = forests_stage("forests", "", [cascade])
    probes = agreement.probes(stage)[:-3]  # scikit-learn has its own ideas about non-finite inputs
    with warnings.catch_warnings(action="ignore"):
        expected = (forest.predict if classes is None else forest.predict_proba)(probes).reshape(len(probes), -1)
    found = agreement.traces(stage, "packed", probes)[:, : cascade[0].width]
    agreement.difference(found, expected, f"The imported {path}", classes=classes is not None)
    return Forest(cascade, None if classes is None else classes.tolist())


def _torch(path: Path, shape: tuple[int, ...]) -> bytes:
    torch = require("torch", "cnn")
    with zipfile.ZipFile(path) as archive:
        scripted = any(name.endswith("constants.pkl") for name in archive.namelist())
    rows = floats(np.random.default_rng(0).lognormal(3, 1, (20, 1, *shape)))
    graph = io.BytesIO()
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        network = torch.jit.load(path, "cpu") if scripted else torch.load(path, "cpu", weights_only=False)
        if not isinstance(network, torch.nn.Module):
            raise InputError(f"{path} holds weights but no network; save it with torch.jit.save, or as ONNX.")
        torch.onnx.export(network.eval(), (torch.from_numpy(rows[0]),), graph, dynamo=False, opset_version=17)
        expected = np.array([network(torch.from_numpy(row)).numpy().ravel() for row in rows])
    session = onnx_session(graph.getvalue())
    found = np.array([session.run(None, {session.get_inputs()[0].name: row})[0].ravel() for row in rows])
    agreement.difference(found.reshape(-1, 1), expected.reshape(-1, 1), f"As ONNX, {path}")
    return graph.getvalue()


def _read(path: Path, shape: tuple[int, ...], unpickle: bool) -> Forest | bytes:
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            if "forest_dump.npy" in archive.namelist():
                return _dump(path, int(np.prod(shape)))
    elif read_head(path, 1) == b"\x08":  # ONNX opens with its version field
        return bytes(require("onnx", "desktop").load(path).SerializeToString())
    if not unpickle:
        raise InputError(
            f"{path} is not ONNX or a dump, and a pickle can run any code; if you trust it, add --unpickle."
        )
    if zipfile.is_zipfile(path):
        return _torch(path, shape)
    return _scikit(path, require("joblib", "desktop").load(path), int(np.prod(shape)))


def read(path: Path, shape: tuple[int, ...], unpickle: bool) -> Forest | bytes:
    """A forest that has been checked against its original, or an ONNX graph."""
    if path.is_dir():
        raise InputError(f"{path} is a folder; dump a deep-forest model first (see myoedge export --dump-script).")
    try:
        return _read(path, shape, unpickle)
    except InputError:
        raise
    except Exception as error:  # other tools' files can fail their loaders in any way
        raise InputError(f"{path} cannot be imported ({reason(error)}); check it and its description.") from error
