"""Where rest is a pose, arming would send the fingers there and let go. So each waits until the wearer takes it up."""

import dataclasses
from dataclasses import dataclass

from myoedge.edge.control.devices import JOINTS, ZEROS, Pose
from myoedge.edge.control.law import Demand

NEAR = 0.05  # of the range: about the jitter of an estimate
INSIST_S = 1.0  # so long a movement is meant, though it does not reach the finger; without this one could stay stuck


@dataclass(frozen=True)
class Takeover:
    """Which joints follow the wearer again since the last hold."""

    following: tuple[bool, ...] = (False,) * len(JOINTS)
    leaning_s: Pose = ZEROS  # how long the wearer has been away from rest

    def after(self, demand: Demand, measured: Pose, passed_s: float) -> "Takeover":
        """A finger follows once it is asked to go the way that the wearer has moved, not back towards rest."""
        if demand.leaning is None:
            return self
        following, leaning_s = list(self.following), list(self.leaning_s)
        for joint, way in enumerate(demand.leaning):
            leaning_s[joint] = leaning_s[joint] + passed_s if way else 0.0
            has_reached = way != 0 and way * (demand.goal[joint] - measured[joint]) >= -NEAR
            following[joint] = following[joint] or has_reached or leaning_s[joint] >= INSIST_S
        return Takeover(tuple(following), tuple(leaning_s))

    def limit(self, demand: Demand) -> Demand:
        if demand.leaning is None:
            return demand
        speed = tuple(speed if follows else 0.0 for speed, follows in zip(demand.speed, self.following, strict=True))
        return dataclasses.replace(demand, speed=speed)
