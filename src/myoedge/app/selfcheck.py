"""The installer runs this in a new release before that takes over. It opens no device and writes nothing.

Usage: python -m myoedge.app.selfcheck RIG [THE PREVIOUS RELEASE'S COMMAND]
"""

import importlib
import importlib.util
import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from myoedge.app.rig import Rig, prove
from myoedge.edge import kernels
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec

LOOP_MODULES = ("myoedge.app.runtime", "myoedge.app.stopping", "myoedge.app.doctor")
CALIBRATION_MODULES = ("myoedge.calibration.page.server", "myoedge.calibration.fitting.touchup", "sklearn.ensemble")
DOCTOR_S = 120


def _check_itself() -> None:
    if kernels.active is kernels.reference:
        raise InputError("The C kernels are missing or do not load.")
    for name in LOOP_MODULES + (CALIBRATION_MODULES if importlib.util.find_spec("starlette") else ()):
        importlib.import_module(name)
    # A sine's RMS is known, and it passes through the filter and a stage.
    sine_uv = 100 * np.sqrt(2) * np.sin(2 * np.pi * 120 * np.arange(2000) / 1000)
    pipeline = Pipeline(Signal(4, 1000.0, 0.1), [StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})])
    *_, last = pipeline.updates(np.repeat(sine_uv[:, None], 4, axis=1).astype(np.float32), None)
    if not np.allclose(last, 100, rtol=0.02):
        raise InputError(f"The kernels give {last} for an RMS of 100.")


def _worked_before(previous: str, rig: Path, check: str) -> bool:
    """Every release has `doctor --json`, which prints nothing if it refuses the rig."""
    said = subprocess.run([previous, "doctor", rig, "--json"], capture_output=True, timeout=DOCTOR_S).stdout
    if not said:
        return False
    return not any(one["check"] == check and one["status"] == "FAILED" for one in json.loads(said)["checks"])


def check(rig_path: Path, previous: str | None) -> None:
    """A rig or a model that was refused before too is no fault of this release, and must not bar an upgrade."""
    _check_itself()
    part = "rig"
    try:
        rig = Rig(rig_path)
        if not rig.model_path.exists():
            rig.devices(None)
            return
        part = "model"
        prove(rig_path, rig.read_model())
    except InputError as error:
        if previous and _worked_before(previous, rig_path, part):
            raise InputError(f"This release refuses what the previous one ran: {error}") from error


if __name__ == "__main__":
    try:
        check(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None)
    except InputError as error:
        sys.exit(f"myoedge: {error}")
