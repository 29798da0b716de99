"""Undoes the movement of the electrodes, and raises an alarm only where they seem to have truly moved."""

import math

from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.alignment.tracker import Tracker
from myoedge.edge.decoding.stages.auto.align import ACTIVE_S, CALM, RELEASE, SUSPICION, WILD, Align
from myoedge.edge.safety.faults import Fault

LOST_S = 10.0  # of firm contractions that look like nothing calibrated, with no familiar one among them
FORGETTING = 0.25  # The rest between them takes this share of its time off, so that a day's stray ones do not add up.
FOUND_S = 0.4  # A contraction that is familiar for this long shows that the electrodes are in place.
REST_S = 0.2  # the score's time constant at rest, so that the next movement does not pay for the last


class Follow(Align):
    """Like `Align`, for a model that itself recognises what is no movement of the hand.

    One strange contraction is then objected to while it lasts. An alarm takes a likely shift, or many in a row.
    """

    FOLLOWER = Tracker
    follower: Tracker

    def reset(self) -> None:
        super().reset()
        self._strange_s = self._familiar_s = 0.0
        self.objects = False

    def _judge(self, levels: Floats, is_active: bool) -> None:
        follower, step_s = self.follower, self.signal.step_s
        excess = math.log(follower.atlas.misfit(levels) / self.params["limit"] + 1e-9) if is_active else -math.inf
        found = min(max(excess + SUSPICION * follower.suspects_a_shift, CALM), WILD)
        self._familiar_s = self._familiar_s + step_s if is_active and found < RELEASE else 0.0
        if self._familiar_s > FOUND_S:
            self._strange_s = 0.0
        elif found > 0 and levels.mean() > self.params["firm_level"]:
            self._strange_s += step_s
        elif not is_active:
            self._strange_s = max(0.0, self._strange_s - FORGETTING * step_s)
        self._score += (found - self._score) * -math.expm1(-step_s / (ACTIVE_S if is_active else REST_S))
        self.objects = self._score > 0 and excess > RELEASE
        has_moved = follower.has_likely_moved or self._strange_s > LOST_S
        self.alarm = Fault.UNFAMILIAR if has_moved and self._score > (RELEASE if self.alarm else 0) else None
