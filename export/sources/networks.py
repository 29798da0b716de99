"""Networks of torch, through its own ONNX exporters."""

import io
import logging
import zipfile
from pathlib import Path
from typing import Any

import numpy as np
import onnx

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import reason, require
from myoedge.export.hushing import hushed
from myoedge.export.sources import graphs
from myoedge.export.sources.base import Imported, Request

OPSET = 17
SAVE_WHOLE = "save it with torch.export.save(torch.export.export(network.eval(), (example,)), 'network.pt2')"


def _by_name(result: Any, name: str = "") -> dict[str, Any]:
    """A network's tensors in order. Those of a dictionary or a named tuple keep their names."""
    if hasattr(result, "_asdict") or isinstance(result, dict):
        items = list((result if isinstance(result, dict) else result._asdict()).items())
    elif isinstance(result, tuple | list):
        items = [(f"{name}.{place + 1}", item) for place, item in enumerate(result)]
    else:
        return {} if result is None else {name or "output": result}
    return {own: tensor for key, item in items for own, tensor in _by_name(item, str(key)).items()}


def _from_graph(graph: Any, network: Any, example: Any, request: Request) -> Imported:
    torch = require("torch", "cnn")
    with torch.no_grad():
        names = list(_by_name(network(example)))
    for output, name in zip(graph.graph.output, names, strict=True):
        graph.graph.node.append(onnx.helper.make_node("Identity", [output.name], [f"{name}:"]))
        output.name = f"{name}:"  # The colon keeps it apart from the exporter's names.

    def run(batch: Array) -> dict[str, Array]:
        with torch.no_grad():
            found = _by_name(network(torch.from_numpy(batch).to(example.dtype)))
        return {f"{name}:": np.asarray(tensor.numpy()) for name, tensor in found.items()}

    return graphs.converted(graph, request, run)


def _unexportable(request: Request, error: Exception) -> Exception:
    while isinstance(error.__cause__, Exception):
        error = error.__cause__
    return request.error(
        f"has no ONNX form ({reason(error)})", f"if it is TorchScript, {SAVE_WHOLE}, or else replace that operation"
    )


def _is_training(node: Any) -> bool:
    """Whether it is a dropout that drops, or a batch normalisation that passes over its stored means."""
    arguments = getattr(getattr(node.target, "_schema", None), "arguments", ())
    given = dict(zip((argument.name for argument in arguments), node.args, strict=False))
    has_effect = given.get("p") or given.get("dropout") or given.get("running_mean") is not None
    return bool((given.get("train") or given.get("training")) and has_effect)


def _program(path: Path, request: Request) -> Imported:
    torch = require("torch", "cnn")
    require("onnxscript", "cnn")
    with path.open("rb") as file:
        program = torch.export.load(file)
    names = program.graph_signature.user_inputs
    if len(names) != 1:
        raise request.error(f"has {len(names)} inputs", "export it with the features as its one input")
    if any(map(_is_training, program.graph.nodes)):
        raise request.error("was exported in training mode", "call eval() on it, and export it again")
    value = next(node.meta["val"] for node in program.graph.nodes if node.name == names[0])
    fed, batch = graphs.fed_sizes([size if type(size) is int else None for size in value.shape], request)
    example = torch.from_numpy(np.resize(request.rows, (batch * fed[0], *fed[1:]))).to(value.dtype)
    try:
        graph = torch.onnx.export(program, dynamo=True, verbose=False).model_proto
    except Exception as error:  # The exporter's errors share no class.
        raise _unexportable(request, error) from error
    return _from_graph(graph, program.module(), example, request)


def _example(network: Any, request: Request) -> Any:
    """A module does not say what it takes. Convolutions often want one more axis, of size 1."""
    torch = require("torch", "cnn")
    dtype = next((weights.dtype for weights in network.parameters() if weights.is_floating_point()), torch.float32)
    causes = []
    for shape in (request.shape, (1, *request.shape)):
        example = torch.from_numpy(request.rows[0].reshape(1, *shape)).to(dtype)
        try:
            network(example)
        except Exception as error:  # A network can refuse its input in any way.
            causes.append(str(error).strip().splitlines()[-1])  # TorchScript puts a traceback first.
        else:
            return example
    raise request.error(
        f"does not run on one input of the shape {list(request.shape)} ({reason(ValueError(causes[0]))})",
        "describe the features and the `shape` that it was trained on; if it was traced, trace it with a batch of 1",
    )


def _module(network: Any, request: Request) -> Imported:
    torch = require("torch", "cnn")
    if not isinstance(network, torch.nn.Module):
        raise request.error("holds weights but no network", f"load them into the network, and {SAVE_WHOLE}")
    example, file = _example(network.eval(), request), io.BytesIO()

    class Listing(torch.nn.Module):  # type: ignore[name-defined,misc]
        """The exporter takes no dictionary from TorchScript."""

        def __init__(self) -> None:
            super().__init__()
            self.network = network

        def forward(self, given: Any) -> tuple[Any, ...]:
            return tuple(_by_name(self.network(given)).values())

    try:
        exported = torch.jit.trace(Listing().eval(), example) if isinstance(network(example), dict) else network
        torch.onnx.export(exported, (example,), file, dynamo=False, opset_version=OPSET)
    except Exception as error:  # The exporter's errors share no class.
        raise _unexportable(request, error) from error
    return _from_graph(onnx.load_from_string(file.getvalue()), network, example, request)


def read(path: Path, request: Request) -> Imported:
    torch = require("torch", "cnn")
    members: list[str] = []
    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            members = archive.namelist()
    logging.disable(logging.WARNING)
    try:
        with hushed():
            if any(name.endswith(("archive_format", "serialized_exported_program.json")) for name in members):
                return _program(path, request)
            if any(name.endswith("constants.pkl") for name in members):
                return _module(torch.jit.load(path, "cpu"), request)
            try:
                network = torch.load(path, "cpu", weights_only=False)
            except (AttributeError, ImportError) as error:
                cause = f"names a class that is in your own code and not in the file ({reason(error)})"
                raise request.error(cause, SAVE_WHOLE) from error
            return _module(network, request)
    finally:
        logging.disable(logging.NOTSET)
