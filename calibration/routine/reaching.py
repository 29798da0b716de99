"""The live check: can the wearer reach each target, how soon, how directly, and with how much that was not meant?"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myoedge.calibration.routine import kinds
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.steps import Step
from myoedge.calibration.scores import ReachingScores
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model
from myoedge.training.evaluation.letthrough import LetThrough, update_of
from myoedge.training.evaluation.metrics import mean_of

DWELL_S = 0.3  # A target must be held for longer than passing through it takes.
PATH_STEP_S = 0.125  # The path is sampled this coarsely, so that jitter does not count as travel.
UNWANTED_S = 0.1  # An unwanted movement must last this long, in which a finger moves a tenth of its range.
PAUSE_S = 0.3  # An unwanted movement goes on through a shorter pause.
SETTLED_S = 0.9  # The error is measured over this last part of a trial, by when even a slow wearer has arrived.


class Worn(NamedTuple):
    """The running loop's update for the same samples. That decoder has followed the electrodes since donning."""

    update: tuple[float, ...] | None  # The update is None while the loop would hold the hand.
    is_new: bool


class Marker:
    """Where a model's updates put the wearer, in the units of the cues. Only what would reach the hand counts."""

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        self._model = model
        self._request = request
        self._control = kinds.of_model(model)
        self._through = LetThrough(model)
        self.position = np.zeros(len(request.columns))
        self.ways = self.position.copy()  # Each finger or grip that would move has 1 or -1 here.

    def step(self, update: Sequence[float] | None) -> None:
        """Take one update. None stands for a held hand, which puts the marker at rest."""
        self._through.step(update)
        self.ways = self._control.ways(self._model, self._request, self._through.meant)
        self.position = self._control.position(self._model, self.ways, None if self._through.is_unsure else update)


def _unwanted(path: list[tuple[float, Array]]) -> int:
    """Count the movements that were not asked for and that lasted."""
    count, since_s, last_s, is_counted = 0, 0.0, -math.inf, False
    for time_s, strays in path:
        if strays.any():
            if time_s - last_s > PAUSE_S:
                since_s, is_counted = time_s, False
            last_s = time_s
            if not is_counted and time_s - since_s >= UNWANTED_S:
                count, is_counted = count + 1, True
    return count


class ReachingTest:
    """Follows one model through the check."""

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        self._model = model
        self._pipeline = Pipeline(model.signal, model.stages, watched=True)
        self.marker = Marker(model, request)
        self._control = request.control
        self._path: list[tuple[float, Array, Array]] = []  # Each entry is an update's time, position and directions.
        self._trials: list[tuple[float, float] | None] = []
        self._errors: list[float] = []
        self._unwanted = 0

    def feed(self, emg: Floats, acc: Floats, time_s: float) -> None:
        for result in self._pipeline.updates(emg, acc if self._model.signal.acc_channels else None):
            self.note(update_of(self._pipeline, result), time_s)

    def note(self, update: Sequence[float] | None, time_s: float) -> None:
        self.marker.step(update)
        self._path.append((time_s, self.marker.position, self.marker.ways))

    def end_trial(self, step: Step) -> None:
        shown_s = step.times_s[1]
        target = step.cue(step.seconds, len(self.marker.position))
        seen, self._path = [entry for entry in self._path if entry[0] >= shown_s], []
        self._unwanted += _unwanted([(t, (ways != 0) & (ways != np.sign(target))) for t, _, ways in seen])
        if step.aside is None:
            self._score(step, target, [(t, position) for t, position, _ in seen])

    def _score(self, step: Step, target: Array, path: list[tuple[float, Array]]) -> None:
        shown_s = step.times_s[1]
        ending = [p for t, p in path if t >= step.seconds - SETTLED_S] or [np.zeros_like(target)]
        self._errors.append(float(np.linalg.norm(np.mean(ending, axis=0) - target)) / self._control.level)
        arrived_s = None
        outcome = None
        for n, (time_s, position) in enumerate(path):
            inside = np.abs(position - target).max() <= self._control.tolerance
            arrived_s = (arrived_s or time_s) if inside else None
            if arrived_s is not None and time_s - arrived_s >= DWELL_S:
                every = max(1, round(PATH_STEP_S * n / (time_s - path[0][0])))
                points = np.array([p for t, p in path[: n + 1] if t <= arrived_s])[::-1][::every]
                travelled = np.linalg.norm(np.diff(points, axis=0), axis=1).sum()
                direct = np.linalg.norm(points[0] - points[-1])
                outcome = (arrived_s - shown_s, float(direct / travelled) if travelled else 1.0)
                break
        self._trials.append(outcome)

    def scores(self) -> ReachingScores:
        reached = [trial for trial in self._trials if trial is not None]
        return ReachingScores(
            targets=len(self._trials),
            success_rate=len(reached) / len(self._trials),
            time_s=mean_of([seconds for seconds, _ in reached]),
            path_efficiency=mean_of([efficiency for _, efficiency in reached]),
            error=mean_of(self._errors),
            unwanted=self._unwanted,
        )
