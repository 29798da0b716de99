import dataclasses

import numpy as np
import pytest

import myoedge
from benchmarks.harness import public_data
from myoedge.edge.common.errors import InputError
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset, infer
from myoedge.training.decoders import cascade


def scores(model, recordings, reps=None):
    return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings, reps)))


def test_single_fingers_teach_combinations(forest, force):
    guessing_rest = np.sqrt(np.mean(np.vstack([r.force for r in force[6:]]) ** 2))
    assert scores(forest, force[6:])["rmse"] < 0.5 * guessing_rest


def test_gestures_keep_their_own_labels(gestures):
    relabelled = [dataclasses.replace(r, gesture=r.gesture * 7) for r in gestures]
    model = decoders.train(dataset.select(relabelled[:2]), "deep-forest", decoders.Options(trees=8))
    assert model.classes == tuple(range(0, 57, 7))
    assert scores(model, relabelled[2:])["balanced_accuracy"] > 0.6


def test_the_seed_alone_decides_the_model(tmp_path, force):
    def made(recordings, seed):
        return myoedge.train(recordings, tmp_path / "m.myo", decoder="deep-forest", trees=2, seed=seed).read_bytes()

    assert made(force[:3], 1) == made(force[2::-1], 1) != made(force[:3], 2)


def test_depth_follows_the_data():
    rng = np.random.default_rng(0)
    x = rng.uniform(-1, 1, (500, 16))
    assert len(cascade.fit_cascade(x, x[:, 0] + x[:, 1], 15, 0, "sum")) > 1
    assert len(cascade.fit_cascade(x, rng.normal(size=500), 15, 0, "noise")) == 1


def test_a_finger_that_never_moves_is_named(force):
    still = dataclasses.replace(force[0], force=force[0].force * [1, 0, 1])
    with pytest.raises(InputError, match="'middle' never moves"):
        decoders.train(
            dataset.select([still], outputs={"index": "index", "middle": "middle"}), "deep-forest", decoders.Options()
        )


def test_too_little_data_is_named(force):
    brief = dataclasses.replace(force[0], steady=np.arange(force[0].samples) < 2500)
    with pytest.raises(InputError, match="too little data"):
        decoders.train(dataset.select([brief], outputs={"index": "index"}), "deep-forest", decoders.Options())


@pytest.mark.parametrize("mains_hz", [50, 60])
def test_the_mains_is_detected(session, mains_hz):
    assert infer.detect_mains_hz(session("angle", [0], mains_hz=mains_hz)[0].emg, 1024) == mains_hz


@pytest.mark.lengthy
def test_ninapro_db1_finger_angles():
    recording = myoedge.read(public_data("ninapro-db1/S1_A1_E1.mat"))
    assert (recording.rate_hz, recording.envelope, recording.repetition.min()) == (100, True, 1)
    fingers = {"index": "glove6", "middle": "glove9", "ring": "glove13"}
    data = dataset.select([recording], "angle", fingers, [1, 3, 4, 6, 8, 9, 10])
    model = decoders.train(data, "deep-forest", decoders.Options(trees=20))
    assert scores(model, [recording], [2, 5, 7])["r2"] > 0.7
