import dataclasses

import numpy as np
import pytest

import myoedge
from benchmarks.harness import public_data
from benchmarks.harness.virtual import Bench
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.export.quantise import quantised
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset, layout
from myoedge.training.decoders import Options, cascade
from myoedge.training.decoders.gestures import with_less_rest
from myoedge.training.decoders.neural import examples
from myoedge.training.decoders.neural.recipes import NEURAL_DRIVE, PARALLEL
from myoedge.training.decoders.ridge import ridge
from tests.support import need_modules


def scores(model, recordings, **options):
    return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings, **options)))


def runs_live(model, recording, tmp_path):
    """From its file, chunked in any way, and inside the loop."""
    modelfile.save(model, tmp_path / "m.myo")
    decoder, emg = myoedge.Decoder(tmp_path / "m.myo"), recording.emg[:3000]
    acc = np.zeros((3000, 0)) if recording.acc is None else recording.acc[:3000]
    whole = decoder.push(emg, acc)
    decoder.reset()
    parts = [decoder.push(*pair) for pair in zip(np.array_split(emg, 77), np.array_split(acc, 77), strict=True)]
    np.testing.assert_array_equal(np.vstack(parts), whole)
    assert np.isfinite(whole).all()
    rig = {"grips": {"1": "power"}} if model.target == "gesture" else {}
    bench = Bench.replaying(recording, modelfile.load(tmp_path / "m.myo"), rig).run(6)
    assert bench.loop.tally.active_ticks > 100 and bench.moved_since(0)[0] > 0.1


@pytest.fixture(scope="module")
def amplitude_rmse(force):
    return scores(decoders.train(dataset.select(force[:3]), "amplitude", Options()), force[6:])["rmse"]


def after_a_rest(force):
    return dataclasses.replace(force[3], emg=np.vstack([force[4].emg[:1000], force[3].emg[:-1000]]))


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("decoder", "options", "share"),
    [("motor-units", {}, 0.6), ("cnn", {"iterations": 15}, 0.9), ("parallel-cnn", {"iterations": 400}, 0.9)],
)
def test_from_single_fingers_they_beat_amplitude(decoder, options, share, force, amplitude_rmse, tmp_path):
    need_modules(*["torch"] * bool(options))
    model = decoders.train(dataset.select(force[:3]), decoder, Options(**options))
    assert scores(model, force[6:])["rmse"] < share * amplitude_rmse
    runs_live(model, after_a_rest(force), tmp_path)
    if decoder == "parallel-cnn":
        small = quantised(model, [force[0]])
        assert 0 < abs(small.checks["outputs"] - model.checks["outputs"]).max() < 0.1  # or the packed floats still ran


@pytest.mark.lengthy
@pytest.mark.parametrize(("decoder", "least"), [("amplitude", 0.4), ("motor-units", 0.6)])
def test_as_published_a_finger_reads_only_its_own_two_pools(decoder, least, force, tmp_path):
    model = decoders.train(dataset.select([*force[:3], force[7]]), decoder, Options(as_published=True))
    assert (model.stages[-1].arrays["weights"] != 0).sum(axis=0).tolist() == [2, 2, 2]
    assert model.info["as_published"] and not model.signal.notch_hz
    assert scores(model, force[3:6])["correlation"] > least
    runs_live(model, after_a_rest(force), tmp_path)


def test_as_published_needs_a_paper(cli, files):
    assert "not to auto" in cli.refused("train", files / "sim", "-o", "m.myo", "--as-published")


def test_a_ridge_output_is_not_swayed_by_a_unit_that_hardly_fired():
    rng = np.random.default_rng(0)
    x = np.column_stack([rng.random(300), np.arange(300) == 7]) * [1, 1e-3]
    weights = ridge("x", x, x[:, :1] + 0.2 * (x[:, 1:] > 0), 0.1).arrays["weights"]
    assert weights[0, 0] == pytest.approx(1, abs=0.03) and abs(weights[1, 0]) < 1


def test_the_cnn_has_the_papers_size():
    need_modules("torch")
    from myoedge.training.decoders.neural import cnn, networks

    network = cnn.TwoBranches(list(np.arange(256).reshape(2, 8, 16)), np.arange(9.0), 3)
    assert networks.parameter_count(network) == pytest.approx(42_000, rel=0.02)


