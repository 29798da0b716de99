"""ONNX graphs, as any tool writes them: with labels before their scores, a fixed batch or double precision."""

import functools
import math
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import onnx
from onnx.external_data_helper import load_external_data_for_model, uses_external_data
from onnx.reference import ReferenceEvaluator

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.errors import reason
from myoedge.edge.decoding.backends import onnx_session
from myoedge.edge.model import StageSpec
from myoedge.export.sources import choosing, rewiring
from myoedge.export.sources.base import GIVEN, TOLERANCE, Imported, Request, differences, first_faithful, then

MAX_BYTES = 2_000_000_000  # Protocol buffers hold no more.
MAX_BATCH_VALUES = 1 << 26
BRANCHING = ("TreeEnsemble", "TopK")
EXPLAINED_SHARE = 0.8  # of a graph's own labels must follow from its scores. Ties may go either way.
Run = Callable[[Array], dict[str, Array]]  # from one batch to each output, by name


def _admits(sizes: Sequence[int | None], shape: Sequence[int]) -> bool:
    return len(sizes) == len(shape) and all(size in (None, asked) for size, asked in zip(sizes, shape, strict=True))


def fed_sizes(own: list[int | None] | None, request: Request) -> tuple[list[int], int]:
    """The sizes in which an input of the sizes `own` takes one row, and the batch that it needs."""
    shape, count = request.shape, request.rows.shape[1]
    if own is None:
        return [1, *shape], 1
    has_batch = len(own) > 1 and (own[0] in (None, 1) or math.prod(size or 1 for size in own) != count)
    batch, inner = (own[0] or 1, own[1:]) if has_batch else (1, own)
    if batch * count > MAX_BATCH_VALUES:
        raise request.error(f"has a fixed batch of {batch}", "export it with a batch of 1")
    described = [size for size in shape if size != 1]
    sizes: list[int] | None = None
    if _admits(inner, shape):
        sizes = list(shape)
    elif _admits([size for size in inner if size != 1], described):
        sizes = [1 if size == 1 else described.pop(0) for size in inner]
    known = [size for size in inner if size]
    if sizes is None and len(known) == len(inner) and math.prod(known) == count:
        sizes = known if request.may_reshape or len(known) == 1 else None
    if sizes is None:
        if len(known) == len(inner) == 1:
            request.check_features(known[0])
        words = f"[{', '.join(str(size or 'any') for size in inner)}]"
        remedy = f"set shape = {words} in [features]" if math.prod(known) == count else "correct [features]"
        raise request.error(f"takes inputs of the shape {words}, but the description gives {list(shape)}", remedy)
    return [1] * has_batch + sizes, batch


def in_batches(run: Run, fed: list[int], batch: int, rows: Floats) -> dict[str, Array]:
    """Each output as a table with a row for each input. The last batch is filled up from the first rows."""
    parts: dict[str, list[Array]] = {}
    for at in range(0, len(rows), batch):
        some = rows[np.arange(at, at + batch) % len(rows)].reshape(batch * fed[0], *fed[1:])
        for name, output in run(some).items():
            if output.size and output.size % batch == 0:  # A recurrent layer's state may have any size.
                parts.setdefault(name, []).append(output.reshape(batch, -1))
    return {name: np.vstack(part)[: len(rows)] for name, part in parts.items()}


def _as_array(output: Any, classes: list[Any] | None) -> Array:
    if isinstance(output, list) and output and isinstance(output[0], dict):
        return np.array([[row[label] for label in classes or row] for row in output], float)
    return np.asarray(output)


def _runner(model: Any, request: Request) -> Run:
    """Runs the graph as it was written, on ONNX's own evaluator where ONNX Runtime lacks its precision."""
    (given,) = rewiring.fed_inputs(model)
    dtype, classes = onnx.helper.tensor_dtype_to_np_dtype(given.type.tensor_type.elem_type), rewiring.classes_in(model)
    try:
        session = onnx_session(model.SerializeToString())
    except Exception as error:  # ONNX Runtime's errors share no class.
        if dtype != np.float64:
            remedy = "export it with standard operators only, for opset 17"
            raise request.error(f"does not load in ONNX Runtime ({reason(error)})", remedy) from error
        session = ReferenceEvaluator(model)

    def run(batch: Array) -> dict[str, Array]:
        found = session.run(None, {given.name: batch.astype(dtype)})
        return {own.name: _as_array(output, classes) for own, output in zip(model.graph.output, found, strict=True)}

    return run


def _check_repeats(original: Callable[[Floats], Array], request: Request) -> None:
    """In another order, each row has other neighbours in its batch, and meets other random numbers."""
    order = np.random.default_rng(0).permutation(len(request.rows))
    if differences(original(request.rows[order]), original(request.rows)[order]).max() > TOLERANCE:
        raise request.error(
            "gives other results for the same input, as dropout and batch normalisation do in training",
            "call eval() on it, and save it again",
        )


