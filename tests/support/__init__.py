"""What the tests and benchmarks share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FIXTURES = ROOT / "tests" / "fixtures"


def need(present, what):
    """Skip where a user may lack something. CI must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return present


def need_modules(*names):
    import importlib.util

    for name in names:
        need(importlib.util.find_spec(name), f"the Python package {name}")


def public_data(name):
    path = Path(os.environ.get("MYOEDGE_DATA", ROOT.parent / "shared" / "data")) / name
    need(path.exists(), f"the public recording {name} (set MYOEDGE_DATA)")
    return path
