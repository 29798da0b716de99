import dataclasses

import numpy as np
import pytest
from sklearn import metrics as reference

from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.training import evaluation
from myoedge.training.data import dataset
from myoedge.training.evaluation import metrics


def test_finger_scores():
    truth, estimate = np.array([0, 0, 0, 0, 0.2, 0.4]), np.array([0, 0, 0, 0.12, 0.08, 0.4])
    scores = metrics.finger_scores(truth, estimate, truth > 0, 0, 1)
    assert scores["r2"] == pytest.approx(reference.r2_score(truth, estimate))
    assert scores["correlation"] == pytest.approx(np.corrcoef(truth, estimate)[0, 1])
    assert scores["rmse_unintended"] == pytest.approx(0.06)
    assert [scores[f"false_{kind}_{n}"] for n in (5, 10, 15) for kind in ("active", "rest")] == [
        0.25,
        0,
        0.25,
        0.5,
        0,
        0.5,
    ]
    assert metrics.finger_scores(0 * truth, estimate, truth > 0, 0, 1)["r2"] is None


def test_gesture_scores_match_scikit_learn():
    truth, estimate = np.random.default_rng(0).choice([0, 3, 7], (2, 200), p=[0.7, 0.2, 0.1])
    scores = metrics.gesture_scores(truth, estimate)
    assert scores["balanced_accuracy"] == pytest.approx(reference.balanced_accuracy_score(truth, estimate))
    assert scores["f1"] == pytest.approx(reference.f1_score(truth, estimate, average="macro"))
    assert scores["confusion"] == reference.confusion_matrix(truth, estimate).tolist()


def test_a_known_delay_is_measured(force, forest):
    newest = np.arange(600, force[0].samples, 100)
    trace = evaluation.score_trace(dataset.select(force[:1]), force[0], newest, force[0].force[newest - 128])
    assert evaluation.scores(forest, [trace])["delay_ms"] == 125


def test_the_report_stands_alone_and_names_stay_text(cli, forest, force, tmp_path):
    hostile = dataclasses.replace(forest.outputs[0], name=r"<script>$\oops$")
    modelfile.save(dataclasses.replace(forest, outputs=(hostile, *forest.outputs[1:])), tmp_path / "m.myo")
    recordingfile.save(force[6], tmp_path / "<b>.npz")
    cli("evaluate", "m.myo", "<b>.npz", "--report", "r.html")
    page = (tmp_path / "r.html").read_text()
    assert page.count("data:image/png") == 2 and "&lt;script&gt;" in page
    assert not any(text in page for text in ("<script", "<b>", "http:", "https:"))
