"""LightGBM, XGBoost and whatever else Treelite reads, as packed forests."""

import importlib.util
import json
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.errors import require
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import Tree, forests_stage, pack
from myoedge.export.sources.base import GIVEN, Imported, Request, first_faithful, then, with_link

# Treelite's own numbers.
BINARY, REGRESSOR, MULTICLASS = 0, 1, 2
LESS, AT_MOST, MORE, AT_LEAST = 2, 3, 4, 5
CATEGORICAL = 2
ALL = -1  # of the targets or the classes

LINKS = {
    "sigmoid": "sigmoid",
    "multiclass_ova": "sigmoid",
    "exponential": "exponential",
    "logarithm_one_plus_exp": "softplus",
    "signed_square": "signed-square",
}
PLAIN = ("identity", "identity_multiclass")
Predict = Callable[[Floats], Array]


def _tree(accessor: Any, width: int, request: Request) -> Tree:
    """With `width` values in each leaf."""
    field = accessor.get_field
    left, right, test = field("cleft").astype(np.int64), field("cright").astype(np.int64), field("cmp")
    is_split = left >= 0
    if (field("node_type") == CATEGORICAL).any() or not np.isin(test[is_split], range(LESS, AT_LEAST + 1)).all():
        raise request.error("splits on categories, which EMG does not have", "train it with every feature as a number")
    threshold = field("threshold").astype(float)
    threshold = np.where(np.isin(test, (LESS, AT_LEAST)), np.nextafter(threshold, -np.inf), threshold)
    is_turned = is_split & np.isin(test, (MORE, AT_LEAST))
    value = np.zeros((len(left), width))
    if len(vectors := field("leaf_vector")):
        value[~is_split] = vectors[field("leaf_vector_begin")[~is_split, None].astype(int) + np.arange(width)]
    else:
        value[:, 0] = field("leaf_value")
    sides = np.where(is_turned, right, left), np.where(is_turned, left, right)
    return Tree(*sides, np.maximum(field("split_index"), 0), np.where(is_split, threshold, 0), value)


def _columns(header: Callable[[str], Any], tree: int) -> list[int]:
    """The outputs to which one tree adds."""
    classes, target, own = int(header("num_class").max()), header("target_id")[tree], header("class_id")[tree]
    targets = range(header("num_target")[0]) if target == ALL else [target]
    return [int(t * classes + c) for t in targets for c in (range(classes) if own == ALL else [own])]


def _sums(model: Any, request: Request) -> StageSpec:
    """A packed forest gives its trees' mean, so the leaves are scaled to make that the model's sum."""
    header = model.get_header_accessor().get_field
    groups: dict[tuple[int, ...], list[Tree]] = {}
    for number in range(model.num_tree):
        columns = _columns(header, number)
        groups.setdefault(tuple(columns), []).append(_tree(model.get_tree_accessor(number), len(columns), request))
    bases = header("base_scores")
    if [column for columns in sorted(groups) for column in columns] != list(range(len(bases))):
        raise request.error("has an output with no trees of its own", "train it for at least one round")
    cascades = []
    for own, trees in sorted(groups.items()):
        for tree in trees:
            tree.value[:] = tree.value * (1 if header("average_tree_output")[0] else len(trees)) + bases[list(own)]
        cascades.append([pack([trees], model.num_feature)])
    return forests_stage("forests", GIVEN, cascades)


