"""The Ability Hand's stall latch. A limited digit goes no further until it is commanded the other way.

The hand says only that a digit is limited: not which way, nor whether an object, a false trigger or heat did it.
"""

import math
from dataclasses import dataclass

NUDGE = 0.02  # A nudge commands this share of the range the other way for one frame, which hardly moves the digit.
SETTLE_S = 0.06  # A command that itself goes the other way clears the latch within this time.
RETRY_OPEN_S = 0.2
RETRY_CLOSE_S = 1.0  # Closing is retried seldom, since each try briefly loosens any grip that the sensors missed.
DRIVEN_S = 0.3  # A limit that comes this soon after a movement is a stall, and not heat.
FUTILE_NUDGES = 3  # One nudge frees a stalled digit, but a frame or its reply can be lost.


@dataclass
class Latch:
    """One digit's latch, and when to nudge it free."""

    limited_s: float | None = None  # The digit has been limited since this time.
    is_stall: bool = False
    in_contact: bool = False
    nudged_s: float = -math.inf
    driven_s: float = -math.inf
    nudges: int = 0  # The digit has been nudged this often since it was last free.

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
        """Tell whether heat has shut the motor off, since only heat makes a limit that no nudge ends."""
        return self.nudges - (now_s - self.nudged_s < SETTLE_S) >= FUTILE_NUDGES

    def _may_nudge(self, now_s: float, retry_s: float) -> bool:
        retry_s = RETRY_OPEN_S if self.nudges else retry_s  # A digit that did not yield has loosened nothing.
        return self.limited_s is not None and now_s - self.limited_s >= SETTLE_S and now_s - self.nudged_s >= retry_s

    def blocks_closing(self, now_s: float) -> bool:
        """Tell whether closing is blocked.

        A finger that holds something stays so, and any other is retried at times.
        """
        return self.limited_s is not None and (self.in_contact or not self._may_nudge(now_s, RETRY_CLOSE_S))

    def target(self, wanted: float, velocity: float, measured: float, now_s: float) -> float:
        """Return the position to send: the wanted one, or a nudge the other way to free the latch."""
        if not velocity:
            return wanted
        self.driven_s = now_s
        if self.limited_s is None or not self._may_nudge(now_s, RETRY_CLOSE_S if velocity > 0 else RETRY_OPEN_S):
            return wanted
        self.nudged_s = now_s
        self.nudges += 1
        return measured - math.copysign(NUDGE, velocity)
