"""Plans a study, spreads its jobs over cores or a cluster, and keeps each result so that it can resume."""

import dataclasses
import functools
import hashlib
import json
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, reason, require
from myoedge.edge.common.files import write_bytes
from myoedge.edge.common.schema import Json
from myoedge.edge.model import modelfile
from myoedge.training import decoders
from myoedge.training.study import figures, jobs, statistics
from myoedge.training.study.experiments import EXPERIMENTS, Fit, Row
from myoedge.training.study.jobs import Job, Pretraining, Subject

VERSION = 1  # of results.json
METHODS = 2  # goes up when a kept result would no longer be what its job gives

Task = TypeVar("Task")
Result = TypeVar("Result")


def _attempt(work: Callable[[Task], Result], numbered: tuple[int, Task]) -> tuple[int, Result | InputError]:
    number, task = numbered
    try:
        return number, work(task)
    except InputError as error:
        return number, error


@dataclass(frozen=True)
class Workers:
    """So many processes here, or a Dask cluster."""

    count: int = 1
    scheduler: str | None = None

    def _attempts(
        self, work: Callable[[Task], Result], pending: list[Task]
    ) -> Iterator[tuple[int, Result | InputError]]:
        attempt = functools.partial(_attempt, work)
        if self.scheduler is None:
            joblib = require("joblib", "desktop")
            calls = map(joblib.delayed(attempt), enumerate(pending))
            yield from joblib.Parallel(self.count, return_as="generator_unordered")(calls)
            return
        distributed = require("distributed", "cluster")
        try:
            client = distributed.Client(self.scheduler, timeout=10, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"No Dask scheduler answers at {self.scheduler} ({reason(error)}); check --scheduler."
            ) from error
        with client:
            futures = client.map(attempt, list(enumerate(pending)), pure=False)
            for future in distributed.as_completed(futures, loop=client.loop):
                yield future.result()

    def results(self, work: Callable[[Task], Result], pending: list[Task]) -> Iterator[tuple[Task, Result]]:
        """As they come. A refusal is raised only after the rest, so that their results can be kept."""
        errors = []
        for number, result in self._attempts(work, pending) if pending else ():
            if isinstance(result, InputError):
                errors.append(result)
            else:
                yield pending[number], result
        if errors:
            raise errors[0]


class _Cell(NamedTuple):
    """One kept result."""

    subject: Subject
    decoder: str
    fit: Fit
    condition: str


@dataclass(frozen=True)
class Study:
    """A folder of results, and the settings that they were made with."""

    folder: Path
    options: decoders.Options
    test_reps: tuple[int, ...] | None = None
    cohort: tuple[Subject, ...] = ()  # the people on whom networks are pre-trained
    folds: int | None = None  # at most, of each split

    def _path(self, suffix: str, fit: Fit, *key: object) -> Path:
        base = self.options.base
        options = vars(self.options) | {"base": base and hashlib.sha256(base.checks["outputs"].tobytes()).hexdigest()}
        cohort = [person.identity() for person in self.cohort if fit.pretrained_on]
        text = repr((METHODS, fit, key, options, cohort, self.test_reps, self.folds))
        return self.folder / "jobs" / f"{hashlib.sha256(text.encode()).hexdigest()[:24]}{suffix}"

    def _result_path(self, cell: _Cell) -> Path:
        return self._path(".json", cell.fit, cell.subject.identity(), cell.decoder, cell.condition)

    def _base_path(self, decoder: str, labels: str | None) -> Path:
        return self._path(".myo", Fit(pretrained_on=labels), decoder)

    def _kept(self, cell: _Cell) -> Json | None:
        try:
            return dict(json.loads(self._result_path(cell).read_text()))
        except (OSError, ValueError, TypeError):
            return None

    def _cell(self, subject: Subject, row: Row) -> _Cell:
        fit, condition = EXPERIMENTS[row.experiment][row.label]
        by_trials = subject.has_trial_kinds() and not self.test_reps
        same = Fit("single-to-multi" if by_trials else "held-out")  # so that one fit serves both
        return _Cell(subject, row.decoder, Fit() if fit == same else fit, condition)

    def _pretrain(self, cells: Sequence[_Cell], workers: Workers) -> None:
        wanted = dict.fromkeys((cell.decoder, cell.fit.pretrained_on) for cell in cells if cell.fit.pretrained_on)
        pending = [
            Pretraining(self.cohort, decoder, dataclasses.replace(self.options, labels=labels))
            for decoder, labels in wanted
            if not self._base_path(decoder, labels).exists()
        ]
        if pending:
            progress.say(f"{len(pending)} networks to pre-train on {len(self.cohort)} people.")
        for job, model in workers.results(jobs.pretrain, pending):
            (self.folder / "jobs").mkdir(parents=True, exist_ok=True)
            modelfile.save(model, self._base_path(job.decoder, job.options.labels))

    def _jobs(self, cells: Sequence[_Cell]) -> Iterator[Job]:
        conditions: dict[tuple[Subject, str, Fit], dict[str, None]] = defaultdict(dict)
        for cell in cells:
            conditions[cell.subject, cell.decoder, cell.fit][cell.condition] = None
        for (subject, decoder, fit), wanted in conditions.items():
            options = self.options
            if fit.pretrained_on:
                options = dataclasses.replace(options, base=modelfile.load(self._base_path(decoder, fit.pretrained_on)))
            yield Job(subject, decoder, fit, tuple(wanted), options, self.test_reps, self.folds)

    def run(self, subjects: Sequence[Subject], rows: Sequence[Row], workers: Workers) -> Json:
        cells = [(row, self._cell(subject, row)) for subject in subjects for row in rows]
        missing = [cell for _, cell in cells if self._kept(cell) is None]
        self._pretrain(missing, workers)
        pending = list(self._jobs(missing))
        progress.say(f"{len(pending)} jobs to run; each result is kept in {self.folder}, so this can be interrupted.")
        for done, (job, result) in enumerate(workers.results(jobs.run, pending), 1):
            progress.say(f"{done} of {len(pending)}: {job.subject.name}, {job.decoder}, {job.fit.split}")
            (self.folder / "jobs").mkdir(parents=True, exist_ok=True)
            for condition, found in result.items():
                path = self._result_path(_Cell(job.subject, job.decoder, job.fit, condition))
                write_bytes(path, json.dumps(found).encode())

        groups: dict[tuple[str, Row], Json] = defaultdict(dict)
        for row, cell in cells:
            groups["simulated" if cell.subject.simulated else "recorded", row][cell.subject.name] = self._kept(cell)
        summaries = [_summary(*key, found) for key, found in groups.items()]
        results = {"version": VERSION, "rows": summaries, "tests": statistics.comparisons(summaries)}
        write_bytes(self.folder / "results.json", json.dumps(results, indent=1).encode())
        return results


def _summary(source: str, row: Row, subjects: Json) -> Json:
    mean = figures.mean(list(subjects.values()))
    spread = {
        key: float(np.std([one[key] for one in subjects.values() if one.get(key) is not None] or [0])) for key in mean
    }
    names = {"source": source, "experiment": row.experiment, "condition": row.label, "decoder": row.decoder}
    return names | {"mean": mean, "sd": spread, "subjects": subjects}
