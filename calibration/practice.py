"""Practice: a minute of targets on which a wearer learns. Practice changes nothing in the fitting."""

import numpy as np

from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.reaching import Marker, Worn
from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Model

TARGETS = 12
REST_S = 1.5  # The wearer rests this long while the next target is shown faintly.
REACH_S = 1.0  # The wearer has this long to reach the target before scoring starts.
HOLD_S = 2.5
TARGET_S = REST_S + REACH_S + HOLD_S


class Practice:
    """One round of practice, driven by the running loop's outputs so that it uses the decoder being worn."""

    def __init__(self, model: Model, request: RoutineRequest, rng: np.random.Generator) -> None:
        self.model = model
        self.request = request
        self.columns = request.columns
        self._targets = [request.control.practice_target(request, number, rng) for number in range(TARGETS)]
        self.tolerance = request.control.tolerance
        self._marker = Marker(model, request)
        self.time_s = 0.0
        self._on_target_s = np.zeros(TARGETS)

    @property
    def position(self) -> Array:
        return self._marker.position

    @property
    def is_over(self) -> bool:
        return self.time_s >= TARGETS * TARGET_S

    @property
    def number(self) -> int:
        return min(int(self.time_s / TARGET_S), TARGETS - 1)

    @property
    def target(self) -> Array:
        return self._targets[self.number]

    @property
    def until_s(self) -> float:
        """The time until the wearer should move, which is negative from then on."""
        return REST_S - self.time_s % TARGET_S

    @property
    def is_on_target(self) -> bool:
        return self.until_s <= 0 and bool(np.abs(self.position - self.target).max() <= self.tolerance)

    @property
    def scores(self) -> list[int]:
        """The score of each finished target, in per cent."""
        done = self._on_target_s[: min(TARGETS, int(self.time_s / TARGET_S))]
        return [min(100, round(100 * seconds / HOLD_S)) for seconds in done]

    def cue(self) -> dict[str, float]:
        levels = self.target if self.until_s <= 0 else np.zeros(len(self.columns))
        return dict(zip(self.columns, levels.tolist(), strict=True))

    def feed(self, worn: Worn, seconds: float) -> None:
        if worn.is_new:
            self._marker.step(worn.update)
        if self.is_on_target and self.until_s <= -REACH_S:
            self._on_target_s[self.number] += seconds
        self.time_s += seconds
