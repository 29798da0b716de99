"""The gate, through which every command to the hand passes. It does no I/O and reads no clock."""

import dataclasses
import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import repeat

from myoedge.edge.control.anatomy import ROLES, THUMB, WHOLE_HAND, Anatomy, Pose
from myoedge.edge.control.demand import Demand, still
from myoedge.edge.control.devices import PRESS_LOAD, TICK_S, Command, Feedback
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.clearance import Clearance, is_thumb_in_reach
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.guesswork import despite_guesses
from myoedge.edge.safety.motion import ARRIVED, MAX_LEAD, Joint, clip
from myoedge.edge.safety.rearming import BRIEF_S, Interruption
from myoedge.edge.safety.release import UNWINDING, Release, only_sure_openings
from myoedge.edge.safety.states import ACTIVE, OPENING, STOPPED, WAITING, Request, State
from myoedge.edge.safety.takeover import Takeover

FEEDBACK_S = 0.1  # The pose counts as unknown once feedback is older than this. Hands answer at least every other tick.
OPEN_SPEED = 0.5  # Open uses this share of the speed limit, which is slow enough to catch what is let go.
OPEN_S = 15.0  # Open keeps trying for at least this long, or longer if the speed limit needs it.
STUCK_S = 2.0  # An overdue opening is given up once the fingers have made no progress for this long.
REGRIP_S = 3.0  # A grip is restored after a reconnection, unless the hand was away for longer than this.


@functools.cache
def letting_go(hand: Anatomy) -> Demand:
    """Return the demand that opens the hand. The thumb's rotator stays, since turning it releases nothing."""
    speed = tuple(OPEN_SPEED if joint in hand.digits else 0.0 for joint in range(len(hand.joints)))
    return Demand(hand.zeros, speed, hand.zeros, False)


