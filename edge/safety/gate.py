"""The one gate before the hand. It does no I/O and reads no clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from myoedge.edge.control.devices import JOINTS, TICK_S, ZEROS, Command, Feedback, Pose

WAITING, ACTIVE, STOPPED, OPENING = "waiting", "active", "stopped", "opening"
REQUESTS = ("stop", "open", "resume")

FEEDBACK_S = 0.1  # older than this, the pose counts as unknown
MAX_LEAD = 0.12  # how far a target may run ahead of its finger: all the travel that a crash leaves pending
TOUCH_LOAD = 0.2  # above this a finger is pressing on something
SQUEEZE_SPEED = 0.15  # share of the speed limit while pressing
ARRIVED = 0.02
OPEN_SPEED = 0.5
OPEN_S = 15.0
ROTATOR = JOINTS.index("rotator")


@dataclass(frozen=True)
class Limits:
    low: Pose = ZEROS
    high: Pose = (1.0,) * len(JOINTS)
    speed_per_s: float = 1.0  # of a joint's range
    grip: float = 0.6  # of the hand's full grip
    arm_s: float = 0.5


@dataclass(frozen=True)
class Demand:
    """What the wearer wants of each joint: a goal, and a speed and an effort as shares of the limits."""

    goal: Pose
    speed: Pose
    effort: Pose
    at_rest: bool


def _clip(value: float, low: float, high: float) -> float:
    return max(low, min(high, value))


@dataclass
class Gate:
    limits: Limits
    state: str = WAITING
    faults: tuple[str, ...] = ()
    target: Pose | None = None
    grip: Pose = ZEROS
    feedback: Feedback | None = None
    heard_s: float = 0.0
    since_s: float | None = None  # the start of this rest, or of this opening
    before_s: float | None = None

    def step(
        self, now_s: float, demand: Demand | None, faults: Sequence[str], feedback: Feedback | None, request: str | None
    ) -> Command | None:
        """The next command; None if the pose is unknown, when the hand must stop without one."""
        # Never more than one tick of travel, however long the last one took.
        passed_s = _clip(now_s - self.before_s, 0, TICK_S) if self.before_s is not None else 0.0
        self.before_s = now_s
        self._listen(now_s, feedback)
        self.faults = self._faults(demand, faults)
        was_moving = self.state in (ACTIVE, OPENING)
        self._decide(now_s, demand, request)
        if self.feedback is None:
            self.target = None
            return None
        measured = tuple(_clip(value, 0, 1) for value in self.feedback.pose)
        moving, velocity = self.state in (ACTIVE, OPENING), ZEROS
        if self.target is None or (moving and not was_moving):
            self.target = measured
        elif was_moving and not moving:
            # Back to where the finger was last seen, but an opening finger is not pulled shut again.
            reach = self.limits.speed_per_s * TICK_S
            self.target = tuple(_clip(t, m - reach, m) for t, m in zip(self.target, measured, strict=True))
        elif self.state == OPENING:
            speed = tuple(0.0 if joint == ROTATOR else OPEN_SPEED for joint in range(len(JOINTS)))
            velocity = self._move(Demand(ZEROS, speed, ZEROS, False), self.target, measured, self.feedback, passed_s)
        elif self.state == ACTIVE and demand is not None:
            velocity = self._move(demand, self.target, measured, self.feedback, passed_s)
        return Command(self.target, self.grip, moving, velocity)

    def _listen(self, now_s: float, feedback: Feedback | None) -> None:
        if feedback is not None and math.isfinite(sum(feedback.pose) + sum(feedback.load)):
            self.feedback, self.heard_s = feedback, now_s
        elif not 0 <= now_s - self.heard_s <= FEEDBACK_S:
            self.feedback = None

    def _faults(self, demand: Demand | None, given: Sequence[str]) -> tuple[str, ...]:
        faults = list(given)
        if demand is not None and not all(map(math.isfinite, (*demand.goal, *demand.speed, *demand.effort))):
            faults.append("decoder")
        if self.feedback is None:
            faults.append("hand-silent")
        elif self.feedback.faulty:
            faults.append("hand-fault")
        return tuple(dict.fromkeys(faults))

    def _decide(self, now_s: float, demand: Demand | None, request: str | None) -> None:
        if request == "stop":
            self.state = STOPPED
        elif request == "open":
            self.state, self.since_s = OPENING, now_s
        elif request == "resume" and self.state == STOPPED:
            self.state, self.since_s = WAITING, None
        if self.state == OPENING:  # needs no EMG, so it works during a fault
            pose = self.feedback.pose[:ROTATOR] if self.feedback else ()
            opened = all(value <= low + ARRIVED for value, low in zip(pose, self.limits.low, strict=False))
            if opened or now_s - (self.since_s or 0) > OPEN_S:
                self.state = STOPPED
        elif self.state != STOPPED and (self.faults or demand is None):
            self.state, self.since_s = WAITING, None
        elif self.state == WAITING and demand is not None:
            if not demand.at_rest:
                self.since_s = None
            elif self.since_s is None:
                self.since_s = now_s
            elif now_s - self.since_s >= self.limits.arm_s:
                self.state = ACTIVE

    def _move(self, demand: Demand, target: Pose, measured: Pose, feedback: Feedback, passed_s: float) -> Pose:
        """Step the target towards the goal. Returns the velocity that this stands for."""
        limits, moved, grips, velocity = self.limits, list(target), list(self.grip), list(ZEROS)
        squeeze_per_s, touch = limits.speed_per_s * SQUEEZE_SPEED, min(TOUCH_LOAD, limits.grip / 2)
        for j, (at, seen, load) in enumerate(zip(target, measured, feedback.load, strict=True)):
            # A finger may start outside its range; the limit must not move it against the wearer's wish.
            goal = _clip(demand.goal[j], min(limits.low[j], at), max(limits.high[j], at))
            per_s = limits.speed_per_s * _clip(demand.speed[j], 0, 1)
            if per_s and (goal < at or goal == at < seen):
                moved[j] = min(at, max(goal, at - per_s * passed_s, seen - MAX_LEAD))
                velocity[j] = -per_s * (max(goal, limits.low[j]) < seen - ARRIVED)
            elif load > limits.grip:  # ease off, but never open past the object
                excess = (at - seen) * (1 - limits.grip / load) / 2
                moved[j] = min(at, max(seen, at - min(excess, limits.speed_per_s * passed_s), limits.low[j]))
            elif per_s:
                grips[j] = touch + (limits.grip - touch) * _clip(demand.effort[j], 0, 1)
                if load < grips[j] and not feedback.blocked[j]:
                    if load > touch:  # ever slower, since feedback is late and would let the grip overshoot
                        per_s = min(per_s, squeeze_per_s * max(0.1, 1 - load / grips[j]))
                    moved[j] = max(at, min(goal, at + per_s * passed_s, seen + MAX_LEAD))
                    velocity[j] = per_s * (min(goal, limits.high[j]) > seen + ARRIVED)
        self.target, self.grip = tuple(moved), tuple(grips)
        return tuple(velocity)
