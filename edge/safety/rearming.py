"""When a held hand follows the wearer again: after they have rested, or on a new movement after a brief fault."""

from dataclasses import dataclass

from myoedge.edge.safety.faults import Fault

BRIEF_S = 2.0  # After a longer disturbance, the wearer may no longer expect the hand to follow.


@dataclass(frozen=True)
class Interruption:
    """The faults since the hand last followed the wearer."""

    is_brief: bool = False  # The hand was following, and each fault since has been brief.
    since_s: float | None = None  # The present fault began at this time.

    def after(self, now_s: float, faults: tuple[Fault, ...], was_following: bool) -> "Interruption":
        if not faults and self.since_s is None:
            return self
        is_brief = self.is_brief or (was_following and bool(faults))
        # A lock never counts as a long fault, because the wearer ends it themselves.
        if not (troubles := [fault for fault in faults if fault != Fault.LOCKED]):
            return self if (is_brief, None) == (self.is_brief, self.since_s) else Interruption(is_brief)
        since_s = now_s if self.since_s is None else self.since_s
        is_harmless = now_s - since_s <= BRIEF_S and not any(fault.needs_rest for fault in troubles)
        return Interruption(is_brief and is_harmless, since_s)
