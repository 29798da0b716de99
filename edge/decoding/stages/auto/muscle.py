"""Tells muscles from noise by the signal's texture, which neither effort nor a shift changes."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, zeros
from myoedge.edge.safety.faults import Fault

TINY = 1e-20
CLEAR_STEPS = 12  # of muscle or quiet, before the alarm ends: noise passes for a muscle now and then


class Texture(Stage):
    """Over the last `steps`, on the `probed` channels: their level, their roughness and their coupling.

    The level is the mean log amplitude that nearly all of those steps reach, so that neither a knock nor the start of
    a contraction counts as loud. Roughness compares samples that are `lag` apart: 0 if they are equal, and 1 for
    white noise. Coupling is the mean squared correlation of two channels, less what chance gives; muscles reach
    several electrodes at once, and each electrode's noise is its own. A fourth value is 0 until enough steps are in.
    """

    def reset(self) -> None:
        self._probed = self.arrays["probed"]
        count = len(self._probed)
        self._pairs = np.triu_indices(count, 1)
        self._correlations = zeros(self.params["steps"], max(1, len(self._pairs[0])))
        self._shapes = zeros(self.params["steps"], 2)
        self._tail: Array | None = None
        self._steps = 0

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats, contact: Floats) -> Floats:
        is_good = contact[1, self._probed] == 0
        if is_good.any():
            self._add(np.where(is_good, filtered[:, self._probed], 0), is_good)
        count = min(self._steps, len(self._shapes))
        if count <= len(self._shapes) // 2:
            return np.zeros(4, np.float32)
        # Products of different steps only, which average zero by chance.
        shared = np.square(self._correlations.sum(axis=0)).sum() - np.square(self._correlations).sum()
        ranked = np.sort(self._shapes[:count], axis=0)
        return floats([ranked[count // 8, 0], ranked[count // 2, 1], shared / (count * (count - 1)), 1])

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
        self._shapes[row] = np.log(energy / len(samples)) @ is_good / (2 * good), roughness @ is_good / good
        sizes = np.sqrt(energy) * max(1, math.comb(good, 2)) ** 0.25  # so that a sum over the pairs is their mean
        self._correlations[row, : len(self._pairs[0])] = (products / sizes / sizes[:, None])[self._pairs]


class Muscle(Stage):
    """Raises an alarm while a loud signal has a texture beyond the bounds. Gives 1 while nothing may be learnt."""

    def reset(self) -> None:
        self._alarm_steps = 0
        self.alarm = None

    def restart(self) -> None:
        """A dropout does not put the socket back on."""

    def __call__(self, texture: Floats, contact: Floats) -> Floats:
        level, roughness, coupling, is_known = texture.tolist()
        params = self.params
        least_coupling, most_coupling = params["coupling"]
        is_strange = not (least_coupling <= coupling <= most_coupling and roughness <= params["roughness"])
        if is_known:
            self._alarm_steps = CLEAR_STEPS if is_strange and level > params["loud"] else max(0, self._alarm_steps - 1)
        self.alarm = Fault.UNFAMILIAR if self._alarm_steps else None
        return floats([self._alarm_steps > 0 or contact[1].mean() > self.signal.tolerated_bad])
