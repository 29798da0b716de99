"""The live check: can the wearer reach each target, how soon, and how directly?"""

from typing import Any

import numpy as np

from myoedge.calibration.plan import RoutineRequest, Step
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model
from myoedge.training.evaluation.metrics import mean_of

TOLERANCE = {"force": 0.12, "angle": 0.2, "gesture": 0.5}
DWELL_S, PATH_STEP_S = 0.3, 0.125


class ReachingTest:
    """Follows one model through the check."""

    def __init__(self, model: Model, request: RoutineRequest) -> None:
        self._model, self._request, self._pipeline = model, request, Pipeline(model.signal, model.stages)
        self.position = np.zeros(len(request.columns))
        self._path: list[tuple[float, Array]] = []
        self._trials: list[tuple[float, float] | None] = []

    def _position(self, result: Array) -> Array:
        if self._model.target == "gesture":
            return np.array([float(result[0] == label) for label in self._request.gestures])
        spans = [1 if self._model.target == "force" else o.high - o.low for o in self._model.outputs]
        return np.asarray((result - [o.rest for o in self._model.outputs]) / spans)

    def feed(self, emg: Floats, acc: Floats, time_s: float) -> None:
        for result in self._pipeline.updates(emg, acc if self._model.signal.acc_channels else None):
            # While the runtime would hold the hand, the wearer gets nowhere.
            self.position = np.nan_to_num(self._position(result)) * (not self._pipeline.alarms)
            self._path.append((time_s, self.position))

    def end_trial(self, step: Step) -> None:
        shown_s, target = step.times_s[1], step.cue(step.seconds, len(self.position))
        path, self._path = [(t, p) for t, p in self._path if t >= shown_s], []
        arrived_s, outcome = None, None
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

    def scores(self) -> dict[str, Any]:
        reached = [trial for trial in self._trials if trial is not None]
        return {
            "targets": len(self._trials),
            "success_rate": len(reached) / len(self._trials),
            "time_s": mean_of([seconds for seconds, _ in reached]),
            "path_efficiency": mean_of([efficiency for _, efficiency in reached]),
        }
