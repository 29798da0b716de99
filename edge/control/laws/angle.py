"""The law for decoded angles, which set each finger's position."""

from dataclasses import dataclass

from myoedge.edge.control.laws.base import POSITION_EFFORT
from myoedge.edge.control.laws.fingers import FingerLaw, Wish
from myoedge.edge.model import Output, Target


@dataclass(kw_only=True)
class AngleLaw(FingerLaw):
    """Maps the range of angles seen in training onto the joint's range."""

    @property
    def least_span(self) -> float:
        return min(output.span(Target.ANGLE) for output in self.outputs)

    def wish(self, output: Output, size: float, is_wrist: bool) -> Wish:
        return Wish((output.rest - output.low) / output.span(Target.ANGLE) + size, speed=1.0, effort=POSITION_EFFORT)
