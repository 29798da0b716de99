import dataclasses
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness import people
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.decoding.alignment.atlas import MAX_LOG_GAIN, Atlas
from myoedge.edge.decoding.alignment.geometry import HOME, MAX_SHIFT, Geometry, Shift
from myoedge.edge.safety.faults import Fault
from tests.support.ring import GRIPS, RATE_HZ, ring_model, ring_recording

GRIDS = st.lists(st.tuples(st.integers(1, 9), st.integers(1, 5)), min_size=1, max_size=3).map(tuple)
EIGHTHS = st.integers(-20, 20).map(lambda n: n / 8)


def channels(grids):
    return sum(rows * columns for rows, columns in grids)


@given(st.integers(5, 12), st.integers(1, 4), st.integers(-6, 6))
def test_a_whole_turn_rolls_the_rows_and_the_pairs_with_them(rows, columns, by):
    geometry, rng = Geometry(((rows, columns),), True), np.random.default_rng(0)
    levels = rng.random(rows * columns, np.float32)
    expected = np.roll(levels, -by * columns)
    np.testing.assert_allclose(geometry.moved(levels, Shift(by, 0)), expected, atol=1e-6)
    pairs = geometry.moved_pairs(np.outer(levels, levels), Shift(by, 0))
    np.testing.assert_allclose(pairs, np.outer(expected, expected), atol=1e-6)


@given(GRIDS, st.booleans(), EIGHTHS, EIGHTHS)
def test_any_shift_keeps_an_even_map_and_moves_pairs_as_it_moves_maps(grids, wraps, rows, columns):
    geometry, shift = Geometry(grids, wraps), Shift(rows, columns)
    np.testing.assert_allclose(geometry.moved(np.ones((2, channels(grids)), "f"), shift), 1, atol=1e-5)
    levels = np.random.default_rng(0).random(channels(grids), np.float32)
    moved = geometry.moved_pairs(np.diag(levels), shift)
    np.testing.assert_allclose(moved.diagonal(), geometry.moved(levels, shift), atol=1e-5)


@given(GRIDS, st.booleans(), st.integers(0, 2**31))
def test_the_search_stays_within_its_bounds(grids, wraps, seed):
    geometry, rng = Geometry(grids, wraps), np.random.default_rng(seed)
    best = geometry.best(lambda shift: -abs(shift.rows) - abs(shift.columns) + 0.1 * rng.random())
    for axis in (0, 1):
        size = min((grid[axis] for grid in grids if grid[axis] >= 4), default=0)
        most = size / 2 if wraps and axis == geometry.around_axis else min(MAX_SHIFT, size / 3)
        assert abs(best[axis]) <= (most if size >= 4 else 0)


@pytest.mark.parametrize(
    ("alignment", "words"),
    [
        (Alignment(around=-1, wraps=True), "The band has turned by one electrode. The decoder allows for this change."),
        (Alignment(around=0.125, gain_percent=4), "No movement of the electrodes has been found."),
        (Alignment(around=2.25, wraps=True), "about two electrodes"),
        (Alignment(along=2.625), "The electrodes have slid along the arm by about 2.5 electrodes."),
        (Alignment(gain_percent=30), "The gains have changed by about 30 %."),
        (Alignment(is_on=False), "not following"),
    ],
)
def test_what_was_done_is_said_in_words(alignment, words):
    assert words in alignment.words


def test_a_few_extra_electrodes_stay_put_while_the_band_turns():
    geometry = Geometry(((8, 1), (2, 1)), True)
    assert geometry.best(lambda shift: abs(shift.rows - 2)) == Shift(2, 0)
    assert geometry.moved(np.arange(10, dtype="f"), Shift(2, 0)).tolist() == [2, 3, 4, 5, 6, 7, 0, 1, 8, 9]


def test_a_model_of_one_movement_does_not_take_another_for_a_turn():
    pipeline = people.pipeline_of(people.fit([ring_recording((0, 1) * 2, seconds=2)]))
    people.Worn.of(pipeline, ring_recording((0, 1, 1) * 10, turn=4))
    assert pipeline.follower.shift == HOME and not pipeline.follower.log_gains.any()


def test_electrodes_that_were_quiet_in_the_calibration_are_not_bad_after_a_turn():
    pipeline = people.pipeline_of(people.fit([ring_recording((0, 1, 3) * 2, seconds=2)]))
    assert not any(pipeline.bad_channels for _ in pipeline.updates(ring_recording((0, 1, 3) * 3, turn=2).emg))


def follow(*recordings):
    pipeline = people.pipeline_of(ring_model())
    for recording in recordings:
        worn = people.Worn.of(pipeline, recording)
    return pipeline, worn


