"""MATLAB files, told apart by the variables in them."""

from pathlib import Path

from edge.errors import InputError, require
from edge.recording import Recording
from training.readers import flexemg, ninapro, otb
from training.readers.hints import Hints


def read(path: Path, hints: Hints) -> Recording:
    variables = require("scipy.io", "desktop").loadmat(path, simplify_cells=True)
    if "emg" in variables and variables.keys() & {"stimulus", "restimulus"}:
        return ninapro.read(path, variables, hints)
    if {"Data", "Description"} <= variables.keys():
        return otb.from_mat(path, variables, hints)
    if "raw" in variables and "lsbmV" in variables.get("p", ()):
        return flexemg.read(path, variables)
    raise InputError(f"{path} is not a Ninapro file; save it as .npz.")
