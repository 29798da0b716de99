"""Remembers recent contractions, and updates the alignment from them."""

import math
from collections import deque
from collections.abc import Iterator
from enum import StrEnum

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.decoding.alignment.atlas import MAX_LOG_GAIN, Atlas
from myoedge.edge.decoding.alignment.geometry import HOME, MAX_TAPS, Geometry, Shift, whole_shifts
from myoedge.edge.decoding.alignment.search import MIN_MAPS, WELL_ALIGNED, Finding, Search
from myoedge.edge.kernels.reference.placing import SAMPLE_STEPS, STEADY_STEPS, Following
from myoedge.edge.model import StageSpec

# Only steady contractions count, so rest of any length changes nothing.
MAX_LEVEL_CHANGE = 0.15  # The mean log amplitude may change by this much over the steps of one map.
MAX_MAP_CHANGE = 2.0  # The map may change by this mean square, in units of the usual scatter.
MEMORY = 120  # This many maps are 30 s of contractions.
SEARCH_EVERY = 6  # A search starts after this many new maps.
MAX_SKIPPED = 3  # This many searches in a row are skipped while new maps fit as well as the calibration's.
LEVELS_KEPT = 240  # This many levels span a minute, rest included.
CHANGE = 0.35  # The electrodes have just moved if the cost rises for good by this much plus its own scatter.

REST_PERCENTILE = 10
# True rest lies below the contractions by this multiple of the calibration's step from rest to activity.
REST_GAP_SHARE = 2.2
# A smaller change of the log gain common to all channels is ignored, since rest varies by nearly as much.
MIN_OVERALL_CHANGE = 0.5


class Overall(StrEnum):
    """How to treat a change that is common to all channels, which may be a gain or a change of effort."""

    IGNORED = "ignored"  # The model decodes effort, so the change is never corrected.
    WITNESSED = "witnessed"  # The change counts as a gain as far as the noise at rest has changed with it.
    FITTED = "fitted"  # The change always counts as a gain, since an envelope sensor's rest says nothing of its gain.


def _before_a_change(costs: Array) -> int:
    """Count the maps from before the fit grew clearly worse, which would argue for the electrodes' old position."""
    before = np.arange(1, len(costs) - MIN_MAPS + 1)
    if not len(before):
        return 0
    sums = np.cumsum(costs)
    after = len(costs) - before
    rises = (sums[-1] - sums[before - 1]) / after - sums[before - 1] / before
    count = int(before[(rises * np.sqrt(before * after)).argmax()])
    return count if rises[count - 1] > CHANGE + max(costs[:count].std(), costs[count:].std()) else 0


