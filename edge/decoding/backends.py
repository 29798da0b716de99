"""Running exported artifacts: ONNX graphs, and libraries compiled from Treelite's C."""

import ctypes
import os
import platform
import tempfile
from collections.abc import Callable
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.model import StageSpec

Runner = Callable[[Floats, Floats], None]


def onnx_session(graph: bytes) -> Any:
    """Open a graph on one thread that sleeps when idle, since the loop shares its board and runs on a battery."""
    runtime = require("onnxruntime", "onnx")
    runtime.disable_telemetry_events()  # The user's program may have loaded ONNX Runtime before myoedge could opt out.
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    options.add_session_config_entry("session.inter_op.allow_spinning", "0")
    return runtime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])


def host_platform() -> str:
    machine = platform.machine().lower()
    return f"{platform.system().lower()}-{ {'amd64': 'x86_64', 'arm64': 'aarch64'}.get(machine, machine) }"


def _load_onnx(spec: StageSpec, size: int) -> Runner:
    session = onnx_session(spec.blobs["onnx"])

    def run(features: Floats, out: Floats) -> None:
        out[:] = session.run(["traced"], {"features": features[None]})[0][0]

    return run


def _open_library(code: bytes) -> ctypes.CDLL:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        path = os.path.join(folder, "forests.so")
        with open(path, "wb") as file:
            file.write(code)
        try:
            return ctypes.CDLL(path)
        except OSError as error:
            raise InputError(f"holds a library that does not load here ({reason(error)}); export it again.") from error


def _load_treelite(spec: StageSpec, size: int) -> Runner:
    if spec.params["platform"] != host_platform():
        raise InputError(
            f"holds a library compiled for {spec.params['platform']}, but this is {host_platform()}; "
            "export it again with the right --board, or use the packed back end."
        )
    library = _open_library(spec.blobs["treelite"])
    given = np.zeros(spec.params["features"], np.float32)
    result = np.zeros(size, np.float32)
    if (library.myoedge_features(), library.myoedge_outputs()) != (len(given), size):
        raise ValueError("its compiled library belongs to other forests")
    predict = library.myoedge_predict
    pointers = ctypes.c_void_p(given.ctypes.data), ctypes.c_void_p(result.ctypes.data)

    def run(features: Floats, out: Floats) -> None:
        given[:] = features
        predict(*pointers)
        out[:] = result

    return run


LOADERS = {"onnx": _load_onnx, "treelite": _load_treelite}