def test_refinement_drops_channels_that_follow_another_finger():
    labels = np.random.default_rng(0).random((200, 2))
    activity = labels @ [[1, 0.2, 0.7], [0.1, 1, 0.3]]
    assert layout.belongs(activity, labels, np.arange(200) // 50, 0).tolist() == [True, False, True]


@pytest.mark.lengthy
def test_xu_et_als_network_trains_on_one_finger_and_reads_another(force):
    need_modules("torch")
    data = dataset.select([force[1]], outputs={"finger": "middle"})
    model = decoders.train(data, "parallel-cnn", Options(iterations=200, as_published=True))
    assert model.signal.step_s == 1 / 128 and model.info["labels"] == "discharges"
    assert scores(model, [force[0]], columns={"finger": "index"})["correlation"] > 0.7
    classes = 7 * dataset.windows(data, model.signal, model.stages[:2], ["network"], 9).values["network"]
    np.testing.assert_allclose(classes, classes.round(), atol=1e-5)


def test_each_paper_has_its_own_classes():
    drives = np.array([[2.0], [5.9], [9.9], [10.0]])
    assert examples.classes_of(drives, PARALLEL, True).ravel().tolist() == [1, 4, 6, 7]
    assert examples.classes_of(drives, NEURAL_DRIVE, True).ravel().tolist() == [0, 7, 15, 15]


def test_a_window_is_mixed_with_another_finger_that_works_the_same_way():
    classes = np.array([[5, 1, 0, 0], [3, 7, 0, 0], [0, 0, 0, 6], [0, 0, 0, 0]])
    spectra = np.array([3.0, 4, 9, 9])[:, None, None, None] * np.ones((1, 2, 1))
    found = examples.Examples(spectra, classes, np.zeros((4, 2)), np.zeros(4, bool))
    partners = found.partners(np.array([0, 2]), np.arange(4), np.random.default_rng(0))
    mixed, classes = found.together(np.array([0, 2]), partners, 7)
    assert mixed.ravel().tolist() == [7, 5, 9, 9] and classes.tolist() == [[7, 7, 0, 0], [0, 0, 0, 6]]
    assert spectra[0].max() == 3


@pytest.mark.lengthy
def test_neural_drive_is_pretrained_on_a_cohort_and_fine_tuned(cli, session, angles, tmp_path):
    need_modules("torch")
    for name, recordings in {
        "a": session("force", [0], 2),
        "b": session("force", [0], 3),
        "own": angles[:12:4],
    }.items():
        (tmp_path / name).mkdir()
        for recording in recordings:
            recordingfile.save(recording, tmp_path / name / f"{recording.name}.npz")
    common = ["--decoder", "neural-drive", "--outputs", "index"]
    cli("train", "a", "b", "-o", "base.myo", "--labels", "force", "--iterations", 60, *common)
    tuning = ["train", "own", "-o", "m.myo", "--from-model", "base.myo"]
    assert cli.json(*tuning, *common)["labels"] == "force"
    model = modelfile.load(tmp_path / "m.myo")
    assert model.signal.step_s == 1 / 32 and scores(model, [angles[12]])["r2"] > 0.7
    assert "other grids or fingers" in cli.refused(*tuning, *common[:2])
    assert "to both trainings" in cli.refused(*tuning, *common, "--as-published")


def test_the_amplitude_baseline_for_angles(angles):
    assert scores(decoders.train(dataset.select(angles[:12]), "amplitude", Options()), angles[12:])["r2"] > 0.4


@pytest.mark.parametrize("decoder", ["lda", "mmdf"])
def test_gesture_decoders(decoder, gestures, tmp_path):
    model = decoders.train(dataset.select(gestures[:2]), decoder, Options(trees=8))
    assert scores(model, gestures[2:])["balanced_accuracy"] > 0.7
    runs_live(model, gestures[2], tmp_path)
    with pytest.raises(ValueError, match="pass them as `acc`"):
        myoedge.Decoder(tmp_path / "m.myo").push(gestures[2].emg)


def test_lda_with_two_classes_and_acceleration_alone(gestures):
    two = [dataclasses.replace(r, gesture=7 * (r.gesture == 4)) for r in gestures]
    model = decoders.train(dataset.select(two[:2]), "lda", Options(sensors="acc"))
    assert model.classes == (0, 7) and scores(model, two[2:])["balanced_accuracy"] > 0.8


@pytest.mark.parametrize(
    ("decoder", "change", "words"),
    [
        ("cnn", {"grids": ()}, "add `grids`"),
        ("motor-units", {"rate_hz": 200.0}, "900 Hz"),
        ("parallel-cnn", {"rate_hz": 200.0}, "900 Hz"),
        ("lda", {}, "reads gesture"),
    ],
)
def test_unsuitable_recordings_are_refused_with_the_reason(decoder, change, words, force):
    need_modules("torch")
    with pytest.raises(InputError, match=words):
        decoders.train(dataset.select([dataclasses.replace(r, **change) for r in force[:3]]), decoder, Options())


@pytest.mark.lengthy
def test_on_ninapro_db5_mmdf_beats_lda_and_turns_no_axes_for_nothing():
    recording = myoedge.read(public_data("ninapro-db5/S1_E1_A1.mat"))
    data = dataset.select([recording], "gesture", reps=[1, 3, 4, 6])
    lda, mmdf = (decoders.train(data, name, Options(trees=24)) for name in ("lda", "mmdf"))
    linear, deep = (scores(model, [recording], reps=[2, 5])["balanced_accuracy"] for model in (lda, mmdf))
    assert linear > 0.7 and deep > 0.79 and "posture" not in [stage.name for stage in mmdf.stages]


def test_rest_is_thinned_to_twice_the_mean_gesture():
    labels = np.repeat([0, 3, 0, 5, 0], [100, 10, 100, 30, 100])
    assert np.bincount(labels[with_less_rest(labels)]).tolist() == [40, 0, 0, 10, 0, 30]
    assert with_less_rest(labels[90:120]).all() and with_less_rest(labels[100:110]).all()


def test_a_repetition_is_held_out_whole_and_a_lone_one_in_parts():
    labels, trial = np.array([1, 1, 2, 2, 2, 2, 1, 1, 1]), np.array([0] * 8 + [1])
    assert cascade.folds_of(labels, trial).tolist() == [0, 0, 0, 1, 2, 3, 1, 1, 2]


def test_overlapping_windows_do_not_pass_for_skill(monkeypatch):
    """Each repetition is its own cloud, so nothing can be learnt. Out of bag, the error is none."""
    rng, said = np.random.default_rng(0), []
    monkeypatch.setattr(cascade.progress, "say", said.append)
    labels = np.repeat(np.arange(40) % 2, 10)
    x = np.repeat(rng.normal(size=(40, 6)), 10, axis=0) + rng.normal(0, 0.01, (400, 6))
    cascade.fit_cascade(x, labels, 8, 0, "", classify=True, folds=cascade.folds_of(labels, 0 * labels))
    assert float(said[0].split()[-1]) > 0.3
