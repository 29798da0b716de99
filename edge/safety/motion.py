"""How far one joint may move in one tick: the limits on range, speed and grip."""

from myoedge.edge.common.records import record
from myoedge.edge.control.limits import Limits

# Poses are shares of a joint's range, and loads are shares of the hand's full grip.
MAX_LEAD = 0.12  # how far a target may run ahead of its finger: all the travel that a crash leaves pending
ARRIVED = 0.02  # nearer than this, a hand that takes only speeds would hunt around its goal
TOUCH_LOAD = 0.2  # above this a finger is pressing on something, not just moving
SQUEEZE_SPEED = 0.15  # share of the speed limit while pressing: feedback is late, and more would overshoot the grip
LEAST_SQUEEZE = 0.1  # share of that speed which is left near the grip, so that the grip is still reached
EASE_SHARE = 0.5  # of an excess load that is given back in a tick; all of it would swing, since feedback is late

Move = tuple[float, float, float]  # one joint's target, grip, and velocity in ranges a second; closing is positive


def clip(value: float, low: float, high: float) -> float:
    """Under `high` first, and then over `low`. NaN gives `high`."""
    value = value if value < high else high  # called 30 times a tick, where min and max are slow
    return value if value > low else low


@record
class Joint:
    """One joint in one tick: what it was last told, what it reports, and its limits."""

    target: float
    grip: float
    measured: float
    load: float
    blocked: bool
    low: float
    high: float
    limits: Limits
    unwinding: float  # By so many times its speed more, an opening target gives up its lead.

    @property
    def touch_load(self) -> float:
        """Under a low limit too, effort has room to add grip."""
        return min(TOUCH_LOAD, self.limits.grip / 2)

    def move(self, wish: float, speed: float, effort: float, passed_s: float) -> Move:
        if speed <= 0 and self.load <= self.limits.grip:
            return self.target, self.grip, 0.0
        # A finger may start outside its range; the limit must not move it against the wearer's wish.
        goal = clip(wish, min(self.low, self.target), max(self.high, self.target))
        speed_per_s = self.limits.speed_per_s * clip(speed, 0, 1)
        is_asked = speed_per_s > 0
        still_opening = goal == self.target and self.measured > goal
        if is_asked and (goal < self.target or still_opening):
            return self._open(goal, speed_per_s, passed_s)
        if self.load > self.limits.grip:
            return self._ease_off(passed_s)
        if is_asked:
            target, grip, velocity_per_s = self._close(goal, speed_per_s, effort, passed_s)
            # A range that keeps a joint from opening must not close it on a hand that takes speeds.
            return target, grip, velocity_per_s if wish >= goal else 0.0
        return self.target, self.grip, 0.0

    def _open(self, goal: float, speed_per_s: float, passed_s: float) -> Move:
        travel = speed_per_s * passed_s
        unwound = clip(self.target - self.measured, 0.0, self.unwinding * travel)
        furthest = max(goal, self.target - unwound - travel, self.measured - MAX_LEAD)
        arrived = self.measured - ARRIVED <= max(goal, self.low)
        return min(self.target, furthest), self.grip, 0.0 if arrived else -speed_per_s

    def _ease_off(self, passed_s: float) -> Move:
        """The load is over the limit. Press less, but never open past the object."""
        pressed_by = self.target - self.measured
        excess = pressed_by * (1 - self.limits.grip / self.load)
        travel = min(excess * EASE_SHARE, self.limits.speed_per_s * passed_s)
        furthest = max(self.measured, self.target - travel, self.low)
        return min(self.target, furthest), self.grip, 0.0

    def _close(self, goal: float, speed_per_s: float, effort: float, passed_s: float) -> Move:
        touch = self.touch_load
        grip = touch + (self.limits.grip - touch) * clip(effort, 0, 1)
        if self.load >= grip or self.blocked:
            return self.target, grip, 0.0
        if self.load > touch:
            slowing = max(LEAST_SQUEEZE, 1 - self.load / grip)
            speed_per_s = min(speed_per_s, self.limits.speed_per_s * SQUEEZE_SPEED * slowing)
        furthest = min(goal, self.target + speed_per_s * passed_s, self.measured + MAX_LEAD)
        arrived = self.measured + ARRIVED >= min(goal, self.high)
        return max(self.target, furthest), grip, 0.0 if arrived else speed_per_s
