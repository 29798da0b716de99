"""Changes to an ONNX graph, which make it take one row of float32 and give one."""

import copy
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

OWN = "myoedge/"  # Our names begin so, to stay apart from the graph's.
PLAIN_OPSET = 17
NAMING = ("classlabels_strings", "classlabels_int64s", "classlabels_ints")


def fed_inputs(model: Any) -> list[Any]:
    """Older exporters list the weights among the inputs."""
    weights = {tensor.name for tensor in model.graph.initializer}
    return [given for given in model.graph.input if given.name not in weights]


def sizes_of(value: Any) -> list[int | None] | None:
    """None for a size that is left open, or for the whole if the graph does not say."""
    tensor = value.type.tensor_type
    return [size.dim_value if size.dim_value > 0 else None for size in tensor.shape.dim] or None


def classes_in(model: Any) -> list[Any] | None:
    """As the converters of scikit-learn, LightGBM and XGBoost store them."""
    graph = model.graph
    weights = {tensor.name: tensor for tensor in graph.initializer}
    for node in reversed(graph.node):
        named = [helper.get_attribute_value(item) for item in node.attribute if item.name in NAMING]
        if node.op_type == "ArrayFeatureExtractor" and "classes" in node.input[0] and node.input[0] in weights:
            named = [numpy_helper.to_array(weights[node.input[0]]).ravel().tolist()]
        if labels := next(filter(None, named), None):
            return [label.decode() if isinstance(label, bytes) else label for label in labels]
    return None


def _nodes(graph: Any) -> Iterator[Any]:
    for node in graph.node:
        yield node
        for item in node.attribute:
            if item.HasField("g"):
                yield from _nodes(item.g)


def _constants(graph: Any) -> Iterator[tuple[str, Any]]:
    yield from ((tensor.name, tensor) for tensor in graph.initializer)
    yield from ((node.output[0], item.t) for node in _nodes(graph) for item in node.attribute if item.HasField("t"))


def in_single_precision(model: Any) -> Any:
    """ONNX Runtime lacks several operators in double precision, convolution among them."""
    model = copy.deepcopy(model)
    graph = model.graph
    for _, tensor in _constants(graph):
        if tensor.data_type == TensorProto.DOUBLE:
            tensor.CopyFrom(numpy_helper.from_array(numpy_helper.to_array(tensor).astype(np.float32), tensor.name))
    for item in (item for node in _nodes(graph) for item in node.attribute):
        if item.name in ("to", "dtype") and item.i == TensorProto.DOUBLE:
            item.i = TensorProto.FLOAT
    for value in (*graph.input, *graph.output, *graph.value_info):
        if value.type.tensor_type.elem_type == TensorProto.DOUBLE:
            value.type.tensor_type.elem_type = TensorProto.FLOAT
    return model


def with_open_batch(model: Any, batch: int) -> Any:
    """Exporters write a fixed batch into the shapes to which they flatten. This guesses which those are."""
    model = copy.deepcopy(model)
    shapes = {node.input[1] for node in _nodes(model.graph) if node.op_type == "Reshape" and len(node.input) > 1}
    for name, tensor in _constants(model.graph):
        if name in shapes and (sizes := numpy_helper.to_array(tensor).copy()).size and sizes[0] == batch:
            sizes[0] = 1
            tensor.CopyFrom(numpy_helper.from_array(sizes, tensor.name))
    return model


def _behind_any_map(graph: Any, output: str) -> str:
    """The tensor from which a ZipMap makes its dictionaries."""
    makers = {name: node for node in graph.node for name in node.output}
    at = output
    while at in makers and makers[at].op_type == "Identity":
        at = makers[at].input[0]
    return str(makers[at].input[0]) if at in makers and makers[at].op_type == "ZipMap" else output


def _prune(graph: Any) -> None:
    """Takes out what the outputs do not need, such as the labels. A subgraph may read any name, so it stops this."""
    if any(item.HasField("g") for node in graph.node for item in node.attribute):
        return
    needed = {output.name for output in graph.output}
    for at in reversed(range(len(graph.node))):
        if needed.intersection(graph.node[at].output):
            needed.update(graph.node[at].input)
        else:
            del graph.node[at]
    for at in reversed(range(len(graph.initializer))):
        if graph.initializer[at].name not in needed:
            del graph.initializer[at]


def for_the_board(model: Any, shape: Sequence[int], fed: Sequence[int], outputs: Sequence[str], copies: int) -> bytes:
    """A graph from `shape`, with a batch of one, to these outputs in one row.

    Inside, the row is given the sizes `fed`, and is repeated to fill a batch of `copies`.
    """
    model = copy.deepcopy(model)
    graph, (given,) = model.graph, fed_inputs(model)
    added: list[Any] = []

    def add(operator: str, *inputs: str, output: str = "", **attributes: Any) -> str:
        output = output or f"{OWN}{operator.lower()}_{len(added)}"
        added.append(helper.make_node(operator, inputs, [output], name=f"{OWN}{len(added)}", **attributes))
        return output

    def whole_numbers(*values: int) -> str:
        name = f"{OWN}sizes_{len(graph.initializer)}"
        graph.initializer.append(numpy_helper.from_array(np.array(values, np.int64), name))
        return name

    rows = add("Reshape", f"{OWN}features", whole_numbers(*fed))
    if copies > 1:
        rows = add("Tile", rows, whole_numbers(copies, *[1] * (len(fed) - 1)))
    add("Cast", rows, output=given.name, to=given.type.tensor_type.elem_type)
    added += [copy.deepcopy(node) for node in graph.node]
    parts = [add("Cast", _behind_any_map(graph, output), to=TensorProto.FLOAT) for output in outputs]
    joined = add("Concat", *(add("Reshape", part, whole_numbers(copies, -1)) for part in parts), axis=1)
    add("Gather", joined, whole_numbers(0), output=f"{OWN}outputs", axis=0)

    for field in ("node", "input", "output", "value_info"):
        graph.ClearField(field)
    graph.node.extend(added)
    graph.input.append(helper.make_tensor_value_info(f"{OWN}features", TensorProto.FLOAT, [1, *shape]))
    graph.output.append(helper.make_tensor_value_info(f"{OWN}outputs", TensorProto.FLOAT, [1, None]))
    _prune(graph)
    if not any(opset.domain in ("", "ai.onnx") for opset in model.opset_import):
        model.opset_import.append(helper.make_opsetid("", PLAIN_OPSET))
    model.ir_version = max(model.ir_version, onnx.IR_VERSION_2019_1_22)  # Before it, every weight was an input.
    return bytes(model.SerializeToString())
