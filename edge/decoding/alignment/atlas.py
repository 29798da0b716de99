"""What the calibration's contractions looked like, and how well new ones can be made to match."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.kernels.reference.levels import distances, misfits
from myoedge.edge.model import StageSpec

ROUNDS = 4  # of assigning maps and fitting gains; more changed nothing on real people
TAILS = 8  # degrees of freedom: a movement that was never calibrated must not drag the gains along
GOOD_MISFIT = 0.3  # costs level off below this, so that a close match of one map buys little
MIN_ALIKE = 2  # a map weighs as if it had this many more look-alikes, so that a stray one counts for a third
UNSEEN_WEIGHT = 0.03  # of an electrode that now lies past the edge of the calibration's map
OUTSIDE_WEIGHT = 0.1  # of a direction outside the axes, in comparing shifts: its noise stays with the electrodes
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
    axes: Array  # channels x axes, weighted by that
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
        self._shape = floats(self._mean), axes, floats(self._spreads), prototypes, self._other_variance
        self._moves: dict[tuple[Geometry, Shift], _Moved] = {}
        self.movements = self._movements.shape[1]

    def is_same_as(self, other: "Atlas") -> bool:
        return np.array_equal(self._mean, other._mean) and np.array_equal(self._prototypes, other._prototypes)

    def scaled(self, differences: Floats) -> Floats:
        """Differences between maps, along the axes and in units of their usual scatter."""
        return floats(differences @ self._axes / self._spreads)

    def _distances(self, scaled: Array) -> Array:
        return distances(scaled, self._prototypes.T)

    def misfit(self, levels: Floats) -> float:
        """Of one map."""
        misfit: float = kernels.active.map_misfit(levels, *self._shape)[0]
        return misfit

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
        return np.asarray(np.log(GOOD_MISFIT + misfits(maps, *self._shape)))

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
            geometry.moved(self._mean, shift), trust, floats((axes * trust).T), floats(inverse), float(freedom)
        )

    def _projected(self, maps: Floats, weights: Floats, moved: _Moved) -> tuple[Array, Array]:
        """The maps along the axes, and how much of each lies outside them whatever the gains.

        Here the atlas is moved to the maps. Interpolating the maps would smooth their noise, and favour half shifts.
        """
        channels, count = self._axes.shape
        centred = maps - moved.mean
        products = centred @ moved.axes
        along = products @ moved.inverse

        shares = weights / weights.sum()
        left = np.square(centred - shares @ centred) @ moved.trust
        left -= ((along - shares @ along) * (products - shares @ products)).sum(axis=1)
        return along / self._spreads, np.maximum(left, 0) / moved.freedom * (channels - count) / self._other_variance

    def _assign(self, scaled: Array, weights: Floats) -> tuple[Array, Array, Array]:
        """Expectation and maximisation: each map's share in each prototype, its say, and the offset of them all."""
        dimensions = TAILS + scaled.shape[1]
        offset = np.zeros_like(self._spreads)
        for _ in range(ROUNDS):
            apart = TAILS + self._distances(scaled - offset)
            shares = np.exp(np.log(apart.min(axis=1, keepdims=True) / apart) * (dimensions / 2))  # quicker than **
            shares /= shares.sum(axis=1, keepdims=True)
            say = weights * np.minimum(1, dimensions / (shares * apart).sum(axis=1))
            offset = self._offset(scaled, shares, say)
        return shares, say, offset

    def _offset(self, scaled: Array, shares: Array, say: Array) -> Array:
        doubt = np.square(self._spreads) / self._gain_variance
        return np.asarray((say @ scaled - say @ shares @ self._prototypes) / (say.sum() + doubt))

    def trial(self, maps: Floats, weights: Floats, geometry: Geometry, shift: Shift) -> Trial:
        channels, count = self._axes.shape
        scaled, outside = (
            self._projected(maps, weights, self._moved(geometry, shift))
            if count < channels
            else (self.scaled(geometry.moved(maps, shift.reversed()) - self._mean), 0)
        )
        shares, say, offset = self._assign(scaled, weights)
        dimensions = count + OUTSIDE_WEIGHT * (channels - count)
        left = (self._distances(scaled - offset).min(axis=1) + OUTSIDE_WEIGHT * outside) / dimensions
        charge = np.square(offset * self._spreads).sum() / self._gain_variance / dimensions
        return Trial(shift, float((weights @ np.log(GOOD_MISFIT + left) + charge) / weights.sum()), shares, say)

    def match(self, maps: Floats, weights: Floats, geometry: Geometry, trial: Trial) -> Match:
        shares, say = trial.shares, trial.say
        undone = geometry.moved(maps, trial.shift.reversed())
        centred = undone - self._mean
        other = say @ centred
        other -= self._axes @ (other @ self._axes)
        log_gains = other / (say.sum() + self._other_variance / self._gain_variance)
        log_gains += self._axes @ (self._offset(self.scaled(centred), shares, say) * self._spreads)
        log_gains = floats(np.clip(log_gains, -MAX_LOG_GAIN, MAX_LOG_GAIN))

        votes = weights @ self._movements[shares.argmax(axis=1)]
        variety = votes.sum() ** 2 / np.square(votes).sum()
        log_level = say @ (centred.mean(axis=1) - shares @ self._levels) / say.sum()
        cost = float(np.average(self.costs(undone - log_gains), weights=weights))
        return Match(log_gains, cost, float(log_level), float(variety))
