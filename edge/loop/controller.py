"""Joins intent, law and gate. The controller depends only on each tick's observation, so a run log replays exactly."""

import copy
from dataclasses import dataclass

from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import Pose
from myoedge.edge.control.demand import Demand, invalid
from myoedge.edge.control.devices import Command, Feedback
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.laws import Law
from myoedge.edge.control.laws.base import AnyLaw
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import ACTIVE, WAITING, Request


@record
class Observation:
    """All that the controller learns in one tick."""

    time_s: float
    # `output` is this tick's update, if it made one: the decoder's outputs, then any levels and recognition.
    output: tuple[float, ...] | None = None
    faults: tuple[Fault, ...] = ()
    feedback: Feedback | None = None
    request: Request | None = None
    cue: Pose | None = None  # A calibration wants the hand to show this pose in place of following the wearer.


@dataclass
class Controller:
    """Keeps the wearer's newest demand between updates, and passes it through the gate."""

    law: AnyLaw | None
    gate: Gate
    demand: Demand | None = None

    def __post_init__(self) -> None:
        self.intent: Intent | None = None  # The newest intent affects no later command, so run logs need not store it.
        self.meant: tuple[int, ...] = ()  # These are the directions that the newest intent lets through.

    def use(self, law: Law | None) -> None:
        """Start using a law. A law has state, so each controller takes its own copy."""
        self.law, self.intent, self.meant = copy.deepcopy(law), None, ()

    def step(self, seen: Observation) -> Command | None:
        law, gate = self.law, self.gate
        if seen.faults or seen.cue is not None or law is None:
            self.demand, self.intent, self.meant = None, None, ()  # Nothing from before a fault may act after it.
            if law is not None:
                law.intent.interrupt()
        elif seen.output is not None:
            before = self.intent
            self.intent = intent = law.intent.step(seen.output, law.situation(gate.state != ACTIVE, gate.feedback))
            if intent is None:
                self.demand, self.meant = invalid(len(gate.hand.joints)), ()
            elif not (intent.at_rest and intent == before):  # Every law asks the same for as long as a rest goes on.
                self.demand, self.meant = law.demand(intent), intent.meant
        was_waiting = gate.state == WAITING
        command = gate.step(seen.time_s, self._asked(seen), seen.faults, seen.feedback, seen.request)
        if law is not None and gate.faults and not all(fault.is_ridden_through for fault in gate.faults):
            law.intent.hold()
        elif law is not None and was_waiting and gate.state == ACTIVE and self.demand and self.demand.at_rest:
            law.intent.arm()
        return command

    def _asked(self, seen: Observation) -> Demand | None:
        if seen.cue is not None:
            hand = self.gate.hand
            return Demand(seen.cue, speed=hand.without_wrists(1.0), effort=hand.zeros, at_rest=True, lets_go=True)
        feedback = self.gate.feedback
        if self.demand is None or self.law is None or feedback is None:
            return self.demand
        turned = self.law.with_rotator(self.demand, feedback)
        if turned is self.demand or self.gate.takeover.may_hold_unseen(feedback, self.gate.hand):
            return self.demand
        return turned
