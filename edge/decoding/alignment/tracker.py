"""A follower that also returns quickly to a known electrode position, and keeps up with gains that drift."""

import dataclasses
import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.alignment.drift import Drift, ungained
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.decoding.alignment.geometry import COARSE, Geometry, Shift
from myoedge.edge.decoding.alignment.search import Finding
from myoedge.edge.model import StageSpec

# Costs are logarithms of the misfit, as in the search.
FITS = 0.7  # A map that costs less than this shows one of the calibrated movements.
DRIFT_FITS = 1.2  # Gains are also learnt from looser maps, because maps fit badly just when the gains are off.
HINT = 0.6  # No gains are learnt while a shift would save this much, because they would hide the shift.
BETTER = 0.5  # A map favours a placing that explains it better than the present one by this much.
AS_WELL = 0.2  # A placing still fits if it is worse by this much, since some movements look alike after a turn.
MAPS_TO_RETURN = 3  # A placing must fit this many maps of each of two movements.
BETTER_TO_RETURN = 5  # This many maps must favour the placing.
PLACINGS = 4  # This many placings are remembered, besides the calibration's.
OTHER_GAINS = 0.3  # Two placings differ if their log gains differ by this root mean square.
# Uncalibrated movements can loosely resemble turned ones, so a turn needs a close match or a great saving. A sliding
# grid needs neither, because it loses part of its map and never matches closely.
CLOSE_MATCH = 0.45
GREAT_SAVING = 0.8
LEAST_VARIETY = 1.7  # A likely shift must explain this many movements, since one alone may be a movement of the wrist.


@dataclass
class Placing:
    """One earlier position of the electrodes, with its gains."""

    shift: Shift
    fitted_gains: Floats
    overall: float
    drift: Floats
    # Since a map last spoke against the placing, `fitting` counts each movement's maps that it fitted, and
    # `better_maps` counts the maps that favoured it.
    fitting: Counter[int] = field(default_factory=Counter)
    better_maps: int = 0

    def start_again(self) -> None:
        self.fitting.clear()
        self.better_maps = 0

    def is_like(self, other: "Placing") -> bool:
        apart = self.fitted_gains + self.drift - other.fitted_gains - other.drift
        return math.dist(self.shift, other.shift) < COARSE and float(np.sqrt(np.square(apart).mean())) < OTHER_GAINS


class Tracker(Follower):
    """Adds known placings and drift. A known placing has no free gains, so two movements suffice to return to it."""

    def __init__(self, spec: StageSpec, geometry: Geometry) -> None:
        self._tolerance, self._floor = spec.params["drift_tolerance"], spec.params["floor"]
        super().__init__(spec, geometry)

    def forget(self) -> None:
        self._drift = Drift(np.zeros(self._channels, np.float32), self._tolerance)
        self._is_varied = self._may_have_shifted = False
        super().forget()
        self._placings = [self._present()]

    def _present(self) -> Placing:
        return Placing(self.shift, self._fitted_gains, self._overall, self._drift.log_gains)

    def _report(self) -> None:
        following, drift = self.following, self._drift.log_gains
        self.drift_factors[:], following.has_drift = np.exp(-2 * drift), bool(drift.any())
        following.floor = self._floor
        # The electrodes have likely moved if one shift, though not yet sure, explains several movements.
        following.has_likely_moved = self.suspects_a_shift and self._is_varied
        super()._report()

    @property
    def all_log_gains(self) -> Floats:
        return self.log_gains + self.geometry.moved(self._drift.log_gains, self.shift.reversed())

    def _nearest(self, placing: Placing, seen: Floats) -> tuple[float, int, Floats]:
        """Return a map's cost under a placing, the movement that the map then shows, and the map's error."""
        aligned = self.geometry.moved(ungained(seen, placing.drift, self._floor), placing.shift.reversed())
        aligned = aligned - placing.fitted_gains
        return float(self.atlas.costs(aligned)), *self.atlas.nearest(aligned)

    def _keep(self, levels: Floats) -> None:
        super()._keep(levels)
        seen = ungained(levels, -self._drift.log_gains, self._floor)
        cost, movement, error = self._nearest(self._present(), seen)
        if better := self._better_placing(seen, cost):
            self._return_to(better)
        elif cost < DRIFT_FITS and not self._may_have_shifted:
            self._drift.learn(movement, self.geometry.moved(error, self.shift))
            self._report()

    def _better_placing(self, seen: Floats, present_cost: float) -> Placing | None:
        for placing in self._placings:
            cost, movement, _ = self._nearest(placing, seen)
            if cost < min(FITS, present_cost + AS_WELL):
                placing.fitting[movement] += 1
                placing.better_maps += cost < present_cost - BETTER
            elif present_cost < min(FITS, cost):
                placing.start_again()
            movements = sum(maps >= MAPS_TO_RETURN for maps in placing.fitting.values())
            if movements > 1 and placing.better_maps >= BETTER_TO_RETURN:
                return placing
        return None

    def _leave(self, left: Placing) -> None:
        calibration, *others = self._placings
        others = [placing for placing in others if not placing.is_like(left)]
        self._placings = [calibration, *[*others, left][-PLACINGS:]]
        for placing in self._placings:
            placing.start_again()

    def _return_to(self, placing: Placing) -> None:
        self._leave(self._present())
        self._may_have_shifted = False
        self._drift = Drift(placing.drift, self._tolerance)
        self._start_at(placing.shift, placing.fitted_gains, placing.overall)

    def _implied_overall(self, fitted_gains: Floats) -> float:
        """Count the gap between mean and median as gain, since a few fading electrodes lower the
        mean at equal effort.
        """
        return float(fitted_gains.mean() - np.median(fitted_gains))

    def _take(self, finding: Finding) -> None:
        before = self._present()
        is_turn = self.geometry.wraps and math.dist(finding.shift, self.shift) >= COARSE
        if is_turn and finding.match.cost > CLOSE_MATCH and finding.saving < GREAT_SAVING:
            finding = dataclasses.replace(finding, is_sure=False)
        self._is_varied = finding.variety >= LEAST_VARIETY
        super()._take(finding)
        self._may_have_shifted = finding.saving_elsewhere > HINT and not finding.is_sure
        if finding.is_sure:
            # The drift starts afresh, because its errors were measured under the old alignment.
            self._drift = Drift(before.drift, self._tolerance)
            if not before.is_like(self._present()):
                self._leave(before)
