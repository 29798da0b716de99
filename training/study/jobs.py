"""A study as independent jobs: each fits one decoder on one split of one subject, and tests it."""

import dataclasses
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

import numpy as np

from myoedge.edge.common.errors import InputError, require
from myoedge.edge.model import Model, Target, modelfile
from myoedge.training import decoders, evaluation
from myoedge.training.data.dataset import Dataset, select
from myoedge.training.evaluation import metrics
from myoedge.training.evaluation.metrics import Figures
from myoedge.training.study import baselines, conditions, figures, splits
from myoedge.training.study.experiments import AS_PUBLISHED, OTHER_FINGERS, Fit

BASELINES = (*baselines.TRAINERS, *baselines.CLASSIFIERS)
DECODERS = (*decoders.DECODERS, *(name + AS_PUBLISHED for name in decoders.PUBLISHED), *BASELINES)

Scorer = Callable[[Dataset, conditions.Condition], Figures]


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
    folds: int | None = None  # at most


@dataclass(frozen=True)
class Pretraining:
    """A network that learns from other people's forces, and is then fine-tuned for each subject."""

    cohort: tuple[Subject, ...]
    decoder: str
    options: decoders.Options


def _splits(data: Dataset, fit: Fit, test_reps: Sequence[int] | None) -> list[splits.Split]:
    if fit.split == "single-to-multi":
        return splits.single_to_multi(data, fit.share)
    if fit.split in ("main", "held-out"):
        return (splits.main if fit.split == "main" else splits.held_out)(data, test_reps)
    folded = {
        "four-fold": splits.four_fold,
        "leave-one-out": splits.leave_one_out,
        "across-fingers": splits.across_fingers,
    }
    return folded[fit.split](data)


def _trained(name: str, data: Dataset, options: decoders.Options) -> Model:
    if name in baselines.TRAINERS:
        if options.sensors == "acc":
            raise InputError(f"The {name} baseline reads no acceleration; choose other --experiments.")
        return decoders.model_from(
            baselines.TRAINERS[name], name, data, dataclasses.replace(options, as_published=True)
        )
    options = dataclasses.replace(options, as_published=name.endswith(AS_PUBLISHED))
    return decoders.train(data, name.removesuffix(AS_PUBLISHED), options)


def _model(name: str, train: Dataset, options: decoders.Options) -> tuple[Scorer, Figures]:
    start_s = time.monotonic()
    model = _trained(name, train, options)
    cost: Figures = {"fit_s": time.monotonic() - start_s}
    with tempfile.TemporaryDirectory() as folder:
        modelfile.save(model, path := Path(folder, "model.myo"))
        cost["size_mb"] = path.stat().st_size / 1e6

    def score(test: Dataset, condition: conditions.Condition) -> Figures:
        traces = []
        for recording in test.recordings:  # one at a time, since each harder copy is as large as its original
            harder = test.only([condition(recording, options.seed)])
            traces += [dataclasses.replace(one, recording=recording) for one in evaluation.traces(model, harder)]
        return figures.of_model(model, test, traces)

    return score, cost


def _classifier(name: str, train: Dataset, options: decoders.Options) -> tuple[Scorer, Figures]:
    start_s = time.monotonic()
    classify = baselines.classifier(name, train, dataclasses.replace(options, as_published=True))

    def score(test: Dataset, condition: conditions.Condition) -> Figures:
        found = [(recording, *classify(condition(recording, options.seed))) for recording in test.recordings]
        traces = [evaluation.score_trace(test, recording, newest, own[:, None]) for recording, newest, own in found]
        truth, estimate = (np.concatenate([getattr(one, key) for one in traces]) for key in ("truth", "estimate"))
        return figures.kept(metrics.gesture_scores(truth, estimate))

    return score, {"fit_s": time.monotonic() - start_s}


def _fold(job: Job, split: splits.Split) -> dict[str, Figures]:
    options = dataclasses.replace(job.options, sensors=job.fit.sensors, refined=job.fit.refined)
    fit = _classifier if job.decoder in baselines.CLASSIFIERS else _model
    score, cost = fit(job.decoder, split.train, options)
    results = {}
    for name in job.conditions:
        if name == OTHER_FINGERS:
            results[name] = figures.mean([score(test, conditions.clean) for test in split.other_fingers]) | cost
        else:
            results[name] = score(split.test, conditions.ALL[name]) | cost
    return results


def run(job: Job) -> dict[str, Figures]:
    """The figures under each condition, averaged over the folds."""
    data = job.subject.load()
    if job.decoder in BASELINES:
        require("sklearn", "calibrate")
        reads = Target.GESTURE if job.decoder in baselines.CLASSIFIERS else Target.FORCE
        if data.target != reads:
            raise InputError(f"The {job.decoder} baseline reads {reads}, not {data.target}; choose other --decoders.")
    folds = [_fold(job, split) for split in _splits(data, job.fit, job.test_reps)[: job.folds]]
    return {condition: figures.mean([fold[condition] for fold in folds]) for condition in job.conditions}


def pretrain(job: Pretraining) -> Model:
    people = [subject.load() for subject in job.cohort]
    recordings = [  # a folder each tells the trainer whose motor units are whose
        dataclasses.replace(recording, name=str(Path(subject.name, Path(recording.name).name)))
        for subject, data in zip(job.cohort, people, strict=True)
        for recording in data.recordings
    ]
    return _trained(job.decoder, select(recordings, Target.FORCE, people[0].outputs), job.options)
