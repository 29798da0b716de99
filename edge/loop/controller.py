"""Law and gate together: a pure function of what each tick observed, so that a run log replays exactly."""

import dataclasses
import math
from dataclasses import dataclass, field
from typing import Any

from myoedge.edge.control import law as laws
from myoedge.edge.control.devices import JOINTS, Command, Feedback, Pose
from myoedge.edge.control.law import Law
from myoedge.edge.model import Output
from myoedge.edge.safety.gate import Demand, Gate, Limits


@dataclass(frozen=True)
class Observation:
    time_s: float
    output: tuple[float, ...] | None = None  # the newest update, if one was made in this tick
    faults: tuple[str, ...] = ()
    feedback: Feedback | None = None
    request: str | None = None
    cue: Pose | None = None  # calibration shows this pose in place of the wearer's


@dataclass
class Controller:
    law: Law | None
    gate: Gate
    demand: Demand | None = None
    votes: list[int | None] = field(default_factory=list)

    def step(self, seen: Observation) -> Command | None:
        if seen.faults or seen.cue is not None or self.law is None:
            self.demand, self.votes = None, []  # nothing from before a fault may act after it
        elif seen.output is not None:
            self.demand = self._interpret(self.law, seen.output)
        demand = self.demand
        if seen.cue is not None:
            demand = Demand(seen.cue, (1.0,) * len(JOINTS), (0.0,) * len(JOINTS), True)
        return self.gate.step(seen.time_s, demand, seen.faults, seen.feedback, seen.request)

    def _interpret(self, law: Law, output: tuple[float, ...]) -> Demand:
        if not all(map(math.isfinite, output)):
            self.votes.clear()
            return laws.INVALID
        if law.target == "gesture":
            return laws.gesture_demand(law, self.votes, int(output[0]), output[1])
        return laws.finger_demand(law, output)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def _build(kind: Any, fields: dict[str, Any] | None, **replaced: Any) -> Any:
    return None if fields is None else kind(**({key: _tuples(value) for key, value in fields.items()} | replaced))


def snapshot(controller: Controller) -> dict[str, Any]:
    return dataclasses.asdict(controller)


def restore(saved: dict[str, Any]) -> Controller:
    """The controller that a `snapshot` describes, after a trip through JSON."""
    law, gate = saved["law"], saved["gate"]
    if law is not None:
        grips = {int(label): tuple(pose) for label, pose in law["grips"].items()}
        law = _build(Law, law, outputs=tuple(Output(**output) for output in law["outputs"]), grips=grips)
    gate = _build(Gate, gate, limits=_build(Limits, gate["limits"]), feedback=_build(Feedback, gate["feedback"]))
    return Controller(law, gate, _build(Demand, saved["demand"]), list(saved["votes"]))


def observation(saved: dict[str, Any]) -> Observation:
    seen: Observation = _build(Observation, saved, feedback=_build(Feedback, saved.get("feedback")))
    return seen