class Follower:
    """Follows electrode shift and gains. A search tries one shift in each step, so that no update takes long.

    The kernels fill `recent`, and call `attend` when it is due. They read the result from `undoing`, so its arrays must
    only be changed in place.
    """

    def __init__(self, spec: StageSpec, geometry: Geometry) -> None:
        self.atlas = Atlas(spec)
        self.geometry = geometry
        self._active_level = spec.params["active_level"]
        self._rest_level = spec.params["rest_level"]
        self._overall_rule = Overall(spec.params["overall"])
        self._channels = channels = len(spec.arrays["mean"])
        self.following = Following.of(is_on=True, active_level=self._active_level)
        self.recent = np.zeros((STEADY_STEPS, channels), np.float32)
        self._averaging = np.full(channels, 1 / channels, np.float32)
        self.drift_factors = np.ones(channels, np.float32)  # Each electrode's power is multiplied by its factor.
        self.log_gains = np.zeros(channels, np.float32)
        self._orders, self._weights = np.zeros((MAX_TAPS, channels), np.uint32), np.zeros(MAX_TAPS, np.float32)
        self.undoing = self.drift_factors, self.log_gains, self._orders, self._weights, self.following.array
        self.forget()

    def forget(self) -> None:
        self._levels: deque[float] = deque(maxlen=LEVELS_KEPT)
        self.following.steps = self.following.steady_steps = 0
        self._rest_change = 0.0
        self._start_at(HOME, np.zeros(self._channels, np.float32), 0.0)

    def _start_at(self, shift: Shift, fitted_gains: Floats, overall: float) -> None:
        """Adopt a known alignment, and drop the maps that were made with the electrodes elsewhere."""
        self._maps: deque[Floats] = deque(maxlen=MEMORY)
        self._unsearched = self._skips_left = 0
        self._search: Iterator[bool] = iter(())
        self.following.is_searching = False
        self.shift, self._fitted_gains, self._overall = shift, fitted_gains, overall
        self.suspects_a_shift = False
        self._report()

    def switch(self, is_on: bool) -> None:
        """Turn following on or off. Either change returns to the calibration's alignment."""
        if is_on != self.following.is_on:
            self.following.is_on = is_on
            self.forget()

    def lay_out(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.forget()

    def interrupt(self) -> None:
        """Discard the map in progress, because the stream has a gap."""
        self.following.steady_steps = 0

    def _report(self) -> None:
        """Publish the present alignment to the kernels and to the status."""
        following = self.following
        self.log_gains[:] = self._fitted_gains - self._fitted_gains.mean() + self._overall
        following.has_gains, following.overall = bool(self.log_gains.any()), self._overall
        following.suspects_a_shift, following.taps = self.suspects_a_shift, 0
        if self.shift != HOME:
            orders, weights = whole_shifts(self.geometry, self.shift.reversed())
            self._orders[: len(orders)], self._weights[: len(orders)], following.taps = orders, weights, len(orders)
        around = self.geometry.around_axis
        percent = round(100 * math.expm1(np.abs(self.all_log_gains).mean()))
        self.alignment = Alignment(
            bool(following.is_on), self.shift[around], self.shift[1 - around], percent, self.geometry.wraps
        )

    @property
    def all_log_gains(self) -> Floats:
        """The whole log gain that is removed from each of the calibration's channels."""
        return self.log_gains

    def undone(self, maps: Floats) -> Floats:
        """Return the maps as they would be with the electrodes where they were at the calibration."""
        out = np.zeros_like(rows := floats(maps).reshape(-1, self._channels))
        kernels.active.align_maps(rows, None, None, *self.undoing, out)
        return out.reshape(maps.shape)

    @property
    def is_able(self) -> bool:
        return bool(self.atlas.movements > 1)

    def attend(self) -> None:
        """Remember the map in `recent` if it is complete, and advance any search by one step."""
        following = self.following
        if following.steps % SAMPLE_STEPS == 0 and following.steady_steps == STEADY_STEPS:
            self._remember()
        following.is_searching = next(self._search, False)
        if not following.is_searching and self._unsearched >= SEARCH_EVERY:
            self._unsearched = 0
            self._search, following.is_searching = self._searching(), True

    def _remember(self) -> None:
        first, *_, last = means = (self.recent @ self._averaging).tolist()
        if not abs(last - first) < MAX_LEVEL_CHANGE:
            return
        self._levels.append(level := sum(means) / STEADY_STEPS)
        if self._overall_rule == Overall.WITNESSED:
            self._rest_change = sorted(self._levels)[len(self._levels) * REST_PERCENTILE // 100] - self._rest_level
            # Without this correction, a weakened amplifier would never seem active.
            if self._overall - self._rest_change > MIN_OVERALL_CHANGE:
                level += self._overall - self._rest_change
        if level - self._overall > self._active_level:
            change = self.atlas.scaled(self.recent[-1] - self.recent[0])
            if change @ change < MAX_MAP_CHANGE * len(change):
                self._keep(self.recent.mean(axis=0))

    def _keep(self, levels: Floats) -> None:
        self._maps.append(levels)
        self._unsearched += 1

    def _searching(self) -> Iterator[bool]:
        maps = floats(self._maps)
        costs = self.atlas.costs(self.geometry.moved(maps, self.shift.reversed()) - self._fitted_gains)
        stale = _before_a_change(costs)
        self._maps = deque(maps[stale:], MEMORY)
        fits = not stale and max(costs.mean(), costs[-SEARCH_EVERY:].mean()) < WELL_ALIGNED
        if fits and self._skips_left:
            self._skips_left -= 1
            return
        yield True
        search = Search(
            self.atlas, self.geometry, self.shift, bool(self._fitted_gains.any()), maps[stale:], costs[stale:]
        )
        finding = yield from search.steps()
        self._take(finding)
        is_settled = fits and finding.is_well_seen and not (finding.is_sure or finding.suggests_a_shift)
        self._skips_left = MAX_SKIPPED if is_settled else 0

    def _implied_overall(self, fitted_gains: Floats) -> float:
        """Return how much of the common change counts as a gain without any evidence from the resting level."""
        return 0.0

    def _take(self, finding: Finding) -> None:
        self.suspects_a_shift = finding.suggests_a_shift
        if finding.is_sure:
            self._overall += self._implied_overall(finding.match.log_gains) - self._implied_overall(self._fitted_gains)
            self.shift = finding.shift
            self._fitted_gains = finding.match.log_gains
        if self._overall_rule == Overall.FITTED:
            self._overall = float(self._fitted_gains.mean())
        elif self._overall_rule == Overall.WITNESSED and finding.is_well_seen and self._has_rested():
            agreed = sorted([self._implied_overall(self._fitted_gains), finding.match.log_level, self._rest_change])[1]
            if abs(agreed - self._overall) > MIN_OVERALL_CHANGE:
                self._overall = min(max(agreed, -MAX_LOG_GAIN), MAX_LOG_GAIN)
        self._report()

    def _has_rested(self) -> bool:
        """Tell whether the quietest recent moments were true rest, and not merely the weakest grip."""
        gap = np.percentile(self._levels, 100 - REST_PERCENTILE) - self._rest_level - self._rest_change
        return bool(gap > REST_GAP_SHARE * (self._active_level - self._rest_level))
