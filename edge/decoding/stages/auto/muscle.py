"""Tells muscles from noise by the signal's texture, which neither effort nor a shift changes."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, zeros
from myoedge.edge.safety.faults import Fault

TINY = 1e-20
CLEAR_STEPS = 30  # of muscle, before the alarm ends: noise passes for one now and then
QUIET_WORTH = 3  # a quiet step counts for so many


class Texture(Stage):
    """Six values, over the last `steps` and the `probed` channels.

    The level is the mean log amplitude that nearly all of those steps reach, so that neither a knock nor the start of
    a contraction counts as loud. Roughness compares samples that are `lag` apart: 0 if they are equal, and 1 for
    white noise. Likeness is the mean correlation of two channels. Structure is its variance among the pairs, less what
    chance gives: a muscle reaches some electrodes together, while noise is each one's own or common to all.
    Coupling is the mean squared correlation, less chance too: a stronger sign where samples are few.
    The last is 0 until enough steps are in.
    """

    def reset(self) -> None:
        self._probed = self.arrays["probed"]
        count = len(self._probed)
        self._pairs = np.triu_indices(count, 1)
        self._correlations = zeros(self.params["steps"], max(1, len(self._pairs[0])))
        self._shapes = zeros(self.params["steps"], 3)
        self._tail: Array | None = None
        self._steps = 0

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats, contact: Floats) -> Floats:
        is_good = contact[1, self._probed] == 0
        if is_good.any():
            self._add(np.where(is_good, filtered[:, self._probed], 0), is_good)
        count = min(self._steps, len(self._shapes))
        if count <= len(self._shapes) // 2:
            return np.zeros(6, np.float32)
        # Products of different steps only, which average zero by chance.
        shared = np.square(self._correlations.sum(axis=0)).sum() - np.square(self._correlations).sum()
        ranked = np.sort(self._shapes[:count], axis=0)
        likeness = ranked[:, 2]
        structure = shared / (count * (count - 1))
        coupling = structure + (likeness.sum() ** 2 - likeness @ likeness) / (count * (count - 1))
        return floats([ranked[count // 8, 0], *ranked[count // 2, 1:], structure, coupling, 1])

    def _add(self, samples: Array, is_good: Array) -> None:
        lag = self.params["lag"]
        joined = np.concatenate([samples[[0] * lag] if self._tail is None else self._tail, samples])
        self._tail = joined[-lag:]
        products = samples.T @ samples
        energy = products.diagonal() + TINY
        steps_energy = np.square(samples - joined[:-lag]).sum(axis=0)
        roughness = 2 * steps_energy / (steps_energy + 2 * energy)

        row = self._steps % len(self._shapes)
        self._steps += 1
        good = int(is_good.sum())
        sizes = np.sqrt(energy)
        correlations = (products / sizes / sizes[:, None])[self._pairs]
        pairs = max(1, math.comb(good, 2))
        likeness = correlations.sum() / pairs
        are_good = is_good[self._pairs[0]] & is_good[self._pairs[1]]
        self._correlations[row, : len(correlations)] = np.where(are_good, correlations - likeness, 0) / math.sqrt(pairs)
        level = np.log(energy / len(samples)) @ is_good / (2 * good)
        self._shapes[row] = level, roughness @ is_good / good, likeness


class Muscle(Stage):
    """Raises an alarm while a loud signal has a texture beyond the bounds. Gives 1 while nothing may be learnt."""

    def reset(self) -> None:
        self._alarm_steps = 0
        self.alarm = None

    def restart(self) -> None:
        """A dropout does not put the socket back on."""

    def __call__(self, texture: Floats, contact: Floats) -> Floats:
        level, *shape, is_known = texture.tolist()
        params = self.params
        is_strange = not all(low <= value <= high for value, (low, high) in zip(shape, params["bounds"], strict=True))
        is_loud = level > params["loud"]
        if is_known and is_loud and is_strange:
            self._alarm_steps = CLEAR_STEPS
        elif is_known:
            self._alarm_steps = max(0, self._alarm_steps - (1 if is_loud else QUIET_WORTH))
        self.alarm = Fault.UNFAMILIAR if self._alarm_steps else None
        return floats([self._alarm_steps > 0 or contact[1].mean() > self.signal.tolerated_bad])
