"""Plans a study, spreads its jobs over cores or a cluster, and keeps each result so that it can resume."""

import hashlib
import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.common.files import write_bytes
from myoedge.edge.common.schema import Json
from myoedge.training import decoders
from myoedge.training.evaluation.metrics import Figures
from myoedge.training.study import jobs
from myoedge.training.study.jobs import EXPERIMENTS, Fit, Job, Subject

VERSION = 1
Result = dict[str, Figures]  # under each condition


def _attempt(job: Job) -> tuple[Job, Result | InputError]:
    try:
        return job, jobs.run(job)
    except InputError as error:
        return job, error


def _spread(todo: list[Job], workers: int, scheduler: str | None) -> Iterator[tuple[Job, Result | InputError]]:
    if scheduler is None:
        joblib = require("joblib", "desktop")
        yield from joblib.Parallel(workers, return_as="generator_unordered")(map(joblib.delayed(_attempt), todo))
        return
    distributed = require("distributed", "cluster")
    try:
        client = distributed.Client(scheduler, timeout=10, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"No Dask scheduler answers at {scheduler} ({reason(error)}); check --scheduler.") from error
    with client:
        for future in distributed.as_completed(client.map(_attempt, todo, pure=False), loop=client.loop):
            yield future.result()


class Study:
    """A folder of results, and the settings that they were made with."""

    def __init__(self, folder: Path, options: decoders.Options, test_reps: Sequence[int] | None) -> None:
        self._folder = folder
        self._options = options
        self._test_reps = tuple(test_reps) if test_reps else None

    def _path(self, subject: Subject, decoder: str, fit: Fit, condition: str) -> Path:
        base = self._options.base
        options = vars(self._options) | {"base": base and hashlib.sha256(base.checks["outputs"].tobytes()).hexdigest()}
        key = repr((VERSION, subject.identity(), decoder, fit, condition, options, self._test_reps))
        return self._folder / "jobs" / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.json"

    def _kept(self, *key: Any) -> Json | None:
        try:
            return dict(json.loads(self._path(*key).read_text()))
        except (OSError, ValueError, TypeError):
            return None

    def _cells(self, subject: Subject, experiments: Sequence[str]) -> Iterator[tuple[str, str, Fit, str]]:
        by_trials = not self._test_reps and subject.has_trial_kinds()
        for experiment in experiments:
            for label, (fit, condition) in EXPERIMENTS[experiment].items():
                same = Fit("single-to-multi" if by_trials else "held-out")  # so that one fit serves both
                yield experiment, label, Fit() if fit == same else fit, condition

    def run(
        self,
        subjects: Sequence[Subject],
        names: Sequence[str],
        experiments: Sequence[str],
        workers: int,
        scheduler: str | None,
    ) -> Json:
        cells = [(s, name, *cell) for s in subjects for cell in self._cells(s, experiments) for name in names]
        missing: dict[tuple[Subject, str, Fit], dict[str, None]] = defaultdict(dict)
        for subject, name, _, _, fit, condition in cells:
            if self._kept(subject, name, fit, condition) is None:
                missing[subject, name, fit][condition] = None
        todo = [Job(*key, tuple(wanted), self._options, self._test_reps) for key, wanted in missing.items()]
        progress.say(f"{len(todo)} jobs to run; each result is kept in {self._folder}, so this can be interrupted.")
        errors = []
        for done, (job, result) in enumerate(_spread(todo, workers, scheduler) if todo else (), 1):
            progress.say(f"{done} of {len(todo)}: {job.subject.name}, {job.decoder}, {job.fit.split}")
            if isinstance(result, InputError):
                errors.append(result)
                continue
            (self._folder / "jobs").mkdir(parents=True, exist_ok=True)
            for condition, figures in result.items():
                write_bytes(self._path(job.subject, job.decoder, job.fit, condition), json.dumps(figures).encode())
        if errors:
            raise errors[0]
        groups: dict[tuple[str, str, str, str], Json] = defaultdict(dict)
        for subject, name, experiment, label, fit, condition in cells:
            source = "simulated" if subject.simulated else "recorded"
            groups[source, experiment, label, name][subject.name] = self._kept(subject, name, fit, condition)
        results = {"version": VERSION, "rows": [_row(*key, found) for key, found in groups.items()]}
        write_bytes(self._folder / "results.json", json.dumps(results, indent=1).encode())
        return results


def _row(source: str, experiment: str, condition: str, decoder: str, subjects: Json) -> Json:
    mean = jobs.mean_figures(list(subjects.values()))
    spread = {
        key: float(np.std([one[key] for one in subjects.values() if one.get(key) is not None] or [0])) for key in mean
    }
    names = {"source": source, "experiment": experiment, "condition": condition, "decoder": decoder}
    return names | {"mean": mean, "sd": spread, "subjects": subjects}
