"""A study as independent jobs: each fits one decoder on one split of one subject, and tests it."""

import dataclasses
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Target, modelfile
from myoedge.training import decoders, evaluation
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.evaluation import metrics
from myoedge.training.evaluation.metrics import Figures
from myoedge.training.study import conditions, splits

BASELINES = ("knn", "svm", "rf")
FIGURES = ("rmse", "rmse_smoothed", "r2", "correlation", "delay_ms", "accuracy", "balanced_accuracy", "f1")


@dataclass(frozen=True)
class Fit:
    """How a decoder is trained in an experiment: the split, the share of its trials, and the sensors."""

    split: str = "main"
    share: float = 1.0
    sensors: str = "both"


# experiment -> row label -> (what to fit, the condition to test it under)
EXPERIMENTS: dict[str, dict[str, tuple[Fit, str]]] = {
    "main": {"": (Fit(), "clean")},
    "single-to-multi": {"": (Fit("single-to-multi"), "clean")},
    "held-out": {"": (Fit("held-out"), "clean")},
    "four-fold": {"": (Fit("four-fold"), "clean")},
    "data-size": {f"{n} %": (Fit("single-to-multi", n / 100), "clean") for n in (25, 50, 75, 100)},
    "noise": {name: (Fit(), name) for name in conditions.NOISE},
    "faults": {name: (Fit(), name) for name in conditions.FAULTS},
    "leave-one-out": {"": (Fit("leave-one-out"), "clean")},
    "sensors": {name: (Fit(sensors=name), "clean") for name in ("emg", "acc", "both")},
}


class Subject(Protocol):
    """One person's data, loaded only where a job runs."""

    @property
    def name(self) -> str: ...
    @property
    def simulated(self) -> bool: ...
    def identity(self) -> object:
        """Changes whenever the data does."""

    def has_trial_kinds(self) -> bool: ...
    def load(self) -> Dataset: ...


@dataclass(frozen=True)
class Job:
    """One fit, and the conditions to test it under."""

    subject: Subject
    decoder: str
    fit: Fit
    conditions: tuple[str, ...]
    options: decoders.Options
    test_reps: tuple[int, ...] | None


def _splits(data: Dataset, fit: Fit, test_reps: Sequence[int] | None) -> list[splits.Split]:
    if fit.split == "single-to-multi":
        return splits.single_to_multi(data, fit.share)
    if fit.split in ("main", "held-out"):
        return (splits.main if fit.split == "main" else splits.held_out)(data, test_reps)
    return (splits.four_fold if fit.split == "four-fold" else splits.leave_one_out)(data)


def _decoder(job: Job, options: decoders.Options, train: Dataset, test: Dataset) -> dict[str, Figures]:
    start_s = time.monotonic()
    model = decoders.train(train, job.decoder, options)
    cost: Figures = {"fit_s": time.monotonic() - start_s}
    with tempfile.TemporaryDirectory() as folder:
        modelfile.save(model, path := Path(folder, "model.myo"))
        cost["size_mb"] = path.stat().st_size / 1e6
    results = {}
    for condition in job.conditions:
        traces = []
        for recording in test.recordings:  # one at a time, since each harder copy is as large as its original
            harder = test.only([conditions.ALL[condition](recording, options.seed)])
            traces += [dataclasses.replace(one, recording=recording) for one in evaluation.traces(model, harder)]
        scores = evaluation.scores(model, traces)
        results[condition] = {key: scores[key] for key in FIGURES if key in scores} | cost
    return results


def _baseline(job: Job, options: decoders.Options, train: Dataset, test: Dataset) -> dict[str, Figures]:
    """Fang et al.'s comparisons, on the features of `mmdf`. They exist only here, and never become models."""
    from sklearn import ensemble, neighbors, pipeline, preprocessing, svm

    from myoedge.training.decoders.gestures import features

    if train.target != Target.GESTURE:
        raise InputError(f"The {job.decoder} baseline reads gestures, not {train.target}; choose other --decoders.")
    start_s = time.monotonic()
    found = features(train, options)
    classifier = {
        "knn": neighbors.KNeighborsClassifier(5),
        "svm": svm.SVC(kernel="rbf"),
        "rf": ensemble.RandomForestClassifier(100, random_state=options.seed),
    }[job.decoder]
    fitted = pipeline.make_pipeline(preprocessing.StandardScaler(), classifier).fit(found.x, found.labels)
    results = {}
    fit_s = time.monotonic() - start_s
    for condition in job.conditions:
        harder = test.only([conditions.ALL[condition](recording, options.seed) for recording in test.recordings])
        rows = windows(harder, found.signal, found.stages, ["features"])
        scores = metrics.gesture_scores(rows.labels, fitted.predict(rows.values["features"]))
        results[condition] = {key: scores[key] for key in FIGURES if key in scores} | {"fit_s": fit_s}
    return results


def mean_figures(results: Sequence[Figures]) -> Figures:
    return {key: metrics.mean_of([result.get(key) for result in results]) for key in results[0]}


def run(job: Job) -> dict[str, Figures]:
    """The figures under each condition, averaged over the folds."""
    options = dataclasses.replace(job.options, sensors=job.fit.sensors)
    score = _baseline if job.decoder in BASELINES else _decoder
    folds = [score(job, options, *split) for split in _splits(job.subject.load(), job.fit, job.test_reps)]
    return {condition: mean_figures([fold[condition] for fold in folds]) for condition in job.conditions}
