"""A minute of targets for several fingers at once, on which a wearer learns. It changes nothing in the fitting."""

import numpy as np

from myoedge.calibration.routine.plan import LEVELS
from myoedge.calibration.routine.reaching import TOLERANCE, Marker, Worn
from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Model, Target

TARGETS = 12
REST_S = 1.5  # while the next target is shown faintly
REACH_S = 1.0  # to get there, which is not scored
HOLD_S = 2.5
TARGET_S = REST_S + REACH_S + HOLD_S
MOST_FINGERS = (1, 1, 2, 2, 2, 2, 3)  # for each target in turn, and then the last again
SHARES = (0.45, 0.7)  # of the calibration's effort: well clear of rest, and no strain


def _target(model: Model, columns: int, number: int, rng: np.random.Generator) -> Array:
    found = np.zeros(columns)
    if model.target == Target.GESTURE:
        found[rng.integers(columns)] = 1
        return found
    count = min(columns, MOST_FINGERS[min(number, len(MOST_FINGERS) - 1)])
    way = -1 if model.target == Target.FORCE and number % 3 == 2 else 1
    found[rng.permutation(columns)[:count]] = way * LEVELS[model.target] * rng.uniform(*SHARES, count)
    return found


class Practice:
    """Driven by the running loop's outputs, so it is the decoder that the wearer really has."""

    def __init__(self, model: Model, gestures: dict[int, str], rng: np.random.Generator) -> None:
        self.model = model
        self.gestures = gestures
        self.columns = tuple(gestures.values()) if model.target == Target.GESTURE else model.columns
        self._targets = [_target(model, len(self.columns), number, rng) for number in range(TARGETS)]
        self.tolerance = TOLERANCE[model.target]
        self._marker = Marker(model, gestures)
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
        """Until the wearer should move; negative once they should."""
        return REST_S - self.time_s % TARGET_S

    @property
    def is_on_target(self) -> bool:
        return self.until_s <= 0 and bool(np.abs(self.position - self.target).max() <= self.tolerance)

    @property
    def scores(self) -> list[int]:
        """Of each target that is done."""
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
