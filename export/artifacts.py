"""Adds the exported back ends to a model, once each has proved itself, and writes the plain files."""

import dataclasses
import importlib.util
import json
import shutil
import tempfile
import textwrap
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.backends import host_platform
from myoedge.edge.model import Model, StageSpec, Target, modelfile
from myoedge.edge.recording import Recording
from myoedge.export import agreement, compiled
from myoedge.targets.boards import BOARDS, Board

# For the estimate of the time, as seen on a desktop.
ONNX_S_PER_NODE = 6e-6
CROSS_FACTOR = 1.7  # for another processor, a quick second build is made to test here

# The peak memory of a process that opens a model on the onnx back end.
ONNX_BASE_MB = 70
ONNX_MB_PER_NODE = 340e-6
SYSTEM_MB = 150  # left for Linux and the page

BARE_CHECKPOINTS = (
    "The .tl checkpoints return ordinary numbers for NaN or infinite features, as Treelite takes NaN for a missing "
    "value. Check that all features are finite before you use their results. forests.so and forests.onnx do so "
    "themselves, and return NaN."
)


def _check_memory(stages: list[StageSpec], board: Board) -> None:
    needed_mb = ONNX_BASE_MB + ONNX_MB_PER_NODE * sum(map(compiled.node_count, stages))
    if board.memory_mb and needed_mb > board.memory_mb - SYSTEM_MB:
        raise InputError(
            f"These forests would need about {needed_mb:.0f} MB on the onnx back end, and the smallest such board has "
            f"{board.memory_mb}; use --backends packed, or for a larger board --board host --backends onnx."
        )


def _announce(stages: list[StageSpec], board: Board, backends: Sequence[str]) -> None:
    nodes = sum(map(compiled.node_count, stages))
    seconds = 1.0
    if "onnx" in backends:
        seconds += nodes * ONNX_S_PER_NODE
    if "treelite" in backends:
        seconds += compiled.expected_s(nodes) * (1 if board.platform == host_platform() else CROSS_FACTOR)
        for module in ("treelite", "tl2cgen", "ziglang"):
            require(module, "treelite")
    progress.say(f"Exporting {nodes:,} nodes to {' and '.join(backends) or 'packed'}: expect about {seconds:.0f} s.")


def _compile(stage: StageSpec, board: Board, plain: Path | None) -> StageSpec:
    """Put the board's library into `stage`. Returns the stage to test: the same C, built to run here."""
    with tempfile.TemporaryDirectory() as name:
        work = Path(name)
        compiled.generate_c(stage, work / "c")
        level = "-O3" if compiled.is_compiled_whole(stage) else "-O1"
        stage.blobs["treelite"] = compiled.compile_library(work / "c", board, work / "board", level)
        stage.params["platform"] = board.platform
        if plain is not None:
            shutil.copytree(work / "c", plain / f"{stage.name}-c")
        if board.platform == host_platform():
            return stage
        library = compiled.compile_library(work / "c", BOARDS["host"], work / "host", "-O0")
        return dataclasses.replace(
            stage, params=stage.params | {"platform": host_platform()}, blobs={"treelite": library}
        )


def add_backends(
    model: Model, board: Board, backends: Sequence[str], plain: Path | None = None, recordings: Sequence[Recording] = ()
) -> Json:
    """Returns each back end's largest difference from the trained model, as a share of the range.

    Besides on made-up inputs, they are compared on what the forests read from the `recordings`.
    """
    stages = model.stages_of("forests")
    worst = dict.fromkeys(("packed", *backends), 0.0)
    if not stages:
        progress.say("The model has no forests to convert; it runs as it is on any board and back end.")
        return {}
    if "onnx" in backends:
        _check_memory(stages, board)
    _announce(stages, board, backends)
    real = {stage.name: agreement.inputs_in(recordings, model, stage) for stage in stages}
    for stage in stages:
        stage.blobs.clear()  # nothing from an earlier export passes through unproved
        stage.params.pop("platform", None)
        tested = dict.fromkeys(worst, stage)
        if "onnx" in backends:
            require("onnx", "desktop")
            from myoedge.export.onnxgraph import to_onnx

            stage.blobs["onnx"] = to_onnx(stage)
        if "treelite" in backends:
            tested["treelite"] = _compile(stage, board, plain)
        rows = np.vstack([model.checks[f"into-{stage.name}"], agreement.probes(stage), *real[stage.name]])
        expected = agreement.traces(stage, "reference", rows)
        for backend, spec in tested.items():
            progress.say(f"Comparing {backend} with the trained model on {len(rows)} inputs.")
            found = agreement.check(spec, backend, rows, expected, classes=model.target == Target.GESTURE)
            worst[backend] = max(worst[backend], found)
    return worst


def unpack(model: Model, folder: Path) -> None:
    (folder / "model.json").write_text(json.dumps(modelfile.describe(model), indent=1))
    for stage in model.stages:
        for key, blob in stage.blobs.items():
            (folder / f"{stage.name}.{'so' if key == 'treelite' else 'onnx'}").write_bytes(blob)
        if stage.kind != "forests":
            for key, array in stage.arrays.items():
                np.save(folder / f"{stage.name}-{key}.npy", array)
        elif importlib.util.find_spec("treelite"):
            for name, checkpoint, _ in compiled.checkpoints(stage):
                checkpoint.serialize(folder / f"{stage.name}-{name}.tl")
            (folder / "README.txt").write_text(textwrap.fill(BARE_CHECKPOINTS, 100) + "\n")
            progress.say(BARE_CHECKPOINTS)
        else:
            progress.say("Treelite is not installed, so its checkpoints are left out; they need the treelite extra.")
