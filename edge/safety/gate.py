"""The one gate before the hand. It does no I/O and reads no clock."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from myoedge.edge.control.devices import JOINTS, TICK_S, ZEROS, Command, Feedback, Pose
from myoedge.edge.control.law import Demand
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.motion import ARRIVED, Joint, clip
from myoedge.edge.safety.states import Request, State

FEEDBACK_S = 0.1  # older than this, the pose counts as unknown; hands answer at least every other tick
OPEN_SPEED = 0.5  # share of the speed limit, slow enough to catch what is let go
OPEN_S = 15.0  # then a finger that has not opened is taken to be stuck
DIGITS = range(JOINTS.index("rotator"))  # turning the thumb lets go of nothing, so opening leaves it alone
LET_GO = Demand(ZEROS, tuple(OPEN_SPEED if joint in DIGITS else 0.0 for joint in range(len(JOINTS))), ZEROS, False)


@dataclass
class Gate:
    """Decides whether the hand may move, and how far. Its fields are its whole state, and are stored in run logs."""

    limits: Limits
    state: State = State.WAITING
    faults: tuple[Fault, ...] = ()
    target: Pose | None = None  # as last commanded
    grip: Pose = ZEROS  # as last commanded
    feedback: Feedback | None = None  # None while the pose is unknown
    heard_s: float = 0.0  # when that feedback came
    since_s: float | None = None  # the start of this rest, or of this opening
    before_s: float | None = None  # the time of the last step

    def step(
        self,
        now_s: float,
        demand: Demand | None,
        faults: Sequence[Fault],
        feedback: Feedback | None,
        request: Request | None,
    ) -> Command | None:
        """The next command; None if the pose is unknown, when the hand must stop without one."""
        passed_s = self._time_to_travel(now_s)
        self._take_feedback(now_s, feedback)
        self.faults = self._with_own_faults(faults, demand)

        was_moving = self.state.moves
        self._obey(now_s, request)
        if self.state == State.OPENING:  # needs no EMG, so it goes on through a fault
            self._stop_once_open(now_s)
        elif self.state != State.STOPPED:
            self._hold_or_arm(now_s, demand)

        return self._command(demand, was_moving, passed_s)

    def _time_to_travel(self, now_s: float) -> float:
        """Never more than one tick, however long the last one took."""
        passed_s = 0.0 if self.before_s is None else clip(now_s - self.before_s, 0, TICK_S)
        self.before_s = now_s
        return passed_s

    def _take_feedback(self, now_s: float, feedback: Feedback | None) -> None:
        if feedback is not None and math.isfinite(sum(feedback.pose) + sum(feedback.load)):
            self.feedback = feedback
            self.heard_s = now_s
        elif not 0 <= now_s - self.heard_s <= FEEDBACK_S:
            self.feedback = None

    def _with_own_faults(self, given: Sequence[Fault], demand: Demand | None) -> tuple[Fault, ...]:
        faults = list(given)
        if demand is not None and not all(map(math.isfinite, (*demand.goal, *demand.speed, *demand.effort))):
            faults.append(Fault.DECODER)
        if self.feedback is None:
            faults.append(Fault.HAND_SILENT)
        elif self.feedback.faulty:
            faults.append(Fault.HAND_FAULT)
        return tuple(dict.fromkeys(faults))

    def _obey(self, now_s: float, request: Request | None) -> None:
        if request == Request.STOP:
            self.state = State.STOPPED
        elif request == Request.OPEN:
            self.state = State.OPENING
            self.since_s = now_s
        elif request == Request.RESUME and self.state == State.STOPPED:
            self._wait()

    def _wait(self) -> None:
        self.state = State.WAITING
        self.since_s = None

    def _stop_once_open(self, now_s: float) -> None:
        if self.feedback is None:
            self.state = State.STOPPED
            return
        is_open = all(self.feedback.pose[digit] <= self.limits.low[digit] + ARRIVED for digit in DIGITS)
        is_overdue = now_s - (self.since_s or 0) > OPEN_S
        if is_open or is_overdue:
            self.state = State.STOPPED

    def _hold_or_arm(self, now_s: float, demand: Demand | None) -> None:
        if self.faults or demand is None:
            self._wait()
        elif self.state == State.WAITING:
            self._arm_after_rest(now_s, demand)

    def _arm_after_rest(self, now_s: float, demand: Demand) -> None:
        if not demand.at_rest:
            self.since_s = None
        elif self.since_s is None:
            self.since_s = now_s
        elif now_s - self.since_s >= self.limits.arm_s:
            self.state = State.ACTIVE

    def _command(self, demand: Demand | None, was_moving: bool, passed_s: float) -> Command | None:
        if self.feedback is None:
            self.target = None
            return None

        moves = self.state.moves
        measured = tuple(clip(value, 0, 1) for value in self.feedback.pose)
        followed = LET_GO if self.state == State.OPENING else demand
        velocity = ZEROS
        if self.target is None or (moves and not was_moving):
            self.target = measured  # every movement starts from where the fingers are
        elif was_moving and not moves:
            self.target = self._braked(self.target, measured)
        elif moves and followed is not None:
            joints = self._joints(self.target, measured, self.feedback)
            self.target, self.grip, velocity = _move(joints, followed, passed_s)
        return Command(self.target, self.grip, moves, velocity)

    def _braked(self, target: Pose, measured: Pose) -> Pose:
        """Back to where each finger was last seen. An opening one has gone on since, and is not pulled shut again."""
        one_tick = self.limits.speed_per_s * TICK_S
        return tuple(clip(aim, seen - one_tick, seen) for aim, seen in zip(target, measured, strict=True))

    def _joints(self, target: Pose, measured: Pose, feedback: Feedback) -> list[Joint]:
        limits = self.limits
        return [
            Joint(
                target=target[n],
                grip=self.grip[n],
                measured=measured[n],
                load=feedback.load[n],
                blocked=feedback.blocked[n],
                low=limits.low[n],
                high=limits.high[n],
                limits=limits,
            )
            for n in range(len(JOINTS))
        ]


def _move(joints: list[Joint], demand: Demand, passed_s: float) -> tuple[Pose, Pose, Pose]:
    """Every joint's next target, grip and velocity."""
    wishes = zip(joints, demand.goal, demand.speed, demand.effort, strict=True)
    moves = [joint.move(goal, speed, effort, passed_s) for joint, goal, speed, effort in wishes]
    target, grip, velocity = zip(*moves, strict=True)
    return target, grip, velocity
