"""OTBioLab+ exports."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from edge.arrays import floats
from edge.errors import InputError
from edge.recording import Recording
from training.readers.hints import Hints, uv_per


def from_mat(path: Path, variables: dict[str, Any], hints: Hints) -> Recording:
    names = [str(name) for name in np.ravel(variables["Description"])]
    data = np.asarray(variables["Data"]).reshape(-1, len(names))
    scales = [uv_per(match[1]) if (match := re.search(r"\[([^\[\]]*)\]\s*$", name)) else None for name in names]
    # Auxiliary inputs are in volts too. "AUX" alone is no sign of one: an adapter's port can be called that.
    emg = [n for n, name in enumerate(names) if scales[n] and not re.search(r"(?i)^\s*aux|ramp|buffer|trigger", name)]
    if not emg:
        raise InputError(f"{path} holds no EMG, only {', '.join(names[:3])}; export it again with the EMG tracks.")
    trains = [n for n, name in enumerate(names) if "Decomposition of" in name]
    force = [n for n, name in enumerate(names) if "acquired data" in name and "MVC" in name]
    return Recording(
        floats(data[:, emg]) * floats([scales[n] for n in emg]),
        hints.rate(path, float(variables.get("SamplingFrequency", 0))),
        fingers=tuple("force" if len(force) == 1 else f"force{n + 1}" for n in range(len(force))),
        force=data[:, force] / 100 if force else None,
        discharges=np.argwhere(data[:, trains].T > 0) if trains else None,
        name=str(path),
    )
