"""The overall strength of a contraction, which scales the force that its pattern stands for."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.stages.patterns import strength
from myoedge.edge.model import StageSpec
from myoedge.training.decoders.examples import QUIET_PERCENTILE

LEAST_STRENGTH = 0.1  # under it, a force over the strength is noise


@dataclass(frozen=True)
class Scale:
    """How channel powers add up to one overall level."""

    weights: Array
    floor: Array  # each channel's power at rest

    @classmethod
    def of(cls, power: Array) -> "Scale":
        mean = power.mean(axis=0) + 1e-24
        overall = (power / mean).mean(axis=1)
        floor = power[overall <= np.percentile(overall, QUIET_PERCENTILE)].mean(axis=0)
        # Loud channels count for less than their power, and those that never change for nothing.
        weights = np.maximum(1 - floor / mean, 0.01) / np.sqrt(mean + 0.1 * np.median(mean))
        return cls(floats(weights / (weights @ mean)), floor)

    def strength(self, power: Array) -> Array:
        return strength(power, self.weights, float(self.floor @ self.weights))

    def stage(self, kind: str, inputs: tuple[str, ...], params: Json) -> StageSpec:
        params = params | {"floor": float(self.floor @ self.weights)}
        return StageSpec(kind, kind, inputs, params, {"weights": self.weights})
