"""Remembers recent contractions, searches for the alignment that explains them, and decides whether to take it."""

import math
from collections import deque
from collections.abc import Generator, Iterator
from enum import StrEnum

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.decoding.alignment.atlas import MAX_LOG_GAIN, Atlas, Match
from myoedge.edge.decoding.alignment.geometry import COARSE, HOME, Geometry, Shift
from myoedge.edge.model import StageSpec

# Remembering. Only steady contractions count, so rest of any length changes nothing.
SAMPLE_STEPS = 8  # a map every quarter of a second
STEADY_STEPS = 6
MAX_LEVEL_CHANGE = 0.15  # of the mean log amplitude, over those steps
MAX_MAP_CHANGE = 2.0  # mean square, in units of the usual scatter
MEMORY = 120  # maps: 30 s of contractions
SEARCH_EVERY = 6  # new maps
LEVELS_KEPT = 240  # a minute, rest included
REST_PERCENTILE = 10

# Deciding. Costs are logarithms of the misfit: a turn by one electrode costs 1 or more, and a change of effort 0.5.
WELL_ALIGNED = -0.1  # below this cost, only the nearest shifts are tried
MIN_MAPS = 18  # before anything is taken
CHANGE = 0.35  # a lasting rise of the cost by this, and by its own scatter, means that the electrodes have just moved
MIN_VARIETY = 2.5  # one or two grips, turned, can look like others
MIN_VARIETY_SHARE = 0.75  # of the movements, where a model has few
ENOUGH_VARIETY = 4
FIRST_GAIN = 0.15  # what a change must save to replace the calibration's own alignment,
LATER_GAIN = 0.015  # or to replace an earlier change,
NARROW_GAIN = 0.15  # and this more for each movement short of enough
NEAR_LEAD = 0.03  # by which a new shift must beat new gains alone, with the weight of one movement
FAR_LEAD = 0.45
SLIDE_COST = 0.06  # for each electrode along the arm, where maps change little and chance can tip the balance
DOUBT_GAIN = 0.9  # a shift that saves this much is likely, even while too few movements have been seen to take it
MAX_COST = 1.6  # an alignment that explains the maps no better than this is no alignment
NARROW_MAX_COST = 0.35  # the same where few movements were seen: one grip at many efforts fits worse
MIN_OVERALL_CHANGE = 0.25  # of the log gain that all channels share


class Overall(StrEnum):
    """What to make of all channels changing alike, which a change of effort also does."""

    IGNORED = "ignored"  # effort is what is decoded, so it must pass
    WITNESSED = "witnessed"  # a gain, as far as the noise at rest has changed with it
    FITTED = "fitted"  # an envelope sensor's rest says nothing of its gain


def _before_a_change(costs: Array) -> int:
    """How many maps came before the fit grew clearly worse. Those would argue for the electrodes' old place."""
    before = np.arange(1, len(costs) - MIN_MAPS + 1)
    if not len(before):
        return 0
    sums = np.cumsum(costs)
    after = len(costs) - before
    rises = (sums[-1] - sums[before - 1]) / after - sums[before - 1] / before
    count = int(before[(rises * np.sqrt(before * after)).argmax()])
    return count if rises[count - 1] > CHANGE + max(costs[:count].std(), costs[count:].std()) else 0


