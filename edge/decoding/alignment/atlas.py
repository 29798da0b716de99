"""What the calibration's contractions looked like, and how well new ones can be made to match."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.kernels.reference.placing import distances, misfits
from myoedge.edge.kernels.reference.trials import GOOD_MISFIT, offset_of
from myoedge.edge.model import StageSpec

MIN_ALIKE = 2  # a map weighs as if it had this many more look-alikes, so that a stray one counts for a third
UNSEEN_WEIGHT = 0.03  # of an electrode that now lies past the edge of the calibration's map
RIDGE = 1e-3  # moved axes may coincide
KEPT_SHIFTS = 64  # one search after another tries the same few
MAX_LOG_GAIN = 1.4  # four times, either way; an electrode that is further off has failed


@dataclass(frozen=True)
class Trial:
    """How well some maps fit after a shift, and the prototypes that they are then taken to show."""

    shift: Shift
    penalised: float  # for comparing shifts: with a charge for gains that could pass for a movement
    shares: Array  # maps x prototypes
    say: Array  # of each map


@dataclass(frozen=True)
class Match:
    """The gains that best explain some maps."""

    log_gains: Floats
    cost: float
    log_level: float  # by which all channels together are louder than the prototypes
    variety: float  # how many different movements the maps hold, in effect


class _Moved(NamedTuple):
    """The atlas as the electrodes would see it after a shift."""

    mean: Floats
    trust: Floats  # in each channel
    axes: Array  # axes x channels, weighted by that
    inverse: Array  # of the axes' products
    freedom: float


class Atlas:
    """Typical maps of log amplitude, and their scatter: in full along `axes`, and alike in every other direction."""

    def __init__(self, spec: StageSpec) -> None:
        self._mean = spec.arrays["mean"]
        self._axes = spec.arrays["axes"]
        self._spreads = spec.arrays["spreads"]
        self._prototypes = spec.arrays["prototypes"]  # along the axes, in units of the spreads
        self._levels = (self._prototypes * self._spreads) @ self._axes.mean(axis=0)
        self._movements = spec.arrays["movements"]  # prototypes x movements: 1 where it shows that movement
        self._other_variance = spec.params["other_spread"] ** 2
        self._gain_variance = spec.params["gain_spread"] ** 2
        axes, prototypes = floats(self._axes.T), floats(self._prototypes.T)
        self.shape = floats(self._mean), axes, floats(self._spreads), prototypes, self._other_variance
        self._moves: dict[tuple[Geometry, Shift], _Moved] = {}
        self.movements = self._movements.shape[1]

    def is_same_as(self, other: "Atlas") -> bool:
        return np.array_equal(self._mean, other._mean) and np.array_equal(self._prototypes, other._prototypes)

    def scaled(self, differences: Floats) -> Floats:
        """Differences between maps, along the axes and in units of their usual scatter."""
        return floats(differences @ self._axes / self._spreads)

    def _distances(self, scaled: Array) -> Array:
        return distances(scaled, self._prototypes.T)

    def nearest(self, levels: Floats) -> tuple[int, Floats]:
        """The movement that one map shows, and how the map differs from that movement's."""
        prototype = int(self._distances(self.scaled(levels - self._mean)).argmin())
        typical = self._mean + self._axes @ (self._prototypes[prototype] * self._spreads)
        return int(self._movements[prototype].argmax()), floats(levels - typical)

    def weights(self, maps: Floats) -> Floats:
        """Maps that look alike share one vote, however long the wearer kept that grip."""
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