def _ways(model: Any, batch: int) -> Iterator[tuple[Callable[[], Any], int]]:
    """Forms of the graph, the cheapest first, each with the batch that it runs."""
    for precise in (lambda: model, functools.cache(lambda: rewiring.in_single_precision(model))):
        yield precise, 1
        if batch > 1:
            yield (lambda precise=precise: rewiring.with_open_batch(precise(), batch)), 1  # type: ignore[misc]
            yield precise, batch


def _with_own_labels(found: Imported, labels: Callable[[Floats], Array], request: Request) -> Imported:
    """A graph's labels are its final word, so its scores must lead to them."""
    scores = found.original(request.rows)
    classes = found.classes or list(range(max(2, scores.shape[1])))
    places = {str(label): place for place, label in enumerate(classes)}
    found.classifies = True
    found.choices = lambda rows: np.array([places.get(str(label), -1) for label in labels(rows)[:, 0].tolist()])
    are_shares = scores.min() >= 0 and scores.max() <= 1 + TOLERANCE
    if scores.shape[1] == 1 or are_shares:
        return found
    explained = (found.choices(request.rows) == scores.argmax(axis=1)).mean()
    if scores.shape[1] == 2 and 1 - explained >= EXPLAINED_SHARE:  # So it is with a two-class SVM from skl2onnx.
        original = found.original
        found.stages = then(found.stages, "linear", "turned", weights=[[0, 1], [1, 0]], bias=[0, 0])
        found.original = lambda rows: original(rows)[:, ::-1]
    elif explained < EXPLAINED_SHARE:
        raise request.error(
            "has scores that do not lead to its own labels, as with an SVM that scores pairs of classes",
            "import the pickled estimator instead, or convert it with decision_function_shape='ovr'",
        )
    return found


def converted(model: Any, request: Request, run: Run | None = None) -> Imported:
    """`run` is the model from which the graph was made, if that is at hand. It gives the same outputs."""
    if len(inputs := rewiring.fed_inputs(model)) != 1:
        raise request.error(
            f"has {len(inputs)} inputs ({', '.join(given.name for given in inputs[:4])})",
            "export it with the features as its one input, and with no state that passes between updates",
        )
    if any(item.name == "training_mode" and item.i for node in model.graph.node for item in node.attribute):
        raise request.error("was saved in training mode", "call eval() on it, and save it again")
    fed, batch = fed_sizes(rewiring.sizes_of(inputs[0]), request)
    results = functools.partial(in_batches, run or _runner(model, request), fed, batch)
    try:
        tables = results(request.rows)
    except Exception as error:  # A graph can refuse its input in any way.
        cause = f"does not run on inputs of the shape {list(request.shape)} ({reason(error)})"
        raise request.error(cause, "describe the features that it was trained on") from error
    if not (scores := {name: table for name, table in tables.items() if table.dtype.kind == "f"}):
        raise request.error("gives only labels, so the hand could not tell how sure it is", "export its scores too")
    classes = rewiring.classes_in(model)
    width = len(classes) if classes else request.width
    notes: list[str] = []
    chosen = choosing.outputs_for(scores, request, width, notes)

    def original(rows: Floats) -> Array:
        found = results(rows)
        return np.hstack([found[name] for name in chosen])

    def way(form: Callable[[], Any], copies: int) -> Imported:
        graph = rewiring.for_the_board(form(), request.shape, fed, chosen, copies)
        stage = StageSpec("onnx", "network", (GIVEN,), {"shapes": [request.shape]}, blobs={"graph": graph})
        found = Imported([stage], original, True if classes else None, classes, notes=[*notes])
        found.branches = any(node.op_type.startswith(BRANCHING) for node in model.graph.node)
        found.gives_margins = any(node.op_type == "SVMClassifier" for node in model.graph.node)
        if copies > 1:
            words = f"runs only with its fixed batch of {copies}; exported with a batch of 1, it would do less work."
            found.notes.append(f"{request.name} {words}")
        return found

    _check_repeats(original, request)
    ways = [functools.partial(way, *one) for one in _ways(model, batch)]
    found = first_faithful(ways, request, "export it in float32, with a batch of 1 and standard operators")
    if labels := [name for name, table in tables.items() if name not in scores and table.shape[1] == 1]:
        if request.is_gesture:
            return _with_own_labels(found, lambda rows: results(rows)[labels[0]], request)
        found.classifies = True
    return found


def read(path: Path, request: Request) -> Imported:
    model = onnx.load(path, "protobuf", load_external_data=False)
    if not model.graph.node:
        raise request.error("holds no graph", "export it again")
    for tensor in filter(uses_external_data, model.graph.initializer):
        location = next(entry.value for entry in tensor.external_data if entry.key == "location")
        if not (path.parent / location).is_file():
            raise request.error(f"keeps its weights in {location}, which is missing", "copy that file beside it")
    load_external_data_for_model(model, str(path.parent))
    if model.ByteSize() > MAX_BYTES:
        raise request.error("has over 2 GB of weights", "use a network that a board can run")
    return converted(model, request)
