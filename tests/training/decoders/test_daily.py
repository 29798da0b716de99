"""One real person through the real loop. benchmarks/daily.py has all of them."""

import numpy as np
import pytest

from benchmarks.harness.day import Person
from benchmarks.harness.situations import SITUATIONS


@pytest.fixture(scope="module")
def person():
    return Person("armband/02")


@pytest.mark.parametrize("control", ["grips", "force"])
@pytest.mark.parametrize("situation", ["wrist-unknown", "bracing", "bag"])
def test_the_hand_does_what_was_meant_and_nothing_else_and_soon(person, control, situation):
    found = SITUATIONS[situation].outcomes(person, control, trials=2)
    assert found["unwanted"] == [False, False] and len(found["failed"]) >= 2 and not any(found["failed"])
    assert np.median(found["close_ms"]) < 250 and np.median(found["open_ms"]) < 300


@pytest.mark.lengthy
@pytest.mark.parametrize("situation", ["wrist-shown", "lifting", "socket-off", "reseated", "fading"])
def test_nor_does_trouble_with_the_electrodes_lock_the_wearer_out(person, situation):
    found = SITUATIONS[situation].outcomes(person, "grips", trials=4)
    assert found["unwanted"] == [False] * 4 and not any(found["failed"])
