"""How far one joint may move in one tick: the limits on range, speed and grip."""

from myoedge.edge.common.records import record
from myoedge.edge.control.limits import Limits

# Poses are shares of a joint's range, and loads are shares of the hand's full grip.
MAX_LEAD = 0.12  # A target may run this far ahead of its finger, which bounds the travel that a crash leaves pending.
ARRIVED = 0.02  # A joint has arrived within this distance. A speed-controlled hand would hunt around a tighter goal.
TOUCH_LOAD = 0.2  # Above this load, a finger is pressing on something and not just moving.
# A pressing finger moves at this share of the speed limit, since late feedback would overshoot the grip.
SQUEEZE_SPEED = 0.15
LEAST_SQUEEZE = 0.1  # This share of the squeezing speed remains near the grip limit, so that the grip is still reached.
# This share of an excess load is given back in each tick. All of it would oscillate with late feedback.
EASE_SHARE = 0.5

# A move is one joint's target, grip, and velocity in ranges a second. Closing is positive.
Move = tuple[float, float, float]


def clip(value: float, low: float, high: float) -> float:
    """Limit a value to `high` and then to `low`. NaN gives `high`."""
    # Conditionals are quicker than min and max, and every tick calls this many times.
    value = value if value < high else high
    return value if value > low else low


@record
class Joint:
    """One joint in one tick: its last command, its feedback and its limits."""

    target: float
    grip: float
    measured: float
    load: float
    blocked: bool
    low: float
    high: float
    limits: Limits
    unwinding: float  # An opening target gives up its lead this many times faster than the finger moves.

    @property
    def touch_load(self) -> float:
        """The load of a light touch. It stays under a low grip limit, so that effort can still add grip."""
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
        """Press less because the load is over the limit, but never open past the object."""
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
