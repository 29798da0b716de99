"""`auto` on real people. Each test takes one person; benchmarks/field.py takes them all."""

import dataclasses

import numpy as np
import pytest

import myoedge
from benchmarks.harness import people
from myoedge.calibration import fitting
from myoedge.edge.model import modelfile
from myoedge.training.data import dataset


@pytest.fixture(scope="module")
def band():
    """The model, the stream after the armband was turned, and a touch-up's recordings."""
    return people.fit(people.training("armband/02")), *next(people.wearings("armband/02"))


@pytest.fixture(scope="module")
def effort():
    return people.fit(people.training("effort/01")), next(people.wearings("effort/01"))[0]


def test_other_efforts_are_decoded_better_than_by_lda_and_in_time(effort):
    model, test = effort
    worn = people.wear(model, test)
    ours, theirs = worn.scores(), people.wear(people.fit(people.training("effort/01"), "lda"), test).scores()
    assert ours["right"] > max(0.8, theirs["right"]) and ours["wrong"] < 0.6 * theirs["wrong"]
    assert ours["held"] < 0.02 and np.median(worn.responses_s()) < 0.25


def test_confidence_is_the_chance_of_being_right(effort):
    worn = people.wear(*effort)
    gestures, confidences = worn.updates[worn.scored()].T
    is_right = gestures == effort[1].gesture[worn.newest][worn.scored()]
    assert is_right.mean() == pytest.approx(confidences.mean(), abs=0.05)
    assert is_right[confidences < 0.5].mean() < 0.5 and is_right[confidences > 0.9].mean() > 0.9


def test_a_turned_band_is_followed_with_no_help(band):
    model, test, _ = band
    pipeline = people.pipeline_of(model)
    found = people.Worn.of(pipeline, test).scores(skip_s=30)
    assert found["right"] > 0.95 and found["wrong"] < 0.03 and found["held"] < 0.02
    assert "The band has turned by about one electrode." in pipeline.follower.alignment.words
    pipeline.follower.switch(False)
    assert people.Worn.of(pipeline, people.part(test, slice(6000))).scores()["right"] < 0.8


@pytest.mark.parametrize("electrodes", [0, 3])
def test_a_touch_up_goes_round_the_band(band, electrodes):
    model, test, again = band
    test, *again = (
        dataclasses.replace(r, emg=np.roll(r.emg, -electrodes, axis=1), wraps=False) for r in (test, *again)
    )
    touched = fitting.fit(dataset.select(again), model)
    assert touched.info["shift_rows"] == pytest.approx(0.75 + electrodes, abs=0.3) and touched.wraps
    assert people.wear(touched, people.part(test, slice(6000))).scores()["right"] > 0.93


@pytest.mark.parametrize("grips", [(6,), (4, 6)])
def test_rest_or_a_few_grips_teach_nothing_false(effort, grips):
    model, test = effort
    assert people.loss_after(model, people.only(test, (0, *grips), 60), test) <= 0.02


def test_a_lopsided_day_keeps_what_was_found(band):
    model, test, _ = band
    pipeline = people.pipeline_of(model)
    people.Worn.of(pipeline, people.part(test, slice(8000)))
    found = pipeline.follower.shift
    people.Worn.of(pipeline, people.only(test, (0, 3), 70))
    assert pipeline.follower.shift.rows == pytest.approx(found.rows, abs=0.3) and found.rows > 0.4
    assert people.Worn.of(pipeline, people.part(test, slice(8000, 11000))).scores()["right"] > 0.95


def test_the_alignment_does_not_depend_on_the_chunks_and_a_reset_forgets_it(band, tmp_path):
    modelfile.save(band[0], tmp_path / "m.myo")
    decoder, emg = myoedge.Decoder(tmp_path / "m.myo"), band[1].emg[:5000]
    whole = decoder.push(emg)
    assert not np.array_equal(decoder.push(emg)[-len(whole) :][20:200], whole[20:200])
    decoder.reset()
    cuts = np.sort(np.random.default_rng(0).integers(len(emg), size=700))
    np.testing.assert_array_equal(np.vstack([decoder.push(part) for part in np.split(emg, cuts)]), whole)


@pytest.mark.parametrize("loudness", [1, 5])
def test_noise_in_place_of_muscles_holds_the_hand_within_a_second_and_teaches_nothing(band, loudness):
    model, test, _ = band
    noise = np.random.default_rng(0).normal(size=(4000, 8)) * loudness * test.emg.std(axis=0)
    pipeline = people.pipeline_of(model)
    worn = people.Worn.of(pipeline, dataclasses.replace(people.part(test, slice(4000)), emg=noise))
    assert worn.held[worn.newest > test.rate_hz].mean() > 0.99 and not pipeline.follower.log_gains.any()


def test_no_sound_electrode_is_named_even_if_a_logger_repeats_each_sample(band):
    def repeated(recording):
        return dataclasses.replace(people.part(recording, np.arange(5 * recording.samples) // 5), rate_hz=1000.0)

    model = people.fit([repeated(recording) for recording in people.training("armband/02")])
    pipeline = people.pipeline_of(model)
    test = repeated(people.part(band[1], slice(10_000)))
    assert not any(pipeline.bad_channels for _ in pipeline.updates(test.emg.astype(np.float32)))
    assert people.Worn.of(pipeline, people.part(test, slice(20_000))).scores()["right"] > 0.9


def test_a_pinch_is_decoded_as_well_as_by_ridge_regression():
    found = people.wear(people.fit(people.training("pinch/03")), next(people.wearings("pinch/03"))[0]).scores()
    assert found["r2"] > 0.85 and found["held"] < 0.02


@pytest.mark.parametrize("person", ["armband/03", "armband/04", "effort/02", "pace/04", "days/02", "grid/01"])
def test_the_routine_accepts_grips_that_differ_and_not_rest_for_a_grip(person):
    holds = people.holds(people.training(person))
    rest = holds.pop(0)[person != "grid/01"]  # the grid's later rests begin in mid-movement
    assert [v.text for v in people.verdicts(rest, [tries[0] for tries in holds.values()]) if not v.good] == []
    quiet = people.part(rest, np.resize(np.arange(rest.samples // 3, 2 * rest.samples // 3), rest.samples))
    assert not people.verdicts(rest, [quiet])[-1].good


def test_the_routine_still_tells_one_grip_made_for_two():
    holds = people.holds(people.training("armband/00"))
    alike = [people.verdicts(holds[0][1], holds[grip][1:3])[-1].alike for grip in (1, 2, 3, 4)]
    assert alike.count(0) >= 2


def test_two_movements_that_were_never_calibrated_do_not_pass_for_a_turn():
    recordings = people.training("armband/01")
    pipeline = people.pipeline_of(people.fit([r for r in recordings if r.gesture[0] in (0, 1, 3)]))
    for recording in recordings:
        if recording.gesture[0] in (0, 2, 4):
            people.Worn.of(pipeline, recording)
            assert not pipeline.follower.log_gains.any()
