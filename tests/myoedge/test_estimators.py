"""`myoedge.train` with a scikit-learn estimator, and the examples."""

import csv
import dataclasses
import subprocess
import sys

import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.svm import SVC, SVR

import myoedge
from benchmarks.harness import ROOT, people
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from tests.support import need_modules
from tests.support.ring import GRIPS, ring_recording

TRAINING = ring_recording((0, *GRIPS) * 2, seconds=1, seed=9)
TEST = ring_recording((0, *GRIPS), seed=3)


@pytest.mark.parametrize("estimator", [LinearDiscriminantAnalysis(), SVC(), ExtraTreesClassifier(5)], ids=str)
def test_a_classifier_becomes_a_model_that_recognises_its_movements(tmp_path, estimator):
    model = modelfile.load(myoedge.train(TRAINING, tmp_path / "m.myo", decoder=estimator))
    assert people.wear(model, TEST).scores()["right"] > 0.95 and model.recognises
    assert not hasattr(estimator, "classes_")
    again = myoedge.train(TRAINING, tmp_path / "again.myo", decoder=estimator)
    assert again.read_bytes() == (tmp_path / "m.myo").read_bytes()


@pytest.mark.parametrize(("estimator", "fingers"), [(Ridge(), 1), (SVR(epsilon=0.02), 2)], ids=str)
def test_a_regressor_gives_each_finger(tmp_path, estimator, fingers):
    def as_force(recording):
        force = 0.4 * np.float32(recording.gesture[:, None] == np.array(GRIPS[:fingers]))
        return dataclasses.replace(recording, gesture=None, force=force, fingers=("index", "ring")[:fingers])

    model = modelfile.load(myoedge.train(as_force(TRAINING), tmp_path / "m.myo", decoder=estimator))
    assert people.wear(model, as_force(TEST)).scores()["r2"] > 0.7


def test_described_features_reach_a_pipeline_as_they_are(tmp_path):
    (tmp_path / "d.toml").write_text("[features]\nchannels = 8\nrate_hz = 500\nwindow_s = 0.2")
    pipeline = make_pipeline(FunctionTransformer(np.log), LogisticRegression(max_iter=500))
    path = myoedge.train(TRAINING, tmp_path / "m.myo", decoder=pipeline, features=tmp_path / "d.toml")
    assert people.wear(modelfile.load(path), TEST).scores()["right"] > 0.95


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"decoder": SVC}, "brackets"),
        ({"decoder": Ridge()}, "no classifier"),
        ({"decoder": SVC(C=-1)}, "could not be fitted"),
        ({"features": "d.toml"}, "own features"),
    ],
)
def test_a_wrong_estimator_is_refused_in_words(tmp_path, options, cause):
    with pytest.raises(ValueError, match=cause):
        myoedge.train(TRAINING, tmp_path / "m.myo", **options)
    assert not list(tmp_path.iterdir())


@pytest.mark.lengthy
@pytest.mark.parametrize("script", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_each_example_leads_from_recordings_to_a_hand_that_closes_and_opens(tmp_path, gestures, script):
    need_modules("lightgbm", "treelite", "torch", "onnxscript")
    paths = [tmp_path / f"take-{number}.npz" for number in range(len(gestures))]
    for recording, path in zip(gestures, paths, strict=True):
        recordingfile.save(recording, path)
    subprocess.run([sys.executable, script, *paths], cwd=tmp_path, check=True)
    (table,) = tmp_path.glob("*-moves.csv")
    with table.open() as file:
        index = {float(row["time_s"]): float(row["index"]) for row in csv.DictReader(file)}
    assert index[1.0] < 0.3 and index[4.5] > 0.7 and index[8.5] < 0.1
