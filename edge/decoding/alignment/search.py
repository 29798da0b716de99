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

WELL_ALIGNED = -0.1  # Below this cost, only the nearest shifts are tried.
# Each electrode of shift along the arm costs this much, because maps change little in that direction.
SLIDE_COST = 0.06
# A new shift must beat new gains alone by these leads, when the maps have the weight of one movement.
NEAR_LEAD = 0.03
FAR_LEAD = 0.45

# Variety is the number of different movements seen. A shift needs several, because one or two turned grips can look
# like other grips.
MIN_MAPS = 18
MIN_VARIETY = 2.5
FEW_CHANNELS = 6
FEW_CHANNELS_VARIETY = 3.4  # With few channels, gains can make three grips look like three others.
VARIETY_SHARE = 0.75  # A model with few movements needs only this share of them.
LEAST_VARIETY = 1.5  # A model of one movement never follows, because any other movement would pass for a turn.
ENOUGH_VARIETY = 4

# A new alignment must lower the cost by these savings.
FIRST_SAVING = 0.15  # This saving replaces the calibration's own alignment.
LATER_SAVING = 0.015  # This saving replaces an alignment that was found earlier.
NARROW_SAVING = 0.15  # This much more is needed for each movement short of ENOUGH_VARIETY.
SUSPICIOUS_SAVING = 0.9  # A shift that saves this much is likely, even if it cannot be adopted yet.
# Each least variety maps to the highest cost that an alignment may keep. Less variety needs a closer match, because
# movements that were never calibrated fit loosely.
MAX_COSTS = {3.0: 1.6, 2.2: 0.35, 0.0: -0.2}


@dataclass(frozen=True)
class Finding:
    """The best alignment that a search found, and how far it can be trusted."""

    shift: Shift
    match: Match
    is_sure: bool
    is_well_seen: bool  # The maps showed nearly enough different movements.
    suggests_a_shift: bool
    variety: float  # The likeliest shift explains this many different movements.
    # The likeliest shift saves this much if it is far from the present one. Otherwise the value is 0.
    saving_elsewhere: float
    saving: float  # The alignment that was found lowers the cost by this much.


@dataclass
class Search:
    """One search, which starts from the present alignment."""

    atlas: Atlas
    geometry: Geometry
    start: Shift
    has_followed: bool  # The present alignment differs from the calibration's.
    maps: Floats
    costs: Array  # Each map has this cost under the present alignment.

    def steps(self) -> Generator[bool, None, Finding]:
        """Run the search, yielding before each shift so that the caller can spread the work over many updates."""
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
        # So small a shift is as likely a change of effort, and gains can stand in for it.
        if math.hypot(*best) < COARSE:
            return HOME if HOME in self._trials else self.start
        return best

    def _is_varied(self, match: Match) -> bool:
        wanted = MIN_VARIETY if self.maps.shape[1] >= FEW_CHANNELS else FEW_CHANNELS_VARIETY
        least = max(LEAST_VARIETY, min(wanted, VARIETY_SHARE * self.atlas.movements))
        return match.variety >= least and len(self.maps) >= MIN_MAPS

    def _saving(self, shift: Shift) -> float:
        saving = self._cost - self._match(shift).cost
        # Plain costs favour half shifts, because interpolation smooths their maps.
        if self.start != HOME and shift != self.start:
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
