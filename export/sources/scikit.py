"""Estimators and pipelines of scikit-learn. Forests are packed, and everything else goes through skl2onnx."""

import copy
import dataclasses
import functools
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from sklearn import ensemble, multiclass, multioutput, preprocessing, svm
from sklearn.base import is_classifier
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.exceptions import NotFittedError
from sklearn.pipeline import Pipeline
from sklearn.utils.validation import check_is_fitted

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import forests_stage, pack
from myoedge.edge.model.trees import trees_of
from myoedge.export.hushing import hushed
from myoedge.export.sources import boosted, pickles, rewiring
from myoedge.export.sources.base import GIVEN, Imported, Request, first_faithful, placed, then, with_link
from myoedge.export.sources.joining import side_by_side

FORESTS = (
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
)
HISTOGRAMS = (ensemble.HistGradientBoostingClassifier, ensemble.HistGradientBoostingRegressor)
# A last digit after a scaler can choose another branch, so the scaler divides as scikit-learn does.
OPTIONS = {preprocessing.StandardScaler: {"div": "div"}}
OPSETS = {"": 17, "ai.onnx.ml": 3}
FUNCTIONS = (np.log, np.log1p, np.log2, np.log10, np.sqrt, np.square, np.abs)
BRANCHING = ("TreeEnsemble", "TopK")
REMEDY = "train another kind of estimator; docs/reference/importing.md lists those that are known to convert"


def _convert_function(scope: Any, operator: Any, container: Any) -> None:
    """skl2onnx converts no FunctionTransformer that does anything, and the logarithm of EMG is a usual one."""
    algebra = require("skl2onnx.algebra.onnx_ops", "desktop")

    def apply(name: str, *inputs: Any) -> Any:
        given = [floats([one]) if isinstance(one, float) else one for one in inputs]
        return getattr(algebra, f"Onnx{name}")(*given, op_version=container.target_opset)

    x = operator.inputs[0]
    forms: dict[Any, Callable[[], Any]] = {
        None: lambda: x,
        np.log: lambda: apply("Log", x),
        np.log1p: lambda: apply("Log", apply("Add", x, 1.0)),
        np.log2: lambda: apply("Div", apply("Log", x), float(np.log(2))),
        np.log10: lambda: apply("Div", apply("Log", x), float(np.log(10))),
        np.sqrt: lambda: apply("Sqrt", x),
        np.square: lambda: apply("Mul", x, x),
        np.abs: lambda: apply("Abs", x),
    }
    if (function := operator.raw_operator.func) not in forms:
        raise ValueError(f"a FunctionTransformer may apply only NumPy's {', '.join(f.__name__ for f in FUNCTIONS)}")
    result = algebra.OnnxIdentity(forms[function](), op_version=container.target_opset, output_names=operator.outputs)
    result.add_to(scope, container)


def _same_shape(operator: Any) -> None:
    operator.outputs[0].type = copy.deepcopy(operator.inputs[0].type)


def _graph(estimator: Any, request: Request, original: Callable[[Floats], Array], **options: Any) -> Imported:
    """The last output is the scores, or the values."""
    kind = preprocessing.FunctionTransformer
    graph = require("skl2onnx", "desktop").convert_sklearn(
        estimator,
        type(estimator).__name__,  # The default name is random, and equal models should be equal files.
        initial_types=[
            ("X", require("skl2onnx.common.data_types", "desktop").FloatTensorType([None, request.shape[0]]))
        ],
        target_opset=OPSETS,
        options=OPTIONS | ({id(estimator): options} if options else {}),
        custom_conversion_functions={kind: _convert_function},
        custom_shape_calculators={kind: _same_shape},
    )
    blob = rewiring.for_the_board(graph, request.shape, [1, *request.shape], [graph.graph.output[-1].name], 1)
    stage = StageSpec("onnx", "network", (GIVEN,), {"shapes": [request.shape]}, blobs={"graph": blob})
    branches = any(node.op_type.startswith(BRANCHING) for node in graph.graph.node)
    return Imported([stage], _quietly(original), branches=branches)


def _method(estimator: Any) -> Callable[[Floats], Array]:
    names = ("predict_proba", "decision_function") if is_classifier(estimator) else ("predict",)
    method: Callable[[Floats], Array] = next(getattr(estimator, name) for name in names if hasattr(estimator, name))
    return method


