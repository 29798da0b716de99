import dataclasses

import numpy as np
import pytest

import myoedge
from benchmarks.force import by_effort
from benchmarks.harness import people, public_data
from benchmarks.harness.virtual import Bench
from myoedge import readers
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset
from myoedge.training.study import conditions


def scores(model, recordings, reps=None):
    return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings, reps)))


def fit(recordings, *selection):
    return decoders.train(dataset.select(recordings, *selection), "auto", decoders.Options())


def states(model, emg):
    pipeline = Pipeline(model.signal, model.stages)
    return [(pipeline.alarms, pipeline.bad_channels) for _ in pipeline.updates(np.ascontiguousarray(emg, "f"))]


@pytest.fixture(scope="module")
def auto(force):
    return fit(force[:6])


def test_it_beats_the_deep_forest_on_combinations(auto, forest, force):
    assert scores(auto, force[6:])["rmse"] < 0.7 * scores(forest, force[6:])["rmse"]


def test_more_effort_never_gives_less_force_and_is_no_fault(auto, force):
    emg = force[1].emg[4600:6000]
    forces = [
        Pipeline(auto.signal, auto.stages).push(emg * np.float32(k), None, 3)[-20:, 1].mean()
        for k in np.arange(0.2, 2.05, 0.2)
    ]
    assert (np.diff(forces) > 0).all() and forces[-1] > 1.8 * forces[4]
    strong = Wearer(1, grids=force[0].grids, rate_hz=1024.0).perform(lambda t: np.full(3, float(t > 1)), 5000).emg
    assert not any(alarms or len(bad) > 2 for alarms, bad in states(auto, strong))


def test_no_twitch_at_rest(auto, force):
    rest = Wearer(1, grids=force[0].grids, rate_hz=1024.0).perform(lambda _: np.zeros(3), 30_000).emg
    assert (np.abs(Pipeline(auto.signal, auto.stages).push(rest, None, 3)) > 0.05).mean() < 0.005


@pytest.mark.parametrize("fault", conditions.FAULTS)
def test_failed_electrodes_are_found_and_filled_in(auto, force, fault):
    broken = conditions.ALL[fault](force[6], 0)
    assert scores(auto, [broken])["rmse"] < 1.15 * scores(auto, force[6:7])["rmse"]
    alarms, bad = states(auto, broken.emg)[-1]
    assert not alarms and set(bad) >= set(np.flatnonzero((broken.emg != force[6].emg).any(axis=0)))


@pytest.mark.parametrize("damage", [lambda x: x * np.nan, lambda x: np.clip(200 * (x - x.mean()), -3000, 3000)])
def test_a_non_finite_or_clipped_channel_is_reported_and_trusted_again(auto, force, damage):
    emg = force[6].emg.copy()
    emg[3000:4000, 9] = damage(emg[3000:4000, 9])
    found = states(auto, emg)
    assert 9 in found[110][1] and 9 not in found[-1][1]
    assert np.isfinite(Pipeline(auto.signal, auto.stages).push(emg, None, 3)).all()


