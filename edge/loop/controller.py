"""Law and gate together: a pure function of what each tick observed, so that a run log replays exactly."""

import math
from dataclasses import dataclass, field

from myoedge.edge.control import law as laws
from myoedge.edge.control import tone
from myoedge.edge.control.devices import JOINTS, THUMB, ZEROS, Command, Feedback, Pose
from myoedge.edge.control.law import Demand, Law, Mode
from myoedge.edge.control.thumb import with_rotator
from myoedge.edge.model import Target
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, State


@dataclass(frozen=True)
class Observation:
    """All that the controller learns in one tick."""

    time_s: float
    output: tuple[float, ...] | None = None  # the newest update, if one was made in this tick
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
    votes: list[int | None] = field(default_factory=list)
    tones: tuple[float, ...] = ()  # each finger's force at rest; empty until the first update of a model

    def use(self, law: Law | None) -> None:
        self.law = law
        self.tones = ()

    def step(self, seen: Observation) -> Command | None:
        if seen.faults or seen.cue is not None or self.law is None:
            self.demand = None  # nothing from before a fault may act after it
            self.votes = []
        elif seen.output is not None:
            self.demand = self._interpret(self.law, seen.output)
        demand = self.demand
        if seen.cue is not None:
            demand = Demand(seen.cue, speed=(1.0,) * len(JOINTS), effort=ZEROS, at_rest=True, lets_go=True)
        elif demand is not None and self.law is not None:
            demand = self._with_rotator(self.law, demand)
        return self.gate.step(seen.time_s, demand, seen.faults, seen.feedback, seen.request)

    def _with_rotator(self, law: Law, demand: Demand) -> Demand:
        feedback = self.gate.feedback
        if feedback is None or self.gate.takeover.may_hold_unseen(feedback):
            return demand
        return with_rotator(law, demand, feedback)

    def _interpret(self, law: Law, output: tuple[float, ...]) -> Demand:
        if not all(map(math.isfinite, output)):
            self.votes.clear()
            return laws.INVALID
        if law.target == Target.GESTURE:
            return laws.gesture_demand(law, self.votes, int(output[0]), output[1])
        if law.target != Target.FORCE or law.update_s is None:
            return laws.finger_demand(law, output)
        self.tones = self.tones or (0.0,) * len(output)
        demand = laws.finger_demand(law, tone.beyond(self.tones, output))
        is_held = self.gate.state != State.ACTIVE
        if demand.at_rest or (is_held and not self._may_hold_by_force(law)):  # a gentle movement must not fade
            self.tones = tone.followed(self.tones, output, law.update_s, is_held)
        return demand

    def _may_hold_by_force(self, law: Law) -> bool:
        """In position mode a light force keeps a grip. Taken for rest, it would arm the hand and then let go."""
        if law.mode != Mode.POSITION:
            return False
        fingers = [joint for joints in law.joints for joint in joints if joint <= THUMB]
        return self.gate.feedback is None or self.gate.feedback.may_hold_something(tone.OPEN_UNDER, fingers)
