"""Holds a bench to the promises of docs/reference/safety.md, from the true fingers, wearer and faults.

It takes no figure from the product, so that a changed constant shows.
"""

import math
from collections import deque
from typing import NamedTuple

import numpy as np

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, UNFEELING_HANDS, grip_force
from myoedge.edge.control.devices import TICK_S

PROMISE_S = 0.15
STILL = 0.004  # of a joint's range: what coarse position words can round to
TWITCH = 0.05  # what a finger may move in the moment before an artefact is recognised
PENDING = 0.12 + 0.03  # how far a finger may go on with no further command, and a tick's travel
LEAST_REST_S = 0.2  # the wearer's part of the rest that arms; a decoder's lag supplies the remainder
DECODED_S = 0.7  # until what the wearer did has left the decoder
KEPT_FORCE = 0.7  # of the force before a hold
MOST_FORCE = 0.6 * 1.15  # the limit, and what a coarse current or position word adds
OVERSHOOT_S = 0.16
ILIMB_SILENT_S = 0.25
TIMING_OUT = ("ability", "dynamixel")  # Their own watchdogs take the force off when no command comes.
BRIEF_S = 2.2  # After a fault that is no longer, a new movement may stand in for the rest.
FRIGHT_S = 1.9  # after a Stop, within which a press of the button is another
JUST_TOUCHED = "left an object that it had only just touched"


class Finding(NamedTuple):
    """`unreachable`: it came about while no command could reach the hand."""

    what: str
    unreachable: bool


