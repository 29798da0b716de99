"""Intent, law and gate together: a pure function of what each tick observed, so that a run log replays exactly."""

import copy
from dataclasses import dataclass

from myoedge.edge.control.anatomy import Pose
from myoedge.edge.control.demand import Demand, invalid
from myoedge.edge.control.devices import Command, Feedback
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.laws import Law
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, State


@dataclass(frozen=True)
class Observation:
    """All that the controller learns in one tick."""

    time_s: float
    # The newest update, if one was made in this tick: the outputs, and then any levels and recognition.
    output: tuple[float, ...] | None = None
    faults: tuple[Fault, ...] = ()
    feedback: Feedback | None = None
    request: Request | None = None
    cue: Pose | None = None  # calibration shows this pose in place of the wearer's


@dataclass
class Controller:
    """Keeps the wearer's newest demand between updates, and passes it through the gate."""

    law: Law | None
    gate: Gate
    demand: Demand | None = None

    def __post_init__(self) -> None:
        self.intent: Intent | None = None  # The newest is kept for the status only, so logs need not hold it.

    def use(self, law: Law | None) -> None:
        """A law has a state of its own, so each controller takes a copy."""
        self.law = copy.deepcopy(law)

    def step(self, seen: Observation) -> Command | None:
        law, gate = self.law, self.gate
        if seen.faults or seen.cue is not None or law is None:
            self.demand = self.intent = None  # nothing from before a fault may act after it
            if law is not None:
                law.intent.interrupt()
        elif seen.output is not None:
            self.intent = law.intent.step(seen.output, law.situation(gate.state != State.ACTIVE, gate.feedback))
            self.demand = invalid(len(gate.hand.joints)) if self.intent is None else law.demand(self.intent)
        was_waiting = gate.state == State.WAITING
        command = gate.step(seen.time_s, self._asked(seen), seen.faults, seen.feedback, seen.request)
        if law is not None and not all(fault.is_ridden_through for fault in gate.faults):
            law.intent.hold()
        elif law is not None and was_waiting and gate.state == State.ACTIVE and self.demand and self.demand.at_rest:
            law.intent.arm()
        return command

    def _asked(self, seen: Observation) -> Demand | None:
        if seen.cue is not None:
            hand = self.gate.hand
            return Demand(seen.cue, speed=hand.without_wrists(1.0), effort=hand.zeros, at_rest=True, lets_go=True)
        feedback = self.gate.feedback
        if self.demand is None or self.law is None or feedback is None:
            return self.demand
        if self.gate.takeover.may_hold_unseen(feedback, self.gate.hand):
            return self.demand
        return self.law.with_rotator(self.demand, feedback)
