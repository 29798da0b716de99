"""Scales the forces that the forests of `auto` read from a pattern, by the strength of the contraction."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.numbers import Numbers


class Extrapolation(Numbers):
    """The settings of the `extrapolate` stage."""

    least_alone: float
    most: float
    ramp: float


class Steering(Numbers):
    """The settings of the `steer` stage."""

    newest: float
    least_chance: float
    full_chance: float
    least_share: float


def _level(power: Floats, weights: Floats, floor: float, exponent: float) -> float:
    """Return the strength, raised to `exponent`."""
    return math.pow(max(float(np.maximum(power, 0) @ weights) - floor, 0.0), exponent / 2)


def strongest_way(force: Floats) -> int:
    """Return the strongest direction, counting each finger's flexion and then each finger's extension."""
    return int(np.concatenate([force, -force]).argmax())


@np.errstate(all="ignore")
def strengthen(
    per_strength: Floats, power: Floats, weights: Floats, floor: float, exponent: float, out: Floats
) -> None:
    out[:] = per_strength * _level(power, weights, floor, exponent)


@np.errstate(all="ignore")
def extrapolate(
    force: Floats,
    power: Floats,
    weights: Floats,
    floor: float,
    exponent: float,
    tops: Array,
    per_strength: Array,
    numbers: Array,
    out: Floats,
) -> None:
    rule, leader = Extrapolation(numbers), strongest_way(force)
    most, top = abs(force.item(leader % len(force))), tops.item(leader)
    out[:] = force
    if most > top > 0:
        size = math.hypot(*force.tolist())
        alone = max(rule.least_alone, (most / size) ** 2)  # A finger that moves with others may rightly go higher.
        beyond = max(0, alone * most / top - 1)
        shortfall = per_strength.item(leader) * _level(power, weights, floor, exponent) / size
        out *= np.float32(min(max(shortfall, 1), rule.most) ** min(1, beyond / rule.ramp))


@np.errstate(all="ignore")
def steer(
    force: Floats,
    newest: Floats,
    power: Floats,
    weights: Floats,
    floor: float,
    exponent: float,
    numbers: Array,
    beliefs: Floats,
    out: Floats,
) -> None:
    """Run the `steer` stage. `beliefs` are averaged from `newest`, and restart whenever they are not finite."""
    rule = Steering(numbers)
    beliefs[:] = beliefs + rule.newest * (newest - beliefs) if np.isfinite(beliefs).all() else newest
    bends, straightens, usual = beliefs.reshape(3, -1)
    way = np.sign(bends - straightens)
    opening = np.clip((np.abs(bends - straightens) - rule.least_chance) / (rule.full_chance - rule.least_chance), 0, 1)
    least = rule.least_share * np.abs(usual) * _level(power, weights, floor, exponent)
    out[:] = way * opening * np.maximum(way * force, least)