@pytest.mark.parametrize("turn", [-2.5, 4])
def test_a_turn_is_found_within_half_a_minute_even_in_the_middle_of_a_day(turn):
    before = ring_recording(GRIPS * 10)
    pipeline, worn = follow(before, ring_recording(GRIPS * 6, turn=turn), ring_recording(GRIPS * 2, turn=turn, seed=1))
    assert abs((pipeline.follower.shift.rows - turn + 4) % 8 - 4) < 0.3
    assert worn.scores()["right"] > 0.95 and not worn.held.any()


def test_gains_are_found_and_stay_bounded():
    gains = np.exp([0.7, -0.6, 0, 0.5, -0.7, 0.6, -0.5, 0])
    follower = follow(ring_recording(GRIPS * 5, gains=gains))[0].follower
    assert follower.shift == HOME
    np.testing.assert_allclose(follower.log_gains, np.log(gains), atol=0.2)
    wild = np.float32([[5, -5] * 4]) + ring_model().stages_of("follow")[0].arrays["mean"]
    seen = np.repeat(wild, 50, axis=0), np.full(50, 100, "f"), follower.geometry
    match = follower.atlas.match(*seen, follower.atlas.trial(*seen, HOME))
    assert np.abs(match.log_gains).max() == pytest.approx(MAX_LOG_GAIN)


@pytest.mark.parametrize("gain", [2.5, 0.3])
def test_another_amplifier_is_a_gain(gain):
    pipeline, worn = follow(*[ring_recording((0, *GRIPS, 0) * 5, gains=gain)] * 2)
    assert pipeline.follower.log_gains.mean() == pytest.approx(np.log(gain), rel=0.5) and worn.scores()["right"] > 0.95


@pytest.mark.parametrize("day", [(0, *GRIPS, 0), GRIPS])
def test_a_harder_day_is_no_gain_even_with_no_rest(day):
    assert abs(follow(ring_recording(day * 8, effort=2.5))[0].follower.log_gains.mean()) < 0.01


def test_one_grip_after_a_turn_is_not_enough_and_holds_the_hand_until_it_rests():
    pipeline, worn = follow(ring_recording((1,) * 20, turn=1))
    assert pipeline.follower.shift == HOME and worn.held[-100:].all()
    pipeline.restart()
    assert people.Worn.of(pipeline, ring_recording((1,), turn=1, seconds=0.25)).held.all(), (
        "a dropout must not clear it"
    )
    assert not people.Worn.of(pipeline, ring_recording((0,))).held[-1]


def test_what_was_learnt_survives_dropouts_and_gaps():
    pipeline = people.pipeline_of(ring_model())
    for grip in GRIPS * 6:
        recording = ring_recording((grip,), turn=2, seconds=1.5, seed=grip)
        recording.emg[-1] = np.nan
        people.Worn.of(pipeline, recording)
        pipeline.restart()
    assert pipeline.follower.shift.rows == pytest.approx(2, abs=0.3)


def test_a_search_tries_one_shift_a_step(monkeypatch):
    pipeline, calls, trial = people.pipeline_of(ring_model()), [], Atlas.trial
    monkeypatch.setattr(Atlas, "trial", lambda *given: calls.append(pipeline.front.steps) or trial(*given))
    people.Worn.of(pipeline, ring_recording(GRIPS * 3, turn=2))
    assert len(calls) == len(set(calls)) > 20


@pytest.mark.parametrize("common", [0, 1, 10])
def test_noise_is_an_alarm_however_much_of_it_is_common_and_stays_one_through_a_dropout(common):
    noise, rng = ring_recording((1, 1)), np.random.default_rng(0)
    emg = rng.normal(0, 60, noise.emg.shape) + common * rng.normal(0, 60, (noise.samples, 1))
    noise = dataclasses.replace(noise, emg=emg)
    pipeline, worn = follow(noise)
    assert worn.held[worn.newest > RATE_HZ].all()
    pipeline.restart()
    people.Worn.of(pipeline, people.part(noise, slice(int(0.2 * RATE_HZ))))
    assert Fault.UNFAMILIAR in pipeline.alarms


def test_a_model_that_is_replaced_is_freed_without_the_collector():
    atlas = weakref.ref(people.pipeline_of(ring_model()).follower.atlas)
    assert atlas() is None


def test_it_searches_less_often_while_all_fits_and_at_once_when_that_ends(monkeypatch):
    pipeline, maps_seen = people.pipeline_of(ring_model()), []
    weights = Atlas.weights
    monkeypatch.setattr(Atlas, "weights", lambda atlas, maps: maps_seen.append(len(maps)) or weights(atlas, maps))
    people.Worn.of(pipeline, ring_recording(GRIPS * 5, seconds=2))
    assert np.diff(maps_seen).max() >= 24
    settled = len(maps_seen)
    people.Worn.of(pipeline, ring_recording(GRIPS * 2, turn=1, seconds=2))
    assert len(maps_seen) - settled >= 6 and pipeline.follower.shift.rows == pytest.approx(1, abs=0.3)
