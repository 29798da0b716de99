"""The law for decoded gestures, each of which moves the whole hand towards a grip."""

from dataclasses import dataclass

from myoedge.edge.control.demand import HOLD, REST, Demand
from myoedge.edge.control.devices import JOINTS, ROTATOR, Pose
from myoedge.edge.control.intent import Intent
from myoedge.edge.control.intent.evidence import Sureness
from myoedge.edge.control.laws.base import POSITION_EFFORT, BaseLaw


@dataclass(kw_only=True)
class GestureLaw(BaseLaw):
    """The hand moves while a gesture lasts, and stays where it is at rest."""

    grips: dict[int, Pose]

    def demand(self, intent: Intent) -> Demand:
        if intent.at_rest:
            return REST
        if (pose := self.grips.get(intent.meant[0])) is None:
            return HOLD
        return Demand(
            pose,
            speed=(self.speed,) * len(JOINTS),
            effort=(POSITION_EFFORT,) * len(JOINTS),
            at_rest=False,
            lets_go=self._is_most_open(pose),
            may_open=(intent.sureness[0] == Sureness.ANYTHING,) * len(JOINTS) if intent.is_weighed else None,
            is_fresh=intent.is_fresh,
        )

    def _is_most_open(self, pose: Pose) -> bool:
        """Of several grips. How open one is goes by its most closed digit."""
        closures = [max(grip[:ROTATOR]) for grip in self.grips.values()]
        return max(pose[:ROTATOR]) == min(closures) < max(closures)
