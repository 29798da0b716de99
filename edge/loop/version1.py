"""The gate's rules at the time of run log version 1. They are used only for replay, and never move a hand."""

from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Command
from myoedge.edge.safety.gate import OPEN_S, Gate, letting_go, move
from myoedge.edge.safety.motion import clip
from myoedge.edge.safety.states import State


class GateOfVersion1(Gate):
    """The old gate gave up the grip in a hold, armed straight to the wearer's pose, and ended an opening on lost
    feedback.
    """

    @classmethod
    def from_snapshot(cls, gate: Gate) -> "GateOfVersion1":
        return cls(**vars(gate) | {"moving": gate.state in (State.ACTIVE, State.OPENING)})

    def _stop_once_open(self, now_s: float) -> None:
        if self.feedback is None or self.is_open or now_s - (self.since_s or 0) > OPEN_S:
            self.state = State.STOPPED

    def _command(self, now_s: float, demand: Demand | None, was_unknown: bool, passed_s: float) -> Command | None:
        was_moving = self.moving
        self.moving = self.state in (State.ACTIVE, State.OPENING)
        if self.feedback is None:
            self.target = None
            return None

        measured = tuple(clip(value, 0, 1) for value in self.feedback.pose)
        followed = letting_go(self.hand) if self.state == State.OPENING else demand
        velocity = self.hand.zeros
        if self.target is None or (self.moving and not was_moving):
            self.target = measured
        elif was_moving and not self.moving:
            self.target = self._braked(self.target, measured, age_s=0.0)
        elif self.moving and followed is not None:
            joints = self._joints(self.target, measured, self.feedback, is_weighed=False)
            self.target, self.grip, velocity = move(joints, followed, passed_s)
        return Command(self.target, self.grip, self.moving, velocity)
