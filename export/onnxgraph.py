"""A forests stage as a standard ONNX graph."""

from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

from myoedge.edge.common.errors import InputError
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import Tree, cascades_of

MAX_NODES = 35_000_000  # an ONNX file cannot pass 2 GB


def _forest(trees: list[Tree], source: str, name: str) -> Any:
    def joined(field: str) -> Any:
        return np.concatenate([getattr(tree, field) for tree in trees])

    sizes = [len(tree.left) for tree in trees]
    tree_ids = np.repeat(np.arange(len(trees)), sizes)
    node_ids = np.concatenate([np.arange(n) for n in sizes])
    leaf = joined("left") < 0
    values = joined("value")
    weighted = (values != 0) & leaf[:, None]
    weighted[:, 0] |= leaf & ~weighted.any(axis=1)  # every leaf needs at least one entry
    rows, targets = np.nonzero(weighted)
    node = helper.make_node(
        "TreeEnsembleRegressor",
        [source],
        [name],
        domain="ai.onnx.ml",
        n_targets=values.shape[1],
        aggregate_function="AVERAGE",
    )
    integers = {
        "nodes_treeids": tree_ids,
        "nodes_nodeids": node_ids,
        "nodes_featureids": joined("feature"),
        "nodes_truenodeids": np.maximum(joined("left"), 0),
        "nodes_falsenodeids": np.maximum(joined("right"), 0),
        "target_treeids": tree_ids[rows],
        "target_nodeids": node_ids[rows],
        "target_ids": targets,
    }
    kinds = onnx.AttributeProto  # filled in directly, since the helper inspects every element
    for key, array in integers.items():
        node.attribute.add(name=key, type=kinds.INTS, ints=array.tolist())
    for key, array in (("nodes_values", joined("threshold")), ("target_weights", values[rows, targets])):
        node.attribute.add(name=key, type=kinds.FLOATS, floats=array.tolist())
    modes = [b"LEAF" if is_leaf else b"BRANCH_LEQ" for is_leaf in leaf.tolist()]
    node.attribute.add(name="nodes_modes", type=kinds.STRINGS, strings=modes)
    return node


def to_onnx(spec: StageSpec) -> bytes:
    """`features` (rows x features, float32) gives `outputs`, and `traced`: the outputs followed by every layer's."""
    cascades = cascades_of(spec)
    if sum(len(layer.nodes) for cascade in cascades for layer in cascade) > MAX_NODES:
        raise InputError("These forests are too large for an ONNX file; train with fewer --trees, or use packed.")
    nodes: list[Any] = []

    def add(operator: str, *inputs: str, name: str = "", **attributes: Any) -> str:
        name = name or f"{operator.lower()}_{len(nodes)}"
        nodes.append(helper.make_node(operator, inputs, [name], **attributes))
        return name

    def constant(value: Any) -> str:
        return add("Constant", value=numpy_helper.from_array(np.array(value)))

    # Doubles go in, because the operator then adds its leaves in double precision, as the packed kernel does.
    features = add("Cast", "features", to=TensorProto.DOUBLE)
    outputs = []
    layers = []
    for cascade in cascades:
        source = features
        for layer in cascade:
            means = []
            for trees in layer.unpack():
                nodes.append(_forest(trees, source, f"forest_{len(nodes)}"))
                means.append(nodes[-1].output[0])
            layers += means
            doubles = [add("Cast", mean, to=TensorProto.DOUBLE) for mean in means]
            if layer is not cascade[-1]:
                source = add("Concat", features, *doubles, axis=1)
        mean = add("Div", add("Sum", *doubles), constant(float(len(doubles))))
        outputs.append(add("Cast", mean, to=TensorProto.FLOAT))
    poison = add("ReduceSum", add("Sub", "features", "features"), constant([1]))  # 0, or NaN if a feature is not finite
    add("Add", add("Concat", *outputs, axis=1), poison, name="outputs")
    add("Add", add("Concat", *outputs, *layers, axis=1), poison, name="traced")

    width = sum(cascade[-1].width for cascade in cascades)
    traced = width + sum(layer.outputs for cascade in cascades for layer in cascade)
    sizes = {"features": spec.params["features"], "outputs": width, "traced": traced}
    given, *results = (helper.make_tensor_value_info(key, TensorProto.FLOAT, ["rows", n]) for key, n in sizes.items())
    opsets = [helper.make_opsetid("", 17), helper.make_opsetid("ai.onnx.ml", 3)]
    graph = helper.make_graph(nodes, spec.name, [given], results)
    return bytes(
        helper.make_model(graph, opset_imports=opsets, ir_version=8, producer_name="myoedge").SerializeToString()
    )
