"""Makes letting go harder than closing.

In position control, a fault can lower the estimate before the fault is detected. A gripping finger therefore follows a
falling estimate with a delay.
"""

import dataclasses
from dataclasses import dataclass

from myoedge.edge.control.anatomy import Anatomy, Pose
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback

# For a model that weighs evidence, a goal within this share of the range under a grip is taken for jitter.
SLACK = 0.1
# The target of a finger that grips lies beyond the object. Taking that lead back moves no finger, so once the evidence
# is in, it goes this many times faster than the opening itself.
UNWINDING = 4.0


def only_sure_openings(demand: Demand, feedback: Feedback, target: Pose, hand: Anatomy) -> Demand:
    """Hold back any digit that would open without enough evidence, and the thumb's rotator with it."""
    if demand.may_open is None or all(demand.may_open):
        return demand
    speed = list(demand.speed)
    for digit in hand.digits:
        if (
            speed[digit]
            and not demand.may_open[digit]
            and demand.goal[digit] < max(target[digit], feedback.pose[digit])
        ):
            speed[digit] = speed[digit if hand.rotator is None else hand.rotator] = 0.0
    return dataclasses.replace(demand, speed=tuple(speed))


@dataclass(frozen=True)
class Release:
    """Delays letting go: a gripping digit opens only as far as was asked at least `late_s` and `late_ticks` ago."""

    goals: tuple[Pose, ...] = ()  # These are the recent ticks' goals, oldest first.
    late_ticks: int = 8
    late_s: float = 0.155  # The delay exceeds the promised 150 ms, by which time any fault holds the hand.
    gaps_s: tuple[float, ...] = ()  # These times passed between those ticks.

    def limit(
        self, demand: Demand, feedback: Feedback, target: Pose, hand: Anatomy, passed_s: float
    ) -> tuple["Release", Demand]:
        if demand.leaning is None:
            return self, demand
        goals, gaps_s = (*self.goals, demand.goal), (*self.gaps_s, passed_s) if self.goals else ()
        while len(goals) > self.late_ticks + 1 and sum(gaps_s[1:]) >= self.late_s:
            goals, gaps_s = goals[1:], gaps_s[1:]
        goal = list(demand.goal)
        for digit in hand.digits:
            if feedback.is_resisted(digit):
                # An old goal may keep a grip, but must not close the finger further.
                goal[digit] = max(goal[digit], min(goals[0][digit], target[digit]))
                if demand.may_open is not None and max(past[digit] for past in goals) > feedback.pose[digit] - SLACK:
                    goal[digit] = max(goal[digit], target[digit])
        return Release(goals, self.late_ticks, self.late_s, gaps_s), dataclasses.replace(demand, goal=tuple(goal))