def _quietly(method: Callable[[Floats], Array]) -> Callable[[Floats], Array]:
    def run(rows: Floats) -> Array:
        with hushed():
            return np.asarray(method(rows.copy())).reshape(len(rows), -1)

    return run


def _calibrated(estimator: Any, request: Request) -> Imported:
    """ONNX Runtime's sigmoid is too coarse for classes that are all unlikely, so this works in logarithms."""
    folds = []
    for fold in estimator.calibrated_classifiers_:
        part = converted(fold.estimator, request)
        slopes, offsets = zip(*((one.a_, one.b_) for one in fold.calibrators), strict=True)
        stages = then(part.stages, "linear", "against", weights=np.diag(slopes), bias=offsets)
        stages = then(with_link(stages, "surprise", "softplus"), "scale", "log-likelihood", by=[-1])
        stages = then(stages, "at-least", "bounded", least=[np.log(np.finfo(float).smallest_subnormal)])
        folds.append(dataclasses.replace(part, stages=then(stages, "softmax", "fold")))
    count, found = len(estimator.classes_), side_by_side(folds)
    mean = np.tile(np.eye(count), (len(folds), 1)) / len(folds)
    stages = then(found.stages, "linear", "mean", weights=mean, bias=np.zeros(count))
    return Imported(stages, _quietly(estimator.predict_proba), branches=True)


def _ways(estimator: Any, request: Request) -> Iterator[Callable[[], Imported]]:
    """With two classes, skl2onnx turns an SVM's scores round and misjudges an LDA's probabilities."""

    def from_margin(weights: list[list[int]], **options: Any) -> Imported:
        found = _graph(estimator, request, _method(estimator), **options)
        if hasattr(estimator, "predict_proba"):
            stages = with_link(then(found.stages, "linear", "margin", weights=weights, bias=[0]), "second", "sigmoid")
            return dataclasses.replace(found, stages=then(stages, "linear", "both", weights=[[-1, 1]], bias=[1, 0]))
        return dataclasses.replace(found, stages=then(found.stages, "linear", "margin", weights=weights, bias=[0]))

    yield lambda: _graph(estimator, request, _method(estimator))
    if isinstance(estimator, CalibratedClassifierCV):
        yield lambda: _calibrated(estimator, request)
    if is_classifier(estimator) and len(estimator.classes_) == 2:
        for weights in ([[0], [1]], [[1], [0]], [[1]]):
            yield functools.partial(from_margin, weights)
            yield functools.partial(from_margin, weights, raw_scores=True)


def _final(estimator: Any, request: Request) -> Imported:
    library = type(estimator).__module__.partition(".")[0]
    if library == "lightgbm":
        return boosted.of_lightgbm(getattr(estimator, "booster_", estimator), request)
    if library == "xgboost":
        is_wrapped = hasattr(estimator, "get_booster")
        booster = estimator.get_booster() if is_wrapped else estimator
        return boosted.of_xgboost(booster, request, stops_at_best=is_wrapped)
    if isinstance(estimator, HISTOGRAMS):  # skl2onnx fails on these.
        predict = _quietly(_method(estimator))
        model = require("treelite.sklearn", "treelite").import_model(estimator)
        columns = slice(1, None) if len(getattr(estimator, "classes_", ())) == 2 else slice(None)
        return boosted.converted(model, request, lambda rows: predict(rows)[:, columns])
    if isinstance(estimator, multioutput.MultiOutputRegressor):
        return side_by_side([converted(member, request) for member in estimator.estimators_])
    if isinstance(estimator, multiclass.OneVsRestClassifier) and not hasattr(estimator, "predict_proba"):
        return side_by_side([_final(member, request) for member in estimator.estimators_])  # skl2onnx errs on these.
    if isinstance(estimator, FORESTS):
        stage = forests_stage("forests", GIVEN, [[pack([trees_of(estimator)], request.shape[0])]])
        return Imported([stage], _quietly(_method(estimator)))
    estimator = copy.copy(estimator)
    if isinstance(estimator, svm.SVC | svm.NuSVC):  # Its other form scores pairs of classes.
        estimator.decision_function_shape = "ovr"
    if isinstance(estimator, ensemble.VotingClassifier):  # This changes no prediction, and skl2onnx insists on it.
        estimator.flatten_transform = False
    request = dataclasses.replace(request, name=f"{request.name}: its {type(estimator).__name__}")
    return first_faithful(_ways(estimator, request), request, REMEDY)


