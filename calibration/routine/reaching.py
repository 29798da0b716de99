"""The live check: can the wearer reach each target, how soon, and how directly?"""

from collections.abc import Iterable, Sequence

import numpy as np

from myoedge.calibration.routine.plan import LEVELS, RoutineRequest, Step
from myoedge.calibration.scores import ReachingScores
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model, Target
from myoedge.training.evaluation.metrics import mean_of

TOLERANCE = {Target.FORCE: 0.12, Target.ANGLE: 0.2, Target.GESTURE: 0.5}  # rest lies well outside a target
DWELL_S = 0.3  # longer than passing through a target takes
PATH_STEP_S = 0.125  # in finer steps, jitter would count as travel
SETTLED_S = 0.9  # the end of a trial, by which a slow wearer has followed a slow hand


def position_of(model: Model, gestures: Iterable[int], output: Sequence[float] | Array | None) -> Array:
    """An output in the units of the cues. None is a hand that is held, with which the wearer gets nowhere."""
    if model.target == Target.GESTURE:
        return np.array([float(output is not None and output[0] == label) for label in gestures])
    rest = np.array([finger.rest for finger in model.outputs])
    spans = [finger.span(model.target) for finger in model.outputs]
    return np.asarray(np.nan_to_num((np.array(rest if output is None else output) - rest) / spans))


class ReachingTest:
    """Follows one model through the check."""

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        self._model = model
        self._request = request
        self._pipeline = Pipeline(model.signal, model.stages, watched=True)
        self.position = np.zeros(len(request.columns))
        self._path: list[tuple[float, Array]] = []
        self._trials: list[tuple[float, float] | None] = []
        self._errors: list[float] = []

    def feed(self, emg: Floats, acc: Floats, time_s: float) -> None:
        for result in self._pipeline.updates(emg, acc if self._model.signal.acc_channels else None):
            self.note(None if self._pipeline.alarms else result, time_s)

    def note(self, output: Sequence[float] | Array | None, time_s: float) -> None:
        self.position = position_of(self._model, self._request.gestures, output)
        self._path.append((time_s, self.position))

    def end_trial(self, step: Step) -> None:
        shown_s = step.times_s[1]
        target = step.cue(step.seconds, len(self.position))
        path = [(t, p) for t, p in self._path if t >= shown_s]
        self._path = []
        ending = [p for t, p in path if t >= step.seconds - SETTLED_S] or [np.zeros_like(target)]
        self._errors.append(float(np.linalg.norm(np.mean(ending, axis=0) - target)) / LEVELS[self._model.target])
        arrived_s = None
        outcome = None
        for n, (time_s, position) in enumerate(path):
            inside = np.abs(position - target).max() <= TOLERANCE[self._model.target]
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
        )
