"""Two-site direct control: the stronger site drives the hand, and a switching signal changes the mode."""

from collections.abc import Sequence
from dataclasses import dataclass

from myoedge.edge.control.intent.readers import USUAL_EFFORT, Reader, Reading, Situation
from myoedge.edge.model.controls import Site, Switch

SWITCHING = -2  # This way means a change of mode. No force or gesture uses the number.
RELEASE_SHARE = 0.7  # An active site has relaxed once its level falls under this share of its threshold.
DEAD_BAND_MVC = 0.08
SLOWEST = 0.4  # A level just over the threshold gives this share of the speed limit.

# A site must lead this long before it moves anything, because the other site may be about to join it. Opening waits
# longer, because letting go is the greater risk.
CLOSING_S = 0.05
OPENING_S = 0.08
# While the hand may hold something, opening also waits until it cannot be the start of a switching signal.
WARY_OPENING_S = {Switch.CO_CONTRACTION: 0.3, Switch.DOUBLE_PULSE: 0.7}
# The weaker site co-contracts if it reaches this share of the leader's level, whatever its threshold. The first share
# applies while the closing site leads, and the second while the opening site does.
TOGETHER_SHARES = (0.5, 0.4)
CO_CONTRACTION_LEVEL = 0.45  # Both sites must reach this level to switch the mode.
CO_CONTRACTION_S = 0.15
LONGEST_PULSE_S = 0.5  # The RMS window makes a pulse look about 0.15 s longer than it is.
LONGEST_GAP_S = 0.5  # The two pulses of a double pulse are at most this far apart.
HOLD_OPEN_S = 1.0


@dataclass
class TwoSiteReader(Reader):
    """Reads the two sites' levels, which are an update's last two values.

    `ways` are its outputs for closing and opening.
    """

    sites: tuple[Site, Site]  # The closing site comes first.
    ways: tuple[int, int]
    is_swapped: bool  # The update has the opening site's level first.
    switch: Switch
    update_s: float
    leader: int | None = None  # The leader is the stronger site, and is None while both sites rest.
    leading_s: float = 0.0
    together_s: float = 0.0
    open_s: float = 0.0  # The wearer has kept opening an already open joint for this long.
    # The present contraction has switched or was a co-contraction, so it moves nothing until the wearer rests.
    is_spent: bool = False
    pulse_ago_s: float = LONGEST_GAP_S

    def plainly(self, values: Sequence[float]) -> Reading:
        is_force = self.ways[1] < 0
        return Reading(((values[0] > DEAD_BAND_MVC) - (values[0] < -DEAD_BAND_MVC) if is_force else int(values[0]),))

    def interrupt(self) -> None:
        self.leader, self.is_spent, self.pulse_ago_s = None, False, LONGEST_GAP_S
        self.leading_s = self.together_s = self.open_s = 0.0

    def _relax(self, situation: Situation) -> Reading:
        was_pulse = self.leader == 1 and self.leading_s <= LONGEST_PULSE_S and not self.is_spent
        is_second = was_pulse and self.pulse_ago_s < LONGEST_GAP_S
        ago_s = 0.0 if was_pulse and not is_second else LONGEST_GAP_S if self.leader is not None else self.pulse_ago_s
        self.interrupt()
        self.pulse_ago_s = min(ago_s + self.update_s, LONGEST_GAP_S)
        switches = is_second and self.switch == Switch.DOUBLE_PULSE and not situation.is_held
        return Reading((SWITCHING if switches else 0,))

    def _switches(self, levels: Sequence[float], is_together: bool, situation: Situation) -> bool:
        self.together_s = self.together_s + self.update_s if is_together and min(levels) > CO_CONTRACTION_LEVEL else 0.0
        self.open_s = self.open_s + self.update_s if self.leader == 1 and situation.is_open else 0.0
        if self.switch == Switch.HOLD_OPEN:
            return self.open_s >= HOLD_OPEN_S
        return self.switch == Switch.CO_CONTRACTION and self.together_s >= CO_CONTRACTION_S

    def read(self, values: Sequence[float], situation: Situation) -> Reading:
        levels = values[:-3:-1] if self.is_swapped else values[-2:]
        share = 1.0 if self.leader is None else RELEASE_SHARE
        at_work = [level > share * site.threshold for level, site in zip(levels, self.sites, strict=True)]
        if not any(at_work):
            return self._relax(situation)
        leader = int(levels[1] > levels[0]) if all(at_work) else at_work.index(True)
        is_together = levels[1 - leader] > TOGETHER_SHARES[leader] * levels[leader]
        self.leading_s = self.leading_s + self.update_s if leader == self.leader and not is_together else 0.0
        self.leader = leader
        if self._switches(levels, is_together, situation) and not self.is_spent:
            self.is_spent = True
            return Reading((SWITCHING,), is_confident=not situation.is_held)
        # A co-contraction must not move the hand when one muscle relaxes before the other.
        self.is_spent |= self.together_s >= CO_CONTRACTION_S
        needed_s = (CLOSING_S, OPENING_S)[leader]
        if leader == 1 and situation.may_hold:
            needed_s = WARY_OPENING_S.get(self.switch, needed_s)
        site = self.sites[leader]
        beyond = max(0.0, levels[leader] - site.threshold) / (1 - site.threshold)
        effort = min(1.0, SLOWEST + site.gain * (USUAL_EFFORT - SLOWEST) * beyond)
        return Reading((self.ways[leader],), (effort,), self.leading_s >= needed_s and not self.is_spent)
