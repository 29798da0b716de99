"""Judges whether the muscles are really doing what the decoder says, which a decoder alone cannot tell."""

import math
from collections import deque

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage
from myoedge.edge.model.recognition import MOST_FOR, UNKNOWN, Recognition

STEADY_UNEVENNESS = 1.2  # The steps of a steady contraction differ by about this much in power.
SLOPE = 4.5  # from the logarithm of a ratio of distances to evidence
RIVAL_SLOPE = 9.0
LEAST_DISTANCE = 1e-3
NEVER = 1e6  # A prototype with this charge does not belong to the group.

# A co-contraction can lock the hand, so it must match closely, and better than any movement does.
BRACING_LIMIT = 1.1
BRACING_LEAD = 0.04

# A movement's limit follows how well it matches in this wearing, within the model's `limits`.
LIMIT_PER_DISTANCE = 1.9
SETTLED_S = 0.3  # Only a contraction that has been recognised for this long tells.
TIGHTENING_S = 0.5
LOOSENING_S = 3.0


class Recognise(Stage):
    """Passes the decoder's output on unchanged, and leaves its verdict in `recognition`.

    The second input is the overall level over the quiet one, and then the update's place among the `prototypes`.
    Each row of `charges` adds to their squared distances, and the least sum counts. There is a row for each of
    `classes`, or for each finger bending and then straightening, or one for all. Three more rows stand for any known
    movement, for the rivals that move nothing, and for a firm co-contraction.
    """

    def reset(self) -> None:
        prototypes = floats(self.arrays["prototypes"])
        self._products = np.zeros(len(prototypes), np.float32)
        self._terms = floats(-2 * prototypes), floats(np.square(prototypes).sum(axis=1)), self._products
        charges = floats(self.arrays["charges"])
        self._charges = [np.vstack([own, NEVER * (own >= NEVER), charges[-3:]], dtype="f") for own in charges[:-3]]
        self._limits = [float(self.params["limits"][1])] * len(self._charges)
        self._window = self.arrays["window"].tolist()[::-1]
        self.restart()

    def restart(self) -> None:
        self._powers: deque[float] = deque(maxlen=len(self._window))  # of the last steps, newest first
        self._recognised_s = 0.0
        self.recognition = UNKNOWN

    def _group(self, output: list[float]) -> int:
        if "classes" in self.params:
            return int(self.params["classes"].index(output[0]))
        both_ways = output + [-value for value in output]
        return both_ways.index(max(both_ways)) % len(self._charges)

    def _unevenness(self) -> tuple[float, bool]:
        """How many times fewer samples the window has in effect, and whether that is because the power is rising."""
        weighted = list(zip(self._window, self._powers, strict=False))
        mean = sum([weight * power for weight, power in weighted])
        mean_square = sum([weight * power * power for weight, power in weighted])
        return max(STEADY_UNEVENNESS, mean_square / (mean * mean + 1e-60)), self._powers[0] > mean

    def _follow(self, group: int, distance: float) -> None:
        """A socket that was put on anew matches less closely, and one that matches well can be held to that."""
        least, _, most = self.params["limits"]
        limit, wanted = self._limits[group], LIMIT_PER_DISTANCE * distance
        limit += (wanted - limit) * self.signal.step_s / (TIGHTENING_S if wanted < limit else LOOSENING_S)
        self._limits[group] = min(max(limit, least), most)

    def __call__(self, decoded: Array, place: Floats, contact: Floats) -> Array:
        output, loudness, place = decoded.tolist(), place.item(0), place[1:]
        if not math.isfinite(sum(output) + loudness):
            self.restart()
            return decoded
        self._powers.appendleft(max(0.0, kernels.active.total(contact[0])[0]))
        kernels.active.affine(place, *self._terms)
        group = self._group(output)
        least = (self._charges[group] + self._products).min(axis=1) + place @ place
        charged, own, known, rival, bracing = [max(LEAST_DISTANCE, distance) for distance in least.tolist()]

        # At an onset the window holds few samples of the contraction, so it looks weaker and less exact than it is.
        unevenness, is_rising = self._unevenness()
        charge = (charged - own) * ((STEADY_UNEVENNESS / unevenness) ** 2 if is_rising else 1)
        limit = self._limits[group] * (1 + self.params["chance_share"] * (unevenness - STEADY_UNEVENNESS))
        evidence = min(SLOPE * math.log(limit / (own + charge)), RIVAL_SLOPE * math.log(rival / own), MOST_FOR - charge)

        self._recognised_s = self._recognised_s + self.signal.step_s if evidence > 0 and loudness > 0 else 0.0
        if self._recognised_s > SETTLED_S:
            self._follow(group, own)
        is_bracing = loudness > self.params["firm"] and bracing < min(known - BRACING_LEAD, BRACING_LIMIT)
        self.recognition = Recognition.bounded(evidence, loudness < 0, is_bracing)
        return decoded