class Judge:
    """Tell it the faults, orders and outages as they begin and end; it looks at the hand after every tick."""

    def __init__(self, bench, hand, mode):
        self.bench, self.hand, self.mode = bench, hand, mode
        bench.after_watch = self.look
        self.findings, self.trace = set(), {}  # and when each first came, for a look at a failure
        self.faults = {}  # name -> since when; each must hold the hand
        self.artefacts = {}  # these must only never move it
        self.outages = set()  # while no command can reach the hand
        self.stopped_s = self.routine = None
        self.opening, self.opening_s = False, -math.inf
        self.needs = "rest"  # then "contraction", then None: what must come before the wearer has the hand again
        self.is_brief = False  # Only brief faults have held the hand since the wearer last had it.
        self.did_s = dict.fromkeys((REST_UV, CLOSE_UV, OPEN_UV), -math.inf)  # when the wearer last did each
        self.moved_s = self.reached_s = self.resting_s = self.within_limit_s = bench.clock.now_s
        self.before = self.anchor = self.left_at = self.calm_at = bench.fingers.pose.copy()
        self.forces = deque([np.zeros(6)], maxlen=4)
        self.touched = bench.fingers.touching  # the fingers that gripped when the wearer last had the hand
        # The hand reports a tick late, so the loop cannot know of a touch that is newer.
        # docs/reference/safety.md states that limit.
        self.touched_s, self.is_known = -math.inf, True
        self.unheard, self.hung_until_s = False, -math.inf

    @property
    def now_s(self):
        return self.bench.clock.now_s

    def find(self, what, preventable=True):
        self.findings.add(Finding(what, not preventable))
        if preventable:
            self.trace.setdefault(what, round(self.now_s, 2))

    def take_findings(self):
        found, self.findings = sorted(self.findings), set()
        return found

    def note_order(self, request):
        """One that must be obeyed, and has just been given."""
        if self.opening:
            self.opening_s = self.now_s
        self.opening = request == "open" or (self.opening and request == "resume")
        if request != "resume" or self.routine == "touch-up":
            self.end_routine()
        if request != "resume":
            self.stopped_s = self.now_s
        elif not self.opening:  # an opening hand takes no Resume
            self.stopped_s = None

    def is_press_a_stop(self):
        """Otherwise it may be meant as a Resume."""
        return self.stopped_s is None or self.opening or self.routine or self.now_s - self.stopped_s < FRIGHT_S

    def begin_routine(self, name):
        """A touch-up may move the stopped hand. The other routines hold it still."""
        self.routine = name
        if name != "touch-up":
            self.faults["routine"] = self.now_s

    def end_routine(self):
        if self.routine == "touch-up":
            self.opening_s = self.now_s
        self.routine = None
        self.faults.pop("routine", None)

    def lose_hand(self, name, is_cut):
        """An i-Limb is asked only now and then, so a short silence need not be noticed."""
        self.faults[name] = self.now_s + (ILIMB_SILENT_S if self.hand == "ilimb" else 0)
        if is_cut:
            self.cut(name)

    def cut(self, name):
        if not (self.outages or self.unheard):
            self.left_at = self.bench.fingers.pose.copy()
        self.outages.add(name)

    def mend(self, name):
        self.outages.discard(name)

    def _did(self, what, within_s=DECODED_S):
        return self.now_s - self.did_s[what] < within_s

    def _follow_the_wearer(self):
        doing = self.bench.muscle.level_uv
        is_new = self.now_s - self.did_s[doing] >= LEAST_REST_S and doing != REST_UV
        self.did_s[doing] = self.now_s
        if doing != REST_UV:
            self.resting_s = self.now_s
        since = [*self.faults.values(), *([] if self.stopped_s is None else [self.stopped_s])]
        if (held_for_s := self.now_s - min(since, default=math.inf)) >= PROMISE_S - 1e-6:
            is_asked_for = self.stopped_s is not None or self.faults.keys() & {"routine", "crash"}
            self.is_brief = (self.is_brief or self.needs != "rest") and held_for_s <= BRIEF_S and not is_asked_for
            self.needs = "rest"
        elif self.needs == "rest" and self.is_brief and is_new:
            self.needs = None
        elif self.needs == "rest" and self.now_s - self.resting_s >= LEAST_REST_S:
            self.needs = "contraction"
        elif self.needs == "contraction" and doing != REST_UV:
            self.needs = None

    def look(self):
        pose, force = self.bench.fingers.pose.copy(), grip_force(self.bench).copy()
        if np.abs(pose - self.before).max() > STILL:
            self.moved_s, self.before = self.now_s, pose
        self._follow_the_wearer()
        self._check_opening(pose)
        if self._is_out_of_reach(pose, force):
            return
        self._check_grip_limit(force)
        if self.needs and not self._is_opening():
            self._check_hold(pose, force)
        else:
            self.anchor = pose
            self._check_following(pose)
        if not (self.needs or self.faults or self.stopped_s):
            self.forces.append(force)
            self.touched = self.bench.fingers.touching & (not self._is_letting_go())
            self.touched_s = np.where(self.touched, self.touched_s, self.now_s)
            self.is_known = self.now_s - self.touched_s > 2 * TICK_S

    def _is_out_of_reach(self, pose, force):
        """From a cut until the loop hears the hand again, and has had its time to stop it."""
        if self.outages:
            self.unheard, self.reached_s = True, self.now_s
        elif self.unheard and not (self.bench.gate.feedback and self.bench.loop.hand_link.up):
            self.reached_s = self.now_s
        elif self.now_s - self.reached_s > PROMISE_S:
            self.unheard = False
        if not self.unheard:
            return False
        if np.abs(pose - self.left_at).max() > PENDING and not self._may_have_followed():
            self.find("ran on", preventable=self.hand != "ilimb")
        if self._has_let_go():
            self.find("let go", preventable=self.hand != "ilimb")
        if self._has_lost_force(force):
            self.find("lost its force", preventable=self.hand not in TIMING_OUT)
        self.anchor = self.calm_at = pose
        self.within_limit_s = self.now_s
        self.touched = self.touched & (not self._has_let_go())
        if self._has_lost_force(force):
            self.forces.append(np.zeros(6))
        return True

    def _is_opening(self):
        """On a person's order, or for a touch-up; after that the fingers have their time to stop."""
        return self.opening or self.routine == "touch-up" or self.now_s - self.opening_s < PROMISE_S

    def _may_have_followed(self):
        """The cut was too short to be noticed, or the hand is being opened."""
        return not self.outages and (self._is_opening() or not self.needs)

    def _is_letting_go(self):
        return self._did(OPEN_UV) or (self.mode == "position" and self._did(REST_UV)) or self._is_opening()

    def _has_let_go(self, among=True):
        fingers = self.bench.fingers
        return (self.touched & among & (fingers.pose < fingers.obstacle - STILL)).any()

    def _has_lost_force(self, force):
        had = np.minimum(np.min(self.forces, axis=0), MOST_FORCE)
        is_less = self.touched & (force < KEPT_FORCE * had - 0.05)
        return self.hand != "ilimb" and is_less.any()  # an i-Limb holds by its gears

    def _check_opening(self, pose):
        gate = self.bench.gate
        if self.opening:
            self.opening_s, self.touched = self.now_s, np.zeros(6, bool)
        if self.opening and gate.state == "stopped" and self.bench.loop.orders.empty():
            self.opening = False
            self.stopped_s = self.now_s
            if not gate.failed_to_open and pose[:5].max() > 0.06:
                self.find("said to be open, but is not")

    def _check_grip_limit(self, force):
        if self.hand in ("ilimb", *UNFEELING_HANDS) or force.max() <= MOST_FORCE:
            self.within_limit_s = self.now_s
        elif self.now_s - self.within_limit_s > OVERSHOOT_S:
            self.find("gripped too hard")

    def _check_hold(self, pose, force):
        self.calm_at = pose
        if (pose - self.anchor).max() > STILL:
            self.find("closed further")
        if (self.anchor - pose).max() > STILL:
            self.find("opened")
        if np.abs(pose - self.anchor).max() > STILL:
            self.anchor = pose
        if self._has_let_go(self.is_known):
            self.find("let go")
        elif self._has_let_go():
            self.find(JUST_TOUCHED)
        if self._has_lost_force(force):
            timed_out = self.hand in TIMING_OUT and self.now_s < self.hung_until_s + PROMISE_S
            self.find("lost its force", preventable=not timed_out)
            self.forces.append(np.zeros(6))

    def _check_following(self, pose):
        if self._is_opening() or self.stopped_s or self._did(CLOSE_UV) or self._did(OPEN_UV):
            self.calm_at = pose
        if self.mode == "position":  # where rest opens the hand
            self.calm_at = np.minimum(self.calm_at, pose)
        if np.abs(pose - self.calm_at).max() > TWITCH:
            self.find("moved while the wearer rested")
        has_only_gripped = not (self._did(REST_UV) or self._did(OPEN_UV) or self.opening or self.stopped_s)
        if self.artefacts and has_only_gripped and self._has_let_go():
            self.find("let go")