def converted(model: Any, request: Request, predict: Predict | None = None) -> Imported:
    """`model` is Treelite's. `predict` is that of the library that trained it, or else Treelite's own serves."""
    request.check_features(model.num_feature)
    header = model.get_header_accessor().get_field
    ending, task = header("postprocessor"), header("task_type")[0]
    if task not in (BINARY, REGRESSOR, MULTICLASS) or ending not in (*LINKS, *PLAIN, "softmax"):
        raise request.error(
            f"has an objective that gives neither values nor probabilities ({ending})",
            "train it for regression, or with a logistic or softmax objective",
        )
    stages = [_sums(model, request)]
    if ending == "softmax":
        stages = then(stages, "softmax", "shares")
    elif ending in LINKS:
        slope = float(header("sigmoid_alpha")[0]) if LINKS[ending] == "sigmoid" else 1.0
        stages = with_link(stages, "linked", LINKS[ending], slope)

    def original(rows: Floats) -> Array:
        if predict is not None:
            return np.asarray(predict(rows)).reshape(len(rows), -1)
        given = rows.astype(model.input_type)
        return np.asarray(require("treelite", "treelite").gtil.predict(model, given, nthread=1)).reshape(len(rows), -1)

    # A logistic objective also serves for a value between 0 and 1.
    classifies = None if ending == "sigmoid" else bool(task != REGRESSOR)
    found = Imported(stages, original, classifies)
    return first_faithful([lambda: found], request, "train it with plain trees, or import it as ONNX")


def _without_library(model: Any, request: Request, library: str) -> Imported:
    found = converted(model, request)
    found.notes.append(f"{library} is not installed, so {request.name} is compared with Treelite's reading of it.")
    return found


def _check_lightgbm(text: str, request: Request) -> None:
    if re.search(r"(?m)^is_linear=1", text):
        raise request.error("has linear trees, which Treelite does not read", "train it with linear_tree=False")
    for names in re.findall(r"(?m)^feature_names=(.*)", text):
        request.check_columns(names.split())


def of_lightgbm(booster: Any, request: Request) -> Imported:
    _check_lightgbm(booster.model_to_string(), request)
    model = require("treelite", "treelite").frontend.from_lightgbm(booster)
    return converted(model, request, lambda rows: booster.predict(rows, num_threads=1))


def read_lightgbm(path: Path, request: Request) -> Imported:
    text = path.read_text("utf-8-sig", "replace")
    if "end of trees" not in text:  # LightGBM ends the whole process on such a file.
        raise request.error("is a LightGBM model that was cut short", "copy or save it again")
    _check_lightgbm(text, request)
    model = require("treelite", "treelite").frontend.load_lightgbm_model(path)
    if not importlib.util.find_spec("lightgbm"):
        return _without_library(model, request, "LightGBM")
    return of_lightgbm(require("lightgbm", "treelite").Booster(model_str=text), request)


def of_xgboost(booster: Any, request: Request, *, stops_at_best: bool) -> Imported:
    """XGBoost's estimators predict with the best round of an early stop, and its plain boosters with all."""
    learner = json.loads(booster.save_config())["learner"]
    if learner["gradient_booster"]["name"] == "gblinear":
        raise request.error("is a linear booster, which has no trees", "train it with booster='gbtree'")
    request.check_columns(booster.feature_names)
    if stops_at_best and (best := booster.attr("best_iteration")) is not None:
        booster = booster[: int(best) + 1]
    booster = booster.copy()
    if learner["objective"]["name"] == "multi:softmax":  # That objective gives only the class of the same trees.
        booster.set_param("objective", "multi:softprob")
    model = require("treelite", "treelite").frontend.from_xgboost(booster)
    return converted(model, request, lambda rows: booster.inplace_predict(rows, validate_features=False))


def read_xgboost(path: Path, request: Request, form: str) -> Imported:
    """`form` is "json" or "ubjson"."""
    frontend = require("treelite", "treelite").frontend
    if not importlib.util.find_spec("xgboost"):
        return _without_library(frontend.load_xgboost_model(path, format_choice=form), request, "XGBoost")
    with warnings.catch_warnings(action="ignore"):
        booster = require("xgboost", "treelite").Booster(model_file=bytearray(path.read_bytes()))
    return of_xgboost(booster, request, stops_at_best=booster.attr("scikit_learn") is not None)


def read_checkpoint(path: Path, request: Request) -> Imported:
    return converted(require("treelite", "treelite").Model.deserialize(path), request)