def test_hum_that_starts_in_a_contraction_is_found_at_once(auto, force):
    emg = force[1].emg[:6000].copy()
    emg[5000:, 13] += 1500 * np.sin(2 * np.pi * 50 * np.arange(1000) / 1024)
    assert all(13 in bad for _, bad in states(auto, emg)[5100 // 32 - 4 :])


def test_the_hand_is_held_when_too_many_are_gone_or_the_socket_is_off(auto, force):
    rng, emg = np.random.default_rng(0), force[6].emg
    half_dead, off = emg * (np.arange(64) % 2), rng.normal(size=emg.shape) * 300
    for damaged, fault in ((half_dead, "electrodes"), (off, "unfamiliar")):
        joined = np.vstack([emg[:1000], emg[:1000, :] + rng.normal(size=(1000, 64)), damaged]).astype("f")
        bench = Bench.replaying(dataclasses.replace(force[6], emg=joined[: len(emg)]), auto).run(4)
        assert bench.loop.tally.active_ticks and bench.gate.state == "waiting" and fault in bench.gate.faults


@pytest.mark.lengthy
def test_a_moved_grid_is_followed_and_a_new_day_changes_little(auto, force, session):
    def error(trials, follows=True):
        pipeline = people.pipeline_of(auto)
        pipeline.follower.switch(follows)
        worn = [people.Worn.of(pipeline, trial) for trial in trials][-1]
        errors = worn.updates * ~worn.held[:, None] - trials[-1].force[worn.newest]
        return np.sqrt(np.square(errors).mean()), pipeline.follower.shift.rows, worn.held.mean()

    again = session("force", [13, 14, 12], session=1)
    same, rows, held = error(again)
    assert same < 1.1 * error(again, False)[0] and not rows and not held
    moved = session("force", [13, 14, 12], session=1, shift_mm=(10, 0))
    followed, rows, held = error(moved)
    assert followed < 1.7 * same < error(moved, False)[0] and rows == pytest.approx(1, abs=0.3) and held < 0.02


def test_one_finger_all_day_teaches_nothing_false(auto, session):
    *day, test = session("force", [1, 4, 7, 10, 12], session=1)
    pipeline = people.pipeline_of(auto)
    for trial in day:
        people.Worn.of(pipeline, trial)
    pipeline.follower.following.is_on = False
    assert people.Worn.of(pipeline, test).scores()["r2"] > people.wear(auto, test).scores()["r2"] - 0.005
    assert not any(pipeline.follower.shift)


@pytest.mark.lengthy
def test_force_keeps_rising_when_the_wearer_really_works_harder(auto, force):
    wearer = Wearer(1, grids=force[0].grids, rate_hz=1024.0)
    for cue in np.vstack([np.eye(3), -np.eye(3)]):
        assert (np.diff(by_effort(auto, wearer, cue, (0.25, 0.5, 0.75, 1))) > 0.02).all()


def test_train_and_evaluate_say_how_long_the_hand_would_be_held_and_why(files, force, cli, tmp_path):
    trials = [files / "sim" / f"{recording.name}.npz" for recording in force[:3]]
    assert "The signal raised no alarm, so the hand would not have been held." in cli(
        "train", *trials, "-o", "m.myo", "--trees", 4
    )
    emg = force[6].emg.copy()
    emg[len(emg) // 2 :, ::2] = 0
    recordingfile.save(dataclasses.replace(force[6], emg=emg), tmp_path / "r.npz")
    found = cli.json("evaluate", "m.myo", "r.npz")
    assert found["held"] == pytest.approx(0.5, abs=0.02) == found["held_by"]["electrodes"]
    assert "% electrodes: Too many electrodes" in cli("evaluate", "m.myo", "r.npz")
    assert cli.json("train", *trials, "-o", "m.myo", "--decoder", "amplitude")["held"] == 0


@pytest.mark.lengthy
def test_angles_and_gestures_and_their_export(angles, gestures, cli, tmp_path):
    for model, test, key in (
        (fit(angles[:12]), angles[12:], "r2"),
        (fit(gestures[:2]), gestures[2:], "balanced_accuracy"),
    ):
        assert scores(model, test)[key] > 0.85
        modelfile.save(model, tmp_path / "m.myo")
        assert (tmp_path / "m.myo").stat().st_size < 5e6
        assert cli.json("export", "m.myo", "-o", "x.myo", "--backends", "onnx")["largest_difference"]["onnx"] == 0


@pytest.mark.lengthy
@pytest.mark.parametrize("channels", [1, 2, 5])
def test_very_few_channels_still_train(force, channels):
    few = [dataclasses.replace(r, emg=r.emg[:, 14 : 14 + channels], grids=()) for r in force[:3]]
    assert scores(fit(few), few)["undecoded"] == 0


@pytest.mark.lengthy
def test_real_recordings():
    db1, db5 = (myoedge.read(public_data(name)) for name in ("ninapro-db1/S1_A1_E1.mat", "ninapro-db5/S1_E1_A1.mat"))
    db1, db5 = (people.part(r, slice(np.argmax(r.gesture == 5))) for r in (db1, db5))  # their first four movements
    fingers = {"index": "glove6", "middle": "glove9"}
    assert scores(fit([db1], "angle", fingers, [1, 3, 4, 6, 8, 9, 10]), [db1], [2, 5, 7])["r2"] > 0.77
    assert scores(fit([db5], "gesture", None, [1, 3, 4, 6]), [db5], [2, 5])["balanced_accuracy"] > 0.8
    train, test = (readers.read_all([public_data(f"flexemg/001-Session1{part}")]) for part in ("Train", "Test"))
    assert scores(fit(train), [conditions.ALL["dead from the start"](r, 0) for r in test])["balanced_accuracy"] > 0.97
