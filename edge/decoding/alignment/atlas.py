"""The atlas describes the calibration's maps, and measures how well new maps match them after a shift."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.kernels.reference.placing import distances, misfits
from myoedge.edge.kernels.reference.trials import GOOD_MISFIT, offset_of
from myoedge.edge.model import StageSpec

# Each map is weighted as if it had this many more look-alikes, so that a stray map gets a third of a vote.
MIN_ALIKE = 2
UNSEEN_WEIGHT = 0.03  # An electrode that now lies past the edge of the calibration's map gets this weight.
RIDGE = 1e-3  # Shifted axes can coincide, so their products are regularised.
KEPT_SHIFTS = 64  # Successive searches try the same few shifts, so the shifted atlases are cached.
MAX_LOG_GAIN = 1.4  # Gains are followed up to four times either way. An electrode that is further off has failed.


@dataclass(frozen=True)
class Trial:
    """How well some maps fit after one shift, and which prototypes the maps then match."""

    shift: Shift
    penalised: float  # This cost compares shifts, and includes a penalty for gains that could pass for a movement.
    shares: Array  # The array is maps x prototypes, with each map's share in each prototype.
    say: Array  # Each map has this weight in the fit.


@dataclass(frozen=True)
class Match:
    """The gains that best explain some maps."""

    log_gains: Floats
    cost: float
    log_level: float  # All channels together are this much louder than the prototypes.
    variety: float  # The variety is the effective number of different movements among the maps.


class _Moved(NamedTuple):
    """The atlas as the electrodes would see it after a shift."""

    mean: Floats
    trust: Floats  # Each channel has this weight.
    axes: Array  # The array is axes x channels, weighted by `trust`.
    inverse: Array  # This matrix is the inverse of the weighted axes' Gram matrix.
    freedom: float


class Atlas:
    """The calibration's typical maps and their scatter, which is modelled in full along `axes` and is isotropic
    elsewhere.
    """

    def __init__(self, spec: StageSpec) -> None:
        self._mean = spec.arrays["mean"]
        self._axes = spec.arrays["axes"]
        self._spreads = spec.arrays["spreads"]
        self._prototypes = spec.arrays["prototypes"]  # Prototypes are given along the axes, in units of the spreads.
        self._levels = (self._prototypes * self._spreads) @ self._axes.mean(axis=0)
        # The array is prototypes x movements, with 1 where a prototype shows a movement.
        self._movements = spec.arrays["movements"]
        self._other_variance = spec.params["other_spread"] ** 2
        self._gain_variance = spec.params["gain_spread"] ** 2
        axes, prototypes = floats(self._axes.T), floats(self._prototypes.T)
        self.shape = floats(self._mean), axes, floats(self._spreads), prototypes, self._other_variance
        self._moves: dict[tuple[Geometry, Shift], _Moved] = {}
        self.movements = self._movements.shape[1]

    def is_same_as(self, other: "Atlas") -> bool:
        return np.array_equal(self._mean, other._mean) and np.array_equal(self._prototypes, other._prototypes)

    def scaled(self, differences: Floats) -> Floats:
        """Project differences between maps onto the axes, in units of their usual scatter."""
        return floats(differences @ self._axes / self._spreads)

    def _distances(self, scaled: Array) -> Array:
        return distances(scaled, self._prototypes.T)

    def nearest(self, levels: Floats) -> tuple[int, Floats]:
        """Return the movement that one map shows, and the map's difference from that movement's prototype."""
        prototype = int(self._distances(self.scaled(levels - self._mean)).argmin())
        typical = self._mean + self._axes @ (self._prototypes[prototype] * self._spreads)
        return int(self._movements[prototype].argmax()), floats(levels - typical)

    def weights(self, maps: Floats) -> Floats:
        """Weight the maps so that look-alikes share one vote, however long the wearer kept that grip."""
        scaled = self.scaled(maps - self._mean)
        sizes = np.square(scaled).sum(axis=1)
        apart = (sizes[:, None] + sizes - 2 * scaled @ scaled.T) / scaled.shape[1]
        return floats(1 / (MIN_ALIKE + np.exp(-apart / 2).sum(axis=1)))

    def costs(self, maps: Floats) -> Array:
        return np.asarray(np.log(GOOD_MISFIT + misfits(maps, *self.shape)))

    def _moved(self, geometry: Geometry, shift: Shift) -> _Moved:
        if (geometry, shift) not in self._moves:
            if len(self._moves) == KEPT_SHIFTS:
                self._moves.clear()
            self._moves[geometry, shift] = self._move(geometry, shift)
        return self._moves[geometry, shift]

    def _move(self, geometry: Geometry, shift: Shift) -> _Moved:
        channels, count = self._axes.shape
        trust = floats(np.where(geometry.is_inside(shift), np.ones(channels), UNSEEN_WEIGHT))
        axes = geometry.moved(self._axes.T, shift)
        inverse = np.linalg.inv((axes * trust) @ axes.T + RIDGE * np.eye(count))
        freedom = trust.sum() - np.sum(inverse * ((axes * trust**2) @ axes.T))
        return _Moved(
            floats(geometry.moved(self._mean, shift)), trust, floats(axes * trust), floats(inverse), float(freedom)
        )

    def trial(self, maps: Floats, weights: Floats, geometry: Geometry, shift: Shift) -> Trial:
        channels, count = self._axes.shape
        _, _, spreads, prototypes, _ = self.shape
        outside, say = np.zeros((2, len(maps)), np.float32)
        if count < channels:
            moved, scaled = self._moved(geometry, shift), np.zeros((len(maps), count), np.float32)
            scale = (channels - count) / moved.freedom / self._other_variance
            atlas = moved.mean, moved.trust, moved.axes, moved.inverse, spreads, scale
            kernels.active.project_maps(maps, weights, *atlas, scaled, outside)
        else:
            scaled = self.scaled(geometry.moved(maps, shift.reversed()) - self._mean)
        shares, known = (
            np.zeros((len(maps), len(self._prototypes)), np.float32),
            (spreads, prototypes, self._gain_variance),
        )
        (penalised,) = kernels.active.assign_maps(scaled, outside, weights, *known, channels, shares, say)
        return Trial(shift, penalised, shares, say)

    def match(self, maps: Floats, weights: Floats, geometry: Geometry, trial: Trial) -> Match:
        shares, say = trial.shares, trial.say
        undone = geometry.moved(maps, trial.shift.reversed())
        centred = undone - self._mean
        other = say @ centred
        other -= self._axes @ (other @ self._axes)
        log_gains = other / (say.sum() + self._other_variance / self._gain_variance)
        offset = offset_of(self.scaled(centred), shares, say, self._spreads, self._prototypes.T, self._gain_variance)
        log_gains += self._axes @ (offset * self._spreads)
        log_gains = floats(np.clip(log_gains, -MAX_LOG_GAIN, MAX_LOG_GAIN))

        votes = weights @ self._movements[shares.argmax(axis=1)]
        variety = votes.sum() ** 2 / np.square(votes).sum()
        log_level = say @ (centred.mean(axis=1) - shares @ self._levels) / say.sum()
        cost = float(np.average(self.costs(undone - log_gains), weights=weights))
        return Match(log_gains, cost, float(log_level), float(variety))