def _steps(estimator: Any) -> list[Any]:
    """What really computes, in order. Resamplers act only in training."""
    if hasattr(estimator, "best_estimator_"):
        return _steps(estimator.best_estimator_)
    if not isinstance(estimator, Pipeline):
        return [estimator]
    parts = [part for _, part in estimator.steps if part not in (None, "passthrough")]
    return [step for part in parts if not hasattr(part, "fit_resample") for step in _steps(part)]


def _as_transformer(step: Any) -> Any:
    """skl2onnx knows an LDA only as a classifier. As a step it is a projection, which a PCA can hold."""
    if not isinstance(step, LinearDiscriminantAnalysis):
        return step
    count = step.n_features_in_
    offsets = step.transform(np.zeros((1, count)))
    projection = PCA()
    projection.components_ = (step.transform(np.eye(count)) - offsets).T
    projection.mean_ = np.linalg.lstsq(projection.components_, -offsets[0])[0]
    projection.n_components_, projection.n_features_in_ = len(offsets[0]), count
    return projection


def _prepared(steps: list[Any], final: Any, request: Request) -> Imported:
    pipeline = Pipeline([(f"step{place}", _as_transformer(step)) for place, step in enumerate(steps)])
    names = ", ".join(type(step).__name__ for step in steps)
    own = dataclasses.replace(request, name=f"{request.name}: its {names}")

    def transformed(rows: Floats) -> Array:
        return functools.reduce(lambda values, step: step.transform(values), steps, rows)

    way = functools.partial(_graph, pipeline, request, transformed)
    first = first_faithful([way], own, "use transformers that skl2onnx converts")
    rows = floats(first.original(request.rows))
    last = _final(final, dataclasses.replace(request, shape=rows.shape[1:], rows=rows, columns=()))
    first.stages[0].name = "prepared"
    stages, original = [*first.stages, *placed(last.stages, "prepared")], last.original
    return dataclasses.replace(last, stages=stages, original=lambda x: original(first.original(x)), branches=True)


def _check(estimator: Any, steps: list[Any], request: Request) -> None:
    kind = type(final := steps[-1]).__name__
    if not hasattr(final, "predict"):
        raise request.error(f"holds a {kind}, which predicts nothing", "save the fitted estimator or pipeline itself")
    if not hasattr(final, "fit"):  # It is a plain booster.
        return
    try:
        check_is_fitted(final)
    except NotFittedError:
        raise request.error(f"holds a {kind} that is not fitted", "save it after fit()") from None
    if isinstance(getattr(final, "classes_", None), list):
        raise request.error("chooses among several sets of classes at once", "train it on one gesture for each window")
    if is_classifier(final) and not (hasattr(final, "predict_proba") or hasattr(final, "decision_function")):
        raise request.error(f"holds a {kind} that gives no scores", "use one with predict_proba, as soft voting has")
    request.check_features(getattr(steps[0], "n_features_in_", request.shape[0]))
    request.check_columns(getattr(steps[0], "feature_names_in_", None))
    try:
        _quietly(estimator.predict)(request.rows)
    except Exception as error:  # An estimator can refuse its input in any way.
        remedy = "train it on the array that `myoedge features` writes, with this version of scikit-learn"
        raise request.error(f"fails on the described features ({reason(error)})", remedy) from error


def converted(estimator: Any, request: Request) -> Imported:
    request = dataclasses.replace(request, shape=request.rows.shape[1:])
    *before, final = steps = _steps(estimator)
    _check(estimator, steps, request)
    with hushed():
        found = _prepared(before, final, request) if before else _final(final, request)
    if not hasattr(final, "fit"):
        return found
    found.classifies = is_classifier(final)
    if found.classifies:
        found.classes = classes = final.classes_.tolist()
        found.choices = lambda rows: np.array(
            list(map(classes.index, _quietly(estimator.predict)(rows)[:, 0].tolist()))
        )
        found.gives_margins = not hasattr(final, "predict_proba")
    return found


def read(path: Path, request: Request) -> Imported:
    estimator, version = pickles.load(path, request)
    try:
        return converted(estimator, request)
    except InputError as error:
        if version is None:
            raise
        remedy = f"It was saved by scikit-learn {version}; converting it there with skl2onnx may serve too."
        raise InputError(f"{error} {remedy}") from error
