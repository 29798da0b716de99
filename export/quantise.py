"""Networks with 8-bit weights and activations."""

import copy
import logging
import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.decoding import selfcheck
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.decoding.stages.network import Network
from myoedge.edge.decoding.stages.towers import PREFIX
from myoedge.edge.model import Model, StageSpec
from myoedge.edge.recording import Recording

EXAMPLES = 300  # enough to see the range of every activation


def _examples(model: Model, spec: StageSpec, recordings: Sequence[Recording]) -> list[dict[str, Floats]]:
    """Inputs of one network, spread over the steady samples, from which the ranges of its activations are set."""
    pipeline = Pipeline(model.signal, model.stages[: model.stages.index(spec)])
    network = Network(spec, Context(model.signal))
    every = max(1, int(sum(r.samples for r in recordings) / model.signal.step_samples) // EXAMPLES)
    feeds = []
    for recording in recordings:
        pipeline.reset()
        for emg, acc in recording.blocks():
            for _ in pipeline.updates(emg, acc):
                inputs = [pipeline.values[name] for name in spec.inputs]
                is_used = recording.steady is None or recording.steady[pipeline.front.samples - 1]
                if (
                    is_used
                    and pipeline.front.steps % every == 0
                    and all(np.isfinite(values).all() for values in inputs)
                ):
                    feeds.append(network.feed([values.copy() for values in inputs]))
    return feeds


def _has_small_weights(graph: bytes) -> bool:
    onnx = require("onnx", "desktop")
    weights = onnx.load_from_string(graph).graph.initializer
    return any(one.data_type == onnx.TensorProto.INT8 and math.prod(one.dims) > 1 for one in weights)


def quantised(model: Model, recordings: Sequence[Recording]) -> Model | None:
    """None if it has no weights of a kind that can be quantised, as with an SVM or trees in ONNX."""
    if not model.stages_of("onnx"):
        raise InputError(f"{model.origin} holds no network to quantise; leave out --int8.")
    if model.info.get("int8"):
        raise InputError(f"{model.origin} is quantised already; leave out --int8.")
    tools = require("onnxruntime.quantization", "desktop")
    result = copy.deepcopy(model)
    for spec, original in zip(result.stages_of("onnx"), model.stages_of("onnx"), strict=True):
        if not (examples := _examples(model, original, recordings)):
            raise recordings[0].error("it is too short to show the network's ranges", "use a longer recording")
        feeds = iter(examples)
        with tempfile.TemporaryDirectory() as name:
            before, after = Path(name, "float.onnx"), Path(name, "int8.onnx")
            before.write_bytes(spec.blobs["graph"])
            logging.disable(logging.WARNING)
            try:
                # 7-bit weights: with 8, AVX2 sums saturate, and the result would depend on the processor.
                tools.quantize_static(
                    before,
                    after,
                    SimpleNamespace(get_next=lambda feeds=feeds: next(feeds, None)),
                    activation_type=tools.QuantType.QUInt8,
                    per_channel=True,
                    reduce_range=True,
                )
            except Exception as error:  # a foreign graph can fail the quantiser in any way
                raise InputError(f"{model.origin} cannot be quantised ({reason(error)}); leave out --int8.") from error
            finally:
                logging.disable(logging.NOTSET)
            graph = after.read_bytes()
        if _has_small_weights(graph):
            spec.blobs["graph"] = graph
            spec.arrays = {key: array for key, array in spec.arrays.items() if not key.startswith(PREFIX)}
            result.info["int8"] = True
    return selfcheck.stamp(result) if result.info.get("int8") else None
