"""What only the tests share. The simulated rigs and people are in benchmarks/harness."""

import os

import pytest
from hypothesis import strategies as st

from benchmarks.harness import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
ODD_VALUES = st.sampled_from([None, True, -1, 0, 10**12, 10**400, 1e-9, 1e300, float("nan"), float("inf"), "x", ""])
ANY_JSON = st.recursive(
    ODD_VALUES, lambda inner: st.lists(inner, max_size=7) | st.dictionaries(st.text(max_size=3), inner), max_leaves=7
)


def places(node, route=()):
    items = node.items() if isinstance(node, dict) else enumerate(node) if isinstance(node, list) else ()
    return [found for key, child in items for found in [(*route, key), *places(child, (*route, key))]]


def spoil(document, data):
    """Replace or remove any one part of a JSON document, as Hypothesis chooses."""
    *route, last = data.draw(st.sampled_from(places(document)))
    for key in route:
        document = document[key]
    if data.draw(st.integers(0, 5)):
        document[last] = data.draw(ANY_JSON)
    else:
        del document[last]


def need(present, what):
    """Skip where a user may lack something. CI must have everything."""
    if not present:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"needs {what}")
    return present


def need_modules(*names):
    import importlib.util

    for name in names:
        need(importlib.util.find_spec(name), f"the Python package {name}")
