import dataclasses

import numpy as np
import pytest
from scipy import stats

from myoedge.edge.common.errors import InputError
from myoedge.edge.recording import recordingfile
from myoedge.training import evaluation
from myoedge.training.data import dataset
from myoedge.training.study import conditions, figures, gcforest, jobs, splits, statistics
from tests.support import need_modules


def names(data):
    return {recording.name for recording in data.recordings}


def saved(folder, recordings):
    folder.mkdir()
    for recording in recordings:
        recordingfile.save(recording, folder / f"{recording.name}.npz")
    return folder


def test_splits_are_by_trial_or_repetition(force):
    data = dataset.select(force)
    ((train, test, _),) = splits.single_to_multi(data, 0.5)
    assert sorted(data.intended(r) for r in train.recordings) == [(0,), (1,), (2,)]
    assert names(test) == {"multi-01", "multi-02", "multi-03"}
    folds = splits.four_fold(data)
    assert all(not names(train) & names(test) for train, test, _ in folds)
    assert set().union(*(names(test) for _, test, _ in folds)) == names(test)
    assert [(train.reps, test.reps) for train, test, _ in splits.leave_one_out(data)] == [
        ((2, 3), (1,)),
        ((1, 3), (2,)),
        ((1, 2), (3,)),
    ]


def test_across_fingers_tests_each_finger_on_its_own_column_and_never_on_a_training_trial(force):
    train, test, others = splits.across_fingers(dataset.select(force))[1]
    found = [(names(part), part.outputs["finger"]) for part in (train, test, *others)]
    trials = [("middle", 1), ("middle", 2), ("index", 2), ("ring", 2)]
    assert found == [({f"single-{finger}-{n}"}, finger) for finger, n in trials]
    with pytest.raises(InputError, match="two or more trials of each finger"):
        splits.across_fingers(dataset.select(force[:5]))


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


@pytest.mark.lengthy
def test_sensors_and_baselines_over_cores(cli, gestures, tmp_path, monkeypatch):
    monkeypatch.setattr(gcforest, "SCANNED_PIECES", 500)
    saved(tmp_path / "s", gestures)
    rows = cli.json("study", "s", "--decoders", "knn,svm,rf,lda", "--experiments", "sensors", "--jobs", 2)["rows"]
    rows += cli.json("study", "s", "--decoders", "gcforest", "--trees", 4, "--jobs", 1)["rows"]
    assert len(rows) == 13 and all(row["mean"]["accuracy"] > 0.5 for row in rows)
    assert "single- and multi-finger" in cli.refused("study", "s", "--experiments", "four-fold", "--jobs", 1)


def test_both_forms_are_shown_with_each_finger_and_paired_tests(cli, force, tmp_path):
    people = [saved(tmp_path / f"p{n}", [*force[3 * (n % 2) :][:3], force[6 + n]]) for n in range(3)]
    words = ["study", *people, "p0", "--decoders", "amplitude,mean-rms", "--as-published", "--jobs", 1]
    results = cli.json(*words)
    ours, published, mean_rms = results["rows"]
    assert len(ours["subjects"]) == 3 and mean_rms["mean"]["correlation"] > 0.4
    assert published["decoder"] == "amplitude:published" and published["mean"]["rmse"] != ours["mean"]["rmse"]
    fingers = [ours["mean"][f"false_active_10/{name}"] for name in ("index", "middle", "ring")]
    assert np.mean(fingers) == pytest.approx(ours["mean"]["false_active_10"]) and len(set(fingers)) == 3
    test = results["tests"][1]
    errors = [[own["rmse"] for own in row["subjects"].values()] for row in (ours, mean_rms)]
    assert test["p"] == pytest.approx(stats.ttest_rel(*errors).pvalue) and test["difference"] < 0
    assert [one["p_corrected"] for one in results["tests"]] == pytest.approx(
        stats.false_discovery_control([one["p"] for one in results["tests"]])
    )
    assert all(part in cli(*words) for part in ("false_rest_10", "middle", "p_corrected"))


@pytest.mark.parametrize(
    ("words", "reason"),
    [
        (["auto", "--as-published"], "name one in --decoders"),
        (["neural-drive", "--as-published", "--from-model", "m.myo"], "one form only"),
        (["motor-units", "--experiments", "refinement"], "motor-units:published"),
        (["amplitude-1s", "--experiments", "sensors"], "no acceleration"),
        (["knn"], "reads gesture, not force"),
        (["amplitude", "--cohort", "others"], "is for pre-training"),
    ],
)
def test_what_could_have_no_effect_is_refused(words, reason, cli, files):
    assert reason in cli.refused("study", files / "sim", "--jobs", 1, "--decoders", *words)


