"""Finding the way back, and following gains that drift."""

import dataclasses

import numpy as np
import pytest

from benchmarks.harness import people
from myoedge.edge.decoding.alignment.drift import Drift, ungained
from myoedge.edge.decoding.alignment.geometry import HOME
from tests.support.ring import GRIPS, ring_model, ring_recording

TWO_GRIPS = (1, 0, 2, 0)


def after(*recordings):
    pipeline = people.pipeline_of(ring_model())
    worn = [people.Worn.of(pipeline, recording) for recording in recordings]
    return pipeline.follower, worn[-1]


def turned(by):
    return ring_recording(GRIPS * 5, turn=by)


def test_two_movements_are_enough_to_return_to_a_placing_but_not_to_find_one():
    home, back = (ring_recording(TWO_GRIPS, turn=turn, seconds=2) for turn in (0, 2))
    assert after(back)[0].shift == HOME and after(turned(2))[0].shift.rows == pytest.approx(2, abs=0.3)
    assert after(turned(2), home)[0].shift == HOME
    follower, worn = after(turned(2), home, back, back)
    assert follower.shift.rows == pytest.approx(2, abs=0.3) and worn.scores()["right"] > 0.95 and not worn.held.any()


def test_one_movement_is_not_enough_to_return():
    assert after(turned(2), ring_recording((1, 0) * 5, seconds=2))[0].shift != HOME


def test_electrodes_that_fade_are_followed_through_two_grips_and_hold_nothing():
    day = ring_recording(TWO_GRIPS * 10, seconds=2)
    gains = np.ones_like(day.emg)
    gains[:, :3] = np.linspace(1, 0.2, day.samples)[:, None]
    last = ring_recording(TWO_GRIPS * 2, gains=gains[-1], seconds=2, seed=1)
    follower, worn = after(dataclasses.replace(day, emg=day.emg * gains), last)
    assert worn.scores()["right"] > 0.95 and worn.scores()["held"] == 0
    np.testing.assert_allclose(follower.all_log_gains, np.log(gains[-1]), atol=0.35)


@pytest.mark.parametrize(
    ("errors", "expected"),
    [([1.0], 0), ([1.0, -1.0], 0), ([1.0, 0.6], 0.5), ([-1.0, -0.6], -0.5), ([1.0, 0.6, -1.0], 0.5), ([9, 9], 1.4)],
)
def test_a_gain_changes_only_as_far_as_most_movements_agree(errors, expected):
    drift = Drift(np.zeros(5, "f"), tolerance=0.1)
    for _ in range(60):
        for movement, error in enumerate(errors):
            drift.learn(movement, np.float32([error, 0, 0, 0, 0]) + movement - drift.log_gains)
    np.testing.assert_allclose(drift.log_gains, [expected, 0, 0, 0, 0], atol=0.01)


def test_a_gain_is_undone_under_the_floor():
    power, log_gains = np.float32([0, 1, 100]), np.float32([-1.6, -1.6, 0.5])
    seen = np.log(power * np.exp(2 * log_gains) + 2) / 2
    np.testing.assert_allclose(ungained(seen, log_gains, 2.0), np.log(power + 2) / 2, atol=1e-4)


@pytest.mark.lengthy
def test_combinations_that_were_never_shown_are_not_taken_for_a_turn():
    pipeline = people.pipeline_of(people.fit(people.training("together/12")))
    test, _ = next(people.wearings("together/12"))
    assert {pipeline.follower.shift for _ in pipeline.updates(np.ascontiguousarray(test.emg, "f"))} == {HOME}
