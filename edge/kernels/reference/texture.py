"""What a few probed channels tell of the signal as a whole: whether it has the texture of muscles."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.numbers import Alarm, Numbers

TINY = 1e-20
CLEAR_STEPS = 30  # The alarm ends after this many steps of muscle, since noise passes for muscle now and then.
QUIET_WORTH = 3  # A quiet step counts as this many steps of muscle.


def _add_texture(samples: Array, earlier: Array, is_good: Array, correlations: Floats, shape: Floats) -> None:
    products = samples.T @ samples
    energy = products.diagonal() + TINY
    jumps_energy = np.square(samples - earlier).sum(axis=0)
    roughness = 2 * jumps_energy / (jumps_energy + 2 * energy)

    good = int(is_good.sum())
    sizes = np.sqrt(energy)
    first, second = np.triu_indices(len(is_good), 1)
    found = products[first, second] / (sizes[first] * sizes[second])
    pairs = max(1, math.comb(good, 2))
    likeness = found.sum() / pairs
    correlations[: len(found)] = np.where(is_good[first] & is_good[second], found - likeness, 0) / math.sqrt(pairs)
    shape[:] = np.log(energy / len(samples)) @ is_good / (2 * good), roughness @ is_good / good, likeness


@np.errstate(all="ignore")
def measure_texture(
    filtered: Floats,
    contact: Floats,
    probed: Array,
    added: Array,
    tail: Floats,
    correlations: Floats,
    shapes: Floats,
    out: Floats,
) -> None:
    """Run the `texture` stage. `added` counts the steps in the rings `correlations` and `shapes`."""
    steps = len(correlations)
    is_good = contact[1, probed] == 0
    if is_good.any():
        samples = np.where(is_good, filtered[:, probed], 0)
        joined = np.concatenate([tail.T if added[0] else samples[[0] * tail.shape[1]], samples])
        tail[:] = joined[len(samples) :].T
        at = int(added[0]) % steps
        _add_texture(samples, joined[: len(samples)], is_good, correlations[at], shapes[:, at])
        added += 1
    filled = min(int(added[0]), steps)
    out[:] = 0
    if filled > steps // 2:
        # Only products of different steps are summed, since those average zero by chance.
        others = np.float32(filled * (filled - 1))
        structure = (np.square(correlations.sum(axis=0)).sum() - np.square(correlations).sum()) / others
        level, roughness, likeness = np.sort(shapes[:, :filled])
        coupling = structure + (likeness.sum() ** 2 - likeness @ likeness) / others
        out[:] = level[filled // 8], roughness[filled // 2], likeness[filled // 2], structure, coupling, 1


class Muscle(Numbers):
    """The settings and the state of the `muscle` stage."""

    loud: float  # A signal is loud above this mean log amplitude.
    tolerated_bad: float  # This share of the channels may be bad.
    alarm_steps: float  # The alarm lasts for this many more steps.


def judge_texture(
    texture: Floats, contact: Floats, bounds: Array, numbers: Array, is_foreign: Floats, alarm: Array
) -> None:
    """Run the `muscle` stage. `bounds` has a row with the least and the most for each value of the texture."""
    muscle = Muscle(numbers)
    level, *shape, is_known = texture.tolist()
    is_loud = level > muscle.loud
    is_usual = all(low <= value <= high for value, (low, high) in zip(shape, bounds.tolist(), strict=True))
    if is_known and is_loud and not is_usual:
        muscle.alarm_steps = CLEAR_STEPS
    elif is_known:
        muscle.alarm_steps = max(0, muscle.alarm_steps - (1 if is_loud else QUIET_WORTH))
    alarm[0] = Alarm.UNFAMILIAR if muscle.alarm_steps else Alarm.NONE
    is_foreign[0] = muscle.alarm_steps > 0 or float(contact[1].sum()) / contact.shape[1] > muscle.tolerated_bad
