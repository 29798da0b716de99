"""The rig's `[limits]` table."""

import dataclasses
import functools
from dataclasses import dataclass

from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy, Pose


@dataclass(frozen=True)
class Limits:
    """The bounds that the gate keeps, whatever it is asked."""

    low: Pose = WHOLE_HAND.zeros
    high: Pose = (1.0,) * len(WHOLE_HAND.joints)
    speed_per_s: float = 1.0  # The default speed, in ranges a second, is slow enough for a wearer to react to.
    grip: float = 0.6  # The default share of the hand's full grip leaves room for overshoot.
    arm_s: float = 0.5  # The wearer must rest this long before the hand follows.
    wrist_speed_per_s: float = 0.5  # A wrist's range is about half a turn.

    @functools.cached_property
    def of_a_wrist(self) -> "Limits":
        return dataclasses.replace(self, speed_per_s=self.wrist_speed_per_s)


def read_limits(rig: Section, hand: Anatomy = WHOLE_HAND) -> Limits:
    table = rig.section("limits")
    ranges = [table.numbers(joint, 2, 0, 1, [0, 1]) for joint in hand.joints]
    for joint, (low, high) in zip(hand.joints, ranges, strict=True):
        if low > high:
            raise table.error(joint, "runs backwards", "give the more open end first")
    return Limits(
        tuple(low for low, _ in ranges),
        tuple(high for _, high in ranges),
        table.number("speed_per_s", Limits.speed_per_s, 0.05, 3),
        table.number("grip", Limits.grip, 0.05, 1),
        table.number("arm_s", Limits.arm_s, 0.2, 10),
        table.number("wrist_speed_per_s", Limits.wrist_speed_per_s, 0.05, 3),
    )
