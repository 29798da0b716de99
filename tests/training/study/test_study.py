import dataclasses

import numpy as np
import pytest

from myoedge.edge.recording import recordingfile
from myoedge.training.data import dataset
from myoedge.training.study import conditions, jobs, splits
from tests.support import need_modules


def names(data):
    return {recording.name for recording in data.recordings}


def test_splits_are_by_trial_or_repetition(force):
    data = dataset.select(force)
    ((train, test),) = splits.single_to_multi(data, 0.5)
    assert sorted(data.intended(r) for r in train.recordings) == [(0,), (1,), (2,)]
    assert names(test) == {"multi-01", "multi-02", "multi-03"}
    folds = splits.four_fold(data)
    assert all(not names(train) & names(test) for train, test in folds)
    assert set().union(*(names(test) for _, test in folds)) == names(test)
    assert [(train.reps, test.reps) for train, test in splits.leave_one_out(data)] == [
        ((2, 3), (1,)),
        ((1, 3), (2,)),
        ((1, 2), (3,)),
    ]


def test_trial_kinds_show_in_the_force_alone(force):
    data = dataset.select([dataclasses.replace(r, intended=()) for r in force])
    assert all(data.is_multi(r) == r.name.startswith("multi") for r in data.recordings)


def test_noise_has_the_stated_level(force):
    added = conditions.ALL["10 dB"](force[0], 0).emg - force[0].emg
    np.testing.assert_allclose(20 * np.log10(force[0].emg.std(axis=0) / added.std(axis=0)), 10, atol=0.2)


def test_a_study_resumes_and_runs_only_what_is_missing(cli, files, monkeypatch):
    words = ["study", files / "sim", "--decoders", "amplitude", "--jobs", 1, "--experiments", "main,noise,data-size"]
    ran, real = [], jobs.run

    def counted(job):
        ran.append(job)
        if len(ran) == 3:
            raise KeyboardInterrupt
        return real(job)

    monkeypatch.setattr(jobs, "run", counted)
    assert cli.run(*words)[0] == 130
    rows = cli.json(*words)["rows"]
    assert len(ran) == 5 and len(rows) == 9 and {row["source"] for row in rows} == {"simulated"}
    assert rows[0]["mean"] == rows[-1]["mean"] and rows[4]["mean"]["rmse"] != rows[0]["mean"]["rmse"]
    assert "amplitude" in cli(*words) and len(ran) == 5


def test_sensors_and_baselines_over_cores(cli, gestures, tmp_path):
    (tmp_path / "s").mkdir()
    for recording in gestures:
        recordingfile.save(recording, tmp_path / "s" / f"{recording.name}.npz")
    rows = cli.json("study", "s", "--decoders", "knn,svm,rf,lda", "--experiments", "sensors", "--jobs", 2)["rows"]
    assert len(rows) == 12 and all(row["mean"]["accuracy"] > 0.5 for row in rows)
    assert "single- and multi-finger" in cli.refused("study", "s", "--experiments", "four-fold", "--jobs", 1)


@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_figures(cli, files):
    need_modules("distributed")
    from distributed import LocalCluster

    words = ["study", files / "sim", "--decoders", "amplitude"]
    local = cli.json(*words, "--jobs", 1, "-o", "local")["rows"][0]["mean"]
    with LocalCluster(n_workers=1, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0") as cluster:
        spread = cli.json(*words, "--scheduler", cluster.scheduler_address, "-o", "spread")["rows"][0]["mean"]
    assert spread["rmse"] == pytest.approx(local["rmse"])
