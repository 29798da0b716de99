"""Simulated rigs, clinics and people, which the benchmarks measure on and the tests borrow."""

import os
from pathlib import Path

ROOT = Path(__file__).parents[2]
TOOLS = Path(os.environ.get("MYOEDGE_TOOLS", ROOT / ".cache"))  # `.ci/tools` installs into this folder.


class MissingError(Exception):
    """A recording or a tool that users may lack is absent. A test that meets this error is skipped, except in CI."""


def public_data(name):
    path = Path(os.environ.get("MYOEDGE_DATA", ROOT.parent / "shared" / "data")) / name
    if not path.exists():
        raise MissingError(f"needs the public recording {name} (set MYOEDGE_DATA)")
    return path


def deep_forest_python():
    python = TOOLS / "deep-forest" / "bin" / "python"
    if not python.exists():
        raise MissingError("needs the deep-forest package under Python 3.9 (.ci/tools deep-forest)")
    return python