class Follower:
    """Call `step` once for each update. A search tries one shift a step, so no step is slow."""

    def __init__(self, spec: StageSpec, geometry: Geometry) -> None:
        self.atlas = Atlas(spec)
        self.geometry = geometry
        self._is_on = True
        self._active_level = spec.params["active_level"]
        self._rest_level = spec.params["rest_level"]
        self._overall_rule = Overall(spec.params["overall"])
        self._channels = len(spec.arrays["mean"])
        self.forget()

    def forget(self) -> None:
        self._maps: deque[Floats] = deque(maxlen=MEMORY)
        self._levels: deque[float] = deque(maxlen=LEVELS_KEPT)
        self._recent: deque[Floats] = deque(maxlen=STEADY_STEPS)
        self._steps = self._unsearched = 0
        self._search: Iterator[bool] = iter(())
        self.shift = HOME
        self._fitted_gains = self.log_gains = np.zeros(self._channels, np.float32)
        self._overall = 0.0
        self.suspects_a_shift = False
        self._report()

    def switch(self, is_on: bool) -> None:
        """Turning it off also returns to the calibration's alignment."""
        if is_on != self._is_on:
            self._is_on = is_on
            self.forget()

    def lay_out(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.forget()

    def interrupt(self) -> None:
        """The stream has a gap here."""
        self._recent.clear()

    def _report(self) -> None:
        around = self.geometry.around_axis
        percent = round(100 * math.expm1(np.abs(self.log_gains).mean()))
        self.alignment = Alignment(
            self._is_on, self.shift[around], self.shift[1 - around], percent, self.geometry.wraps
        )

    def undone(self, maps: Floats) -> Floats:
        """The maps as they would have been with the electrodes where they were at the calibration."""
        return self.geometry.moved(maps, self.shift.reversed()) - self.log_gains

    def is_active(self, levels: Floats) -> bool:
        return bool(levels.sum() / len(levels) - self._overall > self._active_level)

    def step(self, levels: Floats) -> None:
        if not self._is_on:
            return
        self._recent.append(levels.copy())
        self._steps += 1
        if self._steps % SAMPLE_STEPS == 0 and len(self._recent) == STEADY_STEPS:
            self._remember()
        if not next(self._search, False) and self._unsearched >= SEARCH_EVERY:
            self._unsearched = 0
            self._search = self._searching()

    def _remember(self) -> None:
        change = self._recent[-1] - self._recent[0]
        levels = floats(np.mean(self._recent, axis=0))
        if not abs(change.mean()) < MAX_LEVEL_CHANGE:
            return
        self._levels.append(float(levels.mean()))
        if self.is_active(levels) and np.square(self.atlas.scaled(change)).mean() < MAX_MAP_CHANGE:
            self._maps.append(levels)
            self._unsearched += 1

    def _searching(self) -> Iterator[bool]:
        maps = floats(self._maps)
        costs = self.atlas.costs(self.geometry.moved(maps, self.shift.reversed()) - self._fitted_gains)
        stale = _before_a_change(costs)
        maps = maps[stale:]
        self._maps = deque(maps, MEMORY)
        yield True
        weights = self.atlas.weights(maps)
        cost = float(np.average(costs[stale:], weights=weights))
        matches: dict[Shift, Match] = {}
        axes = (self.geometry.around_axis, 1 - self.geometry.around_axis)

        def best_of(shifts: list[Shift]) -> Generator[bool, None, Shift]:
            for shift in shifts:
                if shift not in matches:
                    yield True
                    matches[shift] = self.atlas.match(maps, weights, self.geometry, shift)
            return min(shifts, key=lambda shift: matches[shift].penalised + SLIDE_COST * abs(shift[axes[1]]))

        best = yield from best_of([self.shift])
        for axis in axes if cost > WELL_ALIGNED else ():
            best = yield from best_of([best, *self.geometry.coarse(best, axis)])
        for axis in axes * 2:
            best = yield from best_of([best, *self.geometry.near(best, axis)])
        self._decide(cost, best, matches, float(weights.sum()))

    def _decide(self, cost: float, best: Shift, matches: dict[Shift, Match], weight: float) -> None:
        is_far = math.dist(best, self.shift) > COARSE
        lead = matches[self.shift].penalised - matches[best].penalised
        shift = best if lead > (FAR_LEAD if is_far else NEAR_LEAD) / weight else self.shift
        if math.hypot(*shift) < COARSE:  # less is as likely a change of effort, and gains can stand for it
            shift = HOME if HOME in matches else self.shift
        match = matches[shift]
        movements = self.atlas.movements
        is_varied = match.variety >= min(MIN_VARIETY, MIN_VARIETY_SHARE * movements) and len(self._maps) >= MIN_MAPS
        missing = max(0.0, min(ENOUGH_VARIETY, movements) - match.variety)
        fits = match.penalised < (NARROW_MAX_COST if missing > 1 else MAX_COST)
        least_gain = LATER_GAIN if self._fitted_gains.any() else FIRST_GAIN
        gain = cost - match.cost
        if HOME != self.shift != shift:  # costs favour half shifts, whose maps are smoothed
            gain = max(gain, lead)
        is_taken = is_varied and fits and gain > least_gain + NARROW_GAIN * missing
        self.suspects_a_shift = (
            not is_taken and math.dist(best, self.shift) >= COARSE and cost - matches[best].cost > DOUBT_GAIN
        )
        if is_taken:
            self.shift = shift
            self._fitted_gains = match.log_gains
        if is_taken or (is_varied and missing < 1):
            self._take_overall(match, is_taken)
        self.log_gains = floats(self._fitted_gains - self._fitted_gains.mean() + self._overall)
        self._report()

    def _take_overall(self, match: Match, is_taken: bool) -> None:
        if self._overall_rule == Overall.FITTED and is_taken:
            self._overall = float(match.log_gains.mean())
        elif self._overall_rule == Overall.WITNESSED:
            at_rest = float(np.percentile(self._levels, REST_PERCENTILE)) - self._rest_level
            agreed = sorted([0.0, match.log_level, at_rest])[1]
            if abs(agreed - self._overall) > MIN_OVERALL_CHANGE:
                self._overall = min(max(agreed, -MAX_LOG_GAIN), MAX_LOG_GAIN)
