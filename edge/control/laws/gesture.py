"""The law for decoded gestures, each of which moves the whole hand towards a grip."""

from dataclasses import dataclass

from myoedge.edge.control.anatomy import Pose
from myoedge.edge.control.demand import Demand, still
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import Sureness
from myoedge.edge.control.laws.base import POSITION_EFFORT, BaseLaw


@dataclass(kw_only=True)
class GestureLaw(BaseLaw):
    """The hand moves while a gesture lasts, and stays where it is at rest."""

    grips: dict[int, Pose]

    def demand(self, intent: Intent) -> Demand:
        if intent.at_rest:
            return still(len(self.hand.joints), at_rest=True)
        if (pose := self.grips.get(intent.meant[0])) is None:
            return still(len(self.hand.joints))
        return Demand(
            pose,
            speed=(self.speed,) * len(pose),
            effort=(POSITION_EFFORT,) * len(pose),
            at_rest=False,
            lets_go=self._is_most_open(pose),
            may_open=(intent.sureness[0] == Sureness.ANYTHING,) * len(pose) if intent.is_weighed else None,
            is_fresh=intent.is_fresh,
        )

    def _is_most_open(self, pose: Pose) -> bool:
        """Of several grips. How open one is goes by its most closed digit."""
        own, *closures = (max([grip[digit] for digit in self.hand.digits]) for grip in (pose, *self.grips.values()))
        return own == min(closures) < max(closures)