@dataclass
class Gate:
    """Decides whether the hand may move, and how far. Its fields are its whole state, and are stored in run logs."""

    limits: Limits
    state: State = WAITING
    faults: tuple[Fault, ...] = ()
    target: Pose | None = None  # `target`, `grip` and `moving` are as last commanded.
    grip: Pose = ()
    feedback: Feedback | None = None  # The feedback is None while the pose is unknown.
    heard_s: float = 0.0  # The feedback arrived at this time.
    since_s: float | None = None  # The present rest or opening began at this time.
    before_s: float | None = None  # The last step ran at this time.
    moving: bool = False
    riding_since_s: float | None = None
    gripped_at: tuple[float | None, ...] = ()  # Each finger that presses on something was last seen at this pose.
    takeover: Takeover = field(default_factory=Takeover)
    failed_to_open: bool = False
    clearance: Clearance = field(default_factory=Clearance)
    release: Release = field(default_factory=Release)
    opened_to: float = len(ROLES)  # The sum of the digits' poses has fallen this far in the present opening.
    opened_s: float = 0.0  # That lowest sum was reached at this time.
    interruption: Interruption = field(default_factory=Interruption)
    hand: Anatomy = WHOLE_HAND

    def __post_init__(self) -> None:
        self.grip = self.grip or self.hand.zeros
        self.gripped_at = self.gripped_at or (None,) * len(self.hand.joints)

    def step(
        self,
        now_s: float,
        demand: Demand | None,
        faults: Sequence[Fault],
        feedback: Feedback | None,
        request: Request | None,
    ) -> Command | None:
        """Return the next command, or None if the pose is unknown and the hand must stop without a target."""
        if not (faults or request) and demand and feedback and (command := self._stay(now_s, demand, feedback)):
            return command
        passed_s = self._time_to_travel(now_s)
        was_unknown = self.feedback is None
        self._take_feedback(now_s, feedback)
        self.faults = self._with_own_faults(faults, demand)

        if request is not None:
            self._obey(now_s, request)
        if self.state == OPENING:  # Opening needs no EMG, so it goes on through a fault.
            self._stop_once_open(now_s)
        elif self.state != STOPPED:
            self._hold_or_arm(now_s, demand)

        return self._command(now_s, demand, was_unknown, passed_s)

    def _stay(self, now_s: float, demand: Demand, feedback: Feedback) -> Command | None:
        """Take a short cut while the wearer rests.

        Return the command that the full `step` would, or None in other ticks.
        """
        was_following = self.state == ACTIVE and self.moving  # A fault or an unknown pose would have ended `moving`.
        if not was_following or self.target is None or demand.leaning is not None or any(demand.speed):
            return None
        pose, load, target = feedback.pose, feedback.load, self.target
        is_sound = math.isfinite(sum(pose + load + demand.goal + demand.effort)) and not feedback.faulty
        if not is_sound or max(load) > self.limits.grip:
            return None
        if (room := self.hand.clearance) and is_thumb_in_reach(room, pose[THUMB], target[THUMB]):
            joints = self._joints(target, _within_range(pose), feedback, is_weighed=False)
            self.clearance = self.clearance.narrow(room, joints, demand, 0.0)[0]
        self.feedback, self.heard_s, self.before_s, self.riding_since_s = feedback, now_s, now_s, None
        self.takeover = self.takeover.after(demand, feedback, 0.0, self.hand)
        self._note_grips(feedback, target)
        return Command(target, self.grip, True, self.hand.zeros)

    @property
    def is_open(self) -> bool:
        """Whether every digit is as open as the limits allow. Feedback is late, so each target must be open too."""
        if self.feedback is None:
            return False
        pose, basis = self.feedback.pose, self.feedback.basis
        target, low = self.target or pose, self.limits.low
        for digit in self.hand.digits:
            end = (low[digit] if low[digit] and basis[digit].knows_places else 0.0) + ARRIVED
            if pose[digit] > end or target[digit] > end:
                return False
        return True

    def _open_ends(self, feedback: Feedback) -> Pose:
        """Return where Open takes each joint. A dead-reckoned joint must reach its stop to be known as open."""
        lows = zip(self.limits.low, feedback.basis, strict=True)
        return tuple([low if basis.knows_places else 0.0 for low, basis in lows])

    def _time_to_travel(self, now_s: float) -> float:
        """Return the time over which joints may move in this step, which is at most one nominal tick."""
        passed_s = 0.0 if self.before_s is None else clip(now_s - self.before_s, 0, TICK_S)
        self.before_s = now_s
        return passed_s

    def _take_feedback(self, now_s: float, feedback: Feedback | None) -> None:
        if feedback is not None and math.isfinite(sum(feedback.pose) + sum(feedback.load)):
            self.feedback = feedback
            self.heard_s = now_s
        elif not 0 <= now_s - self.heard_s <= FEEDBACK_S:
            self.feedback = None
            if now_s - self.heard_s > REGRIP_S:
                self.gripped_at = (None,) * len(self.hand.joints)

    def _with_own_faults(self, given: Sequence[Fault], demand: Demand | None) -> tuple[Fault, ...]:
        faults = list(given)
        if demand is not None and not all(map(math.isfinite, demand.goal + demand.speed + demand.effort)):
            faults.append(Fault.DECODER)
        if self.feedback is None:
            faults.append(Fault.HAND_SILENT)
        elif self.feedback.faulty:
            faults.append(Fault.HAND_FAULT)
        return tuple(dict.fromkeys(faults)) if faults else ()

    def _obey(self, now_s: float, request: Request) -> None:
        if request in (Request.OPEN, Request.RESUME):
            self.failed_to_open = False
        self.interruption = Interruption()
        if request == Request.STOP:
            self.state = STOPPED
        elif request == Request.OPEN:
            self.state = OPENING
            self.since_s = now_s
            self.opened_to = Gate.opened_to
        elif request in (Request.RESUME, Request.LEND) and self.state == STOPPED:
            self._wait()

    def _wait(self) -> None:
        self.state = WAITING
        self.since_s = None
        self.takeover = Takeover()

    def _stop_once_open(self, now_s: float) -> None:
        """End an opening that has finished or is stuck. A silent hand or a slow one is waited for."""
        closure = sum([self.feedback.pose[digit] for digit in self.hand.digits]) if self.feedback else math.inf
        if closure < self.opened_to - ARRIVED:
            self.opened_to, self.opened_s = closure, now_s
        twice_the_travel_s = 2 / (OPEN_SPEED * self.limits.speed_per_s)
        is_overdue = now_s - (self.since_s or 0) > max(OPEN_S, twice_the_travel_s)
        if self.is_open or (is_overdue and now_s - self.opened_s > STUCK_S):
            self.state = STOPPED
            self.failed_to_open = not self.is_open

    def _hold_or_arm(self, now_s: float, demand: Demand | None) -> None:
        self.interruption = self.interruption.after(now_s, self.faults, self.state == ACTIVE)
        if self._rides_through(now_s):
            return
        if self.faults or demand is None:
            self._wait()
        elif self.state == WAITING and demand.is_fresh and self.interruption.is_brief:
            self.state = ACTIVE
        elif self.state == WAITING:
            self._arm_after_rest(now_s, demand)

    def _rides_through(self, now_s: float) -> bool:
        """Tell whether the faults are a brief artefact, which stills the fingers without making the wearer rest."""
        if not (self.state == ACTIVE and self.faults and all(f.is_ridden_through for f in self.faults)):
            self.riding_since_s = None
            return False
        if self.riding_since_s is None:
            self.riding_since_s = now_s
        return now_s - self.riding_since_s <= BRIEF_S

    def _arm_after_rest(self, now_s: float, demand: Demand) -> None:
        if not demand.at_rest:
            self.since_s = None
        elif self.since_s is None:
            self.since_s = now_s
        elif now_s - self.since_s >= self.limits.arm_s:
            self.state = ACTIVE

    def _command(self, now_s: float, demand: Demand | None, was_unknown: bool, passed_s: float) -> Command | None:
        was_moving = self.moving
        self.moving = self.state == OPENING or (self.state == ACTIVE and not self.faults)
        if self.feedback is None:
            return None

        measured = _within_range(self.feedback.pose)
        velocity = self.hand.zeros
        goal = None
        if self.target is None or was_unknown:
            self.target = self._keeping(self._still_gripped(self.feedback, measured), measured)
        elif self.moving and not was_moving:  # Every movement starts from where the fingers are.
            self.target = self._keeping(self.feedback.presses(self.target), measured)
        elif was_moving and not self.moving:
            braked = self._braked(self.target, measured, now_s - self.heard_s)
            self.target = self._keeping(self.feedback.presses(self.target), braked)
        else:
            followed = self._followed(demand, self.feedback, measured, passed_s)
            joints = self._joints(self.target, measured, self.feedback, followed.may_open is not None)
            self.clearance, joints, followed = self.clearance.narrow(self.hand.clearance, joints, followed, passed_s)
            self.target, self.grip, velocity = move(joints, followed, passed_s)
            goal = _angles_asked(joints, followed)

        self._note_grips(self.feedback, self.target)
        return Command(self.target, self.grip, self.moving, velocity, goal)

    def _note_grips(self, feedback: Feedback, target: Pose) -> None:
        self.gripped_at = (None,) * len(target)
        if max(feedback.load) > PRESS_LOAD:
            fingers = zip(_within_range(feedback.pose), feedback.presses(target), strict=True)
            self.gripped_at = tuple([seen if presses else None for seen, presses in fingers])

    def _followed(self, demand: Demand | None, feedback: Feedback, measured: Pose, passed_s: float) -> Demand:
        if self.state == OPENING:
            return letting_go(self.hand)
        if demand is None or not self.moving:
            return still(len(measured))  # A still demand also eases a load that is over the limit.
        target = self.target or measured
        self.takeover = self.takeover.after(demand, feedback, passed_s, self.hand)
        demand = only_sure_openings(demand, feedback, target, self.hand)
        self.release, demand = self.release.limit(demand, feedback, target, self.hand, passed_s)
        return despite_guesses(self.takeover.limit(demand, target), feedback, self.hand)

    def _still_gripped(self, feedback: Feedback, measured: Pose) -> list[bool]:
        """Tell which fingers still grip after a reconnection: those that press, or that stand where they pressed."""
        target = self.target or measured
        found = []
        for before, seen, aim, presses in zip(self.gripped_at, measured, target, feedback.presses(target), strict=True):
            is_in_place = before is not None and abs(seen - before) <= ARRIVED
            found.append(is_in_place or (presses and aim - seen <= MAX_LEAD + ARRIVED))
        return found

    def _keeping(self, gripping: Sequence[bool], others: Pose) -> Pose:
        """Keep the target of each gripping finger, whose force comes from that target lying beyond the object."""
        targets = zip(gripping, self.target or others, others, strict=True)
        return tuple(kept if grips else other for grips, kept, other in targets)

    def _braked(self, target: Pose, measured: Pose, age_s: float) -> Pose:
        """Pull each target back to where its finger can be by now.

        An opening finger is allowed one tick more, so that braking does not pull it shut again.
        """
        unseen = self.limits.speed_per_s * age_s
        one_tick = self.limits.speed_per_s * TICK_S
        fingers = zip(target, measured, strict=True)
        return tuple(clip(aim, seen - unseen - one_tick, seen + unseen) for aim, seen in fingers)

    def _joints(self, target: Pose, measured: Pose, feedback: Feedback, is_weighed: bool) -> list[Joint]:
        limits = self.limits
        low = self._open_ends(feedback) if self.state == OPENING else limits.low
        unwinding = UNWINDING if is_weighed else 0.0
        alike = repeat(limits), repeat(unwinding)
        joints = list(
            map(Joint, target, self.grip, measured, feedback.load, feedback.blocked, low, limits.high, *alike)
        )
        # A wrist's load is a weight and not a grip, so the grip limit must not turn the wrist back.
        for n in self.hand.wrists:
            joints[n] = dataclasses.replace(joints[n], load=0.0, limits=limits.of_a_wrist, unwinding=0.0)
        return joints


def _within_range(pose: Pose) -> Pose:
    return pose if min(pose) >= 0 and max(pose) <= 1 else tuple([clip(value, 0, 1) for value in pose])


def _angles_asked(joints: list[Joint], demand: Demand) -> Pose | None:
    if demand.leaning is None:  # The wearer gives a speed or a grip, and no angles.
        return None
    return tuple([clip(goal, joint.low, joint.high) for goal, joint in zip(demand.goal, joints, strict=True)])


def move(joints: list[Joint], demand: Demand, passed_s: float) -> tuple[Pose, Pose, Pose]:
    """Return every joint's next target, grip and velocity."""
    wishes = zip(joints, demand.goal, demand.speed, demand.effort, strict=True)
    moves = [joint.move(goal, speed, effort, passed_s) for joint, goal, speed, effort in wishes]
    target, grip, velocity = zip(*moves, strict=True)
    return target, grip, velocity
