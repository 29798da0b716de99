"""Searches for the alignment that explains some maps, and judges whether it is sure enough to take.

Costs are logarithms of the misfit: a turn by one electrode costs 1 or more, and a change of effort about 0.5.
"""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.alignment.atlas import Atlas, Match, Trial
from myoedge.edge.decoding.alignment.geometry import COARSE, HOME, Geometry, Shift

WELL_ALIGNED = -0.1  # below this cost, only the nearest shifts are tried
SLIDE_COST = 0.06  # for each electrode along the arm, where maps change little and chance can tip the balance
# By how much a new shift must beat new gains alone, with the weight of one movement.
NEAR_LEAD = 0.03
FAR_LEAD = 0.45

# Variety is the number of different movements seen. One or two grips, turned, can look like others.
MIN_MAPS = 18
MIN_VARIETY = 2.5
FEW_CHANNELS = 6
FEW_CHANNELS_VARIETY = 3.4  # with fewer than those, gains can make three grips look like three others
VARIETY_SHARE = 0.75  # of the movements, where a model has few
LEAST_VARIETY = 1.5  # so a model of one movement never follows: any other movement would pass for a turn
ENOUGH_VARIETY = 4

# What a change must save.
FIRST_SAVING = 0.15  # to replace the calibration's own alignment
LATER_SAVING = 0.015  # to replace an earlier change
NARROW_SAVING = 0.15  # more, for each movement short of enough
SUSPICIOUS_SAVING = 0.9  # a shift that saves this much is likely, even if it cannot be taken yet
# The most that it may still cost, by the variety that it needs for that. What was never calibrated fits loosely.
MAX_COSTS = {3.0: 1.6, 2.2: 0.35, 0.0: -0.2}


@dataclass(frozen=True)
class Finding:
    """The best alignment, and what may be made of it."""

    shift: Shift
    match: Match
    is_sure: bool
    is_well_seen: bool  # nearly enough movements were among the maps
    suggests_a_shift: bool
    variety: float  # of the movements that the likeliest shift explains
    saving_elsewhere: float  # by the likeliest shift, if that is far from the present one; else 0
    saving: float  # of the cost, by the alignment that was found


@dataclass
class Search:
    """One search, from the present alignment."""

    atlas: Atlas
    geometry: Geometry
    start: Shift
    has_followed: bool  # the present alignment is not the calibration's
    maps: Floats
    costs: Array  # of each map, at present

    def steps(self) -> Generator[bool, None, Finding]:
        """Yields before each shift that it tries."""
        self._weights = self.atlas.weights(self.maps)
        self._cost = float(np.average(self.costs, weights=self._weights))
        self._trials: dict[Shift, Trial] = {}
        self._matches: dict[Shift, Match] = {}
        axes = (self.geometry.around_axis, 1 - self.geometry.around_axis)
        best = yield from self._best_of([self.start])
        for axis in axes if self._cost > WELL_ALIGNED else ():
            best = yield from self._best_of([best, *self.geometry.coarse(best, axis)])
        for axis in axes * 2:
            best = yield from self._best_of([best, *self.geometry.near(best, axis)])
        return self._judged(best)

    def _best_of(self, shifts: list[Shift]) -> Generator[bool, None, Shift]:
        for shift in shifts:
            if shift not in self._trials:
                yield True
                self._trials[shift] = self.atlas.trial(self.maps, self._weights, self.geometry, shift)
        along = 1 - self.geometry.around_axis
        return min(shifts, key=lambda shift: self._trials[shift].penalised + SLIDE_COST * abs(shift[along]))

    def _lead(self, shift: Shift) -> float:
        return self._trials[self.start].penalised - self._trials[shift].penalised

    def _match(self, shift: Shift) -> Match:
        if shift not in self._matches:
            self._matches[shift] = self.atlas.match(self.maps, self._weights, self.geometry, self._trials[shift])
        return self._matches[shift]

    def _worth_moving_to(self, best: Shift) -> Shift:
        least_lead = FAR_LEAD if math.dist(best, self.start) > COARSE else NEAR_LEAD
        if self._lead(best) <= least_lead / self._weights.sum():
            return self.start
        if math.hypot(*best) < COARSE:  # so little is as likely a change of effort, and gains can stand for it
            return HOME if HOME in self._trials else self.start
        return best

    def _is_varied(self, match: Match) -> bool:
        wanted = MIN_VARIETY if self.maps.shape[1] >= FEW_CHANNELS else FEW_CHANNELS_VARIETY
        least = max(LEAST_VARIETY, min(wanted, VARIETY_SHARE * self.atlas.movements))
        return match.variety >= least and len(self.maps) >= MIN_MAPS

    def _saving(self, shift: Shift) -> float:
        saving = self._cost - self._match(shift).cost
        if self.start != HOME and shift != self.start:  # costs favour half shifts, whose maps are smoothed
            return max(saving, self._lead(shift))
        return saving

    def _judged(self, best: Shift) -> Finding:
        shift = self._worth_moving_to(best)
        match = self._match(shift)
        missing = max(0.0, min(ENOUGH_VARIETY, self.atlas.movements) - match.variety)
        least_saving = (LATER_SAVING if self.has_followed else FIRST_SAVING) + NARROW_SAVING * missing
        max_cost = next(cost for variety, cost in MAX_COSTS.items() if match.variety >= variety)
        is_varied, saving = self._is_varied(match), self._saving(shift)
        is_sure = is_varied and self._trials[shift].penalised < max_cost and saving > least_saving
        elsewhere = self._cost - self._match(best).cost if math.dist(best, self.start) >= COARSE else 0.0
        is_suspicious = elsewhere > SUSPICIOUS_SAVING
        variety = self._match(best).variety if is_suspicious else match.variety
        return Finding(
            shift, match, is_sure, is_varied and missing < 1, is_suspicious and not is_sure, variety, elsewhere, saving
        )
