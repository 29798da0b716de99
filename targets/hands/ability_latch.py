"""The Ability Hand's stall latch. A digit that it has limited goes no further until it is commanded the other way.

The hand says only that a digit is limited: not which way, nor whether an object, a false trigger or heat did it.
"""

import math
from dataclasses import dataclass

NUDGE = 0.02  # of the range, for one frame: a plain command the other way, and hardly a movement
SETTLE_S = 0.06  # a command that is itself the other way clears the latch within this
RETRY_OPEN_S = 0.2
RETRY_CLOSE_S = 1.0  # seldom, since each try loosens for a moment whatever the sensors may have missed
DRIVEN_S = 0.3  # a limit that comes this soon after a movement is a stall, not heat
FUTILE_NUDGES = 3  # One frees a digit that has stalled, but a frame or its reply can be lost.


@dataclass
class Latch:
    """One digit's latch, and when to nudge it free."""

    limited_s: float | None = None  # since when
    is_stall: bool = False
    in_contact: bool = False
    nudged_s: float = -math.inf
    driven_s: float = -math.inf
    nudges: int = 0  # since it was last free

    def hear(self, limited: bool, in_contact: bool, now_s: float) -> None:
        self.in_contact = in_contact
        if not limited:
            self.limited_s, self.nudges = None, 0
        elif self.limited_s is None:
            self.limited_s = now_s
            self.is_stall = now_s - self.driven_s <= DRIVEN_S

    @property
    def is_unexplained(self) -> bool:
        return self.limited_s is not None and not (self.is_stall or self.in_contact)

    def is_shut_off(self, now_s: float) -> bool:
        """Only heat makes a limit that no nudge ends. The newest nudge may not have had its effect yet."""
        return self.nudges - (now_s - self.nudged_s < SETTLE_S) >= FUTILE_NUDGES

    def _may_nudge(self, now_s: float, retry_s: float) -> bool:
        retry_s = RETRY_OPEN_S if self.nudges else retry_s  # A digit that did not yield has loosened nothing.
        return self.limited_s is not None and now_s - self.limited_s >= SETTLE_S and now_s - self.nudged_s >= retry_s

    def blocks_closing(self, now_s: float) -> bool:
        """A finger that holds something stays as it is. Any other gets a try now and then."""
        return self.limited_s is not None and (self.in_contact or not self._may_nudge(now_s, RETRY_CLOSE_S))

    def target(self, wanted: float, velocity: float, measured: float, now_s: float) -> float:
        """What to send: the wanted position, or else a nudge against the way that the finger will not go."""
        if not velocity:
            return wanted
        self.driven_s = now_s
        if self.limited_s is None or not self._may_nudge(now_s, RETRY_CLOSE_S if velocity > 0 else RETRY_OPEN_S):
            return wanted
        self.nudged_s = now_s
        self.nudges += 1
        return measured - math.copysign(NUDGE, velocity)
