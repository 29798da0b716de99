"""The live check: can the wearer reach each target, how soon, and how directly?"""

import numpy as np

from myoedge.calibration.routine.plan import RoutineRequest, Step
from myoedge.calibration.scores import ReachingScores
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model, Target
from myoedge.training.evaluation.metrics import mean_of

TOLERANCE = {Target.FORCE: 0.12, Target.ANGLE: 0.2, Target.GESTURE: 0.5}  # rest lies well outside a target
DWELL_S = 0.3  # longer than passing through a target takes
PATH_STEP_S = 0.125  # in finer steps, jitter would count as travel


class ReachingTest:
    """Follows one model through the check."""

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        self._model = model
        self._request = request
        self._pipeline = Pipeline(model.signal, model.stages, watched=True)
        self.position = np.zeros(len(request.columns))
        self._path: list[tuple[float, Array]] = []
        self._trials: list[tuple[float, float] | None] = []

    def _position(self, result: Array) -> Array:
        if self._model.target == Target.GESTURE:
            return np.array([float(result[0] == label) for label in self._request.gestures])
        spans = [output.span(self._model.target) for output in self._model.outputs]
        return np.asarray((result - [o.rest for o in self._model.outputs]) / spans)

    def feed(self, emg: Floats, acc: Floats, time_s: float) -> None:
        for result in self._pipeline.updates(emg, acc if self._model.signal.acc_channels else None):
            if self._pipeline.alarms:  # while the loop would hold the hand, the wearer gets nowhere
                self.position = np.zeros_like(self.position)
            else:
                self.position = np.nan_to_num(self._position(result))
            self._path.append((time_s, self.position))

    def end_trial(self, step: Step) -> None:
        shown_s = step.times_s[1]
        target = step.cue(step.seconds, len(self.position))
        path = [(t, p) for t, p in self._path if t >= shown_s]
        self._path = []
        arrived_s = None
        outcome = None
        for n, (time_s, position) in enumerate(path):
            inside = np.abs(position - target).max() <= TOLERANCE[self._model.target]
            arrived_s = (arrived_s or time_s) if inside else None
            if arrived_s is not None and time_s - arrived_s >= DWELL_S:
                every = max(1, round(PATH_STEP_S / self._model.signal.step_s))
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
        )