def test_a_baseline_pays_for_a_gap_as_a_decoder_does(cli, gestures, tmp_path):
    tested = dataclasses.replace(gestures[1], emg=gestures[1].emg.copy())
    tested.emg[5000:20000] = np.nan
    rows = cli.json("study", saved(tmp_path / "s", [gestures[0], tested]), "--decoders", "lda,knn", "--jobs", 1)["rows"]
    assert all(0.35 < row["mean"]["accuracy"] < 0.56 for row in rows)


def test_rows_that_do_not_differ_or_have_few_subjects_get_no_p():
    assert statistics.paired_tests([[0, 0, 0], [1, 2], [1, 1, 1]]) == [(None, None)] * 3


def test_refining_helps_amplitude_which_also_carries_over_to_other_fingers(cli, files):
    def rows(decoders, experiment):
        found = cli.json("study", files / "sim", "--decoders", decoders, "--experiments", experiment, "--jobs", 1)
        return [row["mean"] for row in found["rows"]]

    refined, unrefined = rows("amplitude-1s", "refinement")
    assert refined["rmse_smoothed_1s"] < min(0.9 * unrefined["rmse_smoothed_1s"], refined["rmse"])
    same, other = rows("amplitude", "across-fingers")
    assert same["correlation"] > other["correlation"] > 0.8


def test_zheng_and_hus_scores_take_the_strongest_finger_on_the_plateau_as_the_target(forest, force):
    levels = np.repeat([[0, 0, 0], [0.5, 0.2, 0], [0.1, -0.5, 0]], 6000, axis=0)
    recording = dataclasses.replace(force[0], force=levels, emg=force[0].emg[:18000], repetition=None, discharges=None)
    data, newest = dataset.select([recording]), np.array([5000, 6100, 11000, 17000])
    errors = np.array([[9, 9, 9], [9, 9, 9], [0.1, 0.02, 0.02], [0.02, 0.1, 0.02]])
    found = figures.of_the_papers(
        forest, data, [evaluation.score_trace(data, recording, newest, levels[newest] + errors)]
    )
    assert (found["rmse_target"], found["rmse_non_target"]) == pytest.approx((0.1, 0.02))


@pytest.mark.lengthy
def test_a_cohort_pretrains_once_for_each_kind_of_label(cli, session, angles, tmp_path, monkeypatch):
    need_modules("torch")
    saved(tmp_path / "own", angles[:8:4])
    for seed in (2, 3):
        saved(tmp_path / f"other{seed}", session("force", [0], seed))
    pretrained, real = [], jobs.pretrain
    monkeypatch.setattr(jobs, "pretrain", lambda job: pretrained.append(job.options.labels) or real(job))
    words = ["study", "own", "--experiments", "pre-training", "--outputs", "index", "--iterations", 20, "--jobs", 1]
    assert "name it in --decoders" in cli.refused(*words)
    words += ["--decoders", "neural-drive:published,amplitude"]
    assert "with --cohort" in cli.refused(*words) and "then tested on" in cli.refused(
        *words, "--cohort", "own/angle-index-2.npz"
    )
    words += ["--cohort", "other2", "--cohort", "other3"]
    rows = cli.json(*words)["rows"]
    assert [row["condition"] for row in rows] == ["none", "none", "on discharges", "on force"]
    assert len({row["mean"]["rmse"] for row in rows}) == 4
    assert cli.json(*words)["rows"] == rows and pretrained == ["discharges", "force"]


@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore")
def test_a_dask_cluster_gives_the_same_figures(cli, files):
    need_modules("distributed")
    from distributed import LocalCluster

    words = ["study", files / "sim", "--decoders", "amplitude"]
    local = cli.json(*words, "--jobs", 1, "-o", "local")["rows"][0]["mean"]
    with LocalCluster(n_workers=1, host="127.0.0.1", scheduler_port=0, dashboard_address="127.0.0.1:0") as cluster:
        spread = cli.json(*words, "--scheduler", cluster.scheduler_address, "-o", "spread")["rows"][0]["mean"]
    assert spread["rmse"] == pytest.approx(local["rmse"])
