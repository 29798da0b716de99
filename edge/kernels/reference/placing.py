"""Undoes what the follower has found of the electrodes' placing, and judges whether the result looks familiar."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.kernels.reference.numbers import Alarm, Numbers

SAMPLE_STEPS = 8  # The follower gets a map every quarter of a second.
STEADY_STEPS = 6  # Each map is the mean of this many steps.

# The score is the logarithm of the misfit over its limit, averaged over recent contractions.
CALM = -1.0  # The score starts here, returns here at rest and goes no lower, so a good past cannot hide a bad present.
WILD = 1.5  # One update adds at most this much.
RELEASE = -0.2  # An alarm ends under the limit, so that it does not flicker.
ACTIVE_S = 0.6  # The score's time constant is longer than the strange maps of a change of grip last.
REST_S = 3.0  # A wearer who relaxes gets the hand back within seconds.
SUSPICION = 1.0  # This much is added to the score while a shift is likely but not yet sure.

# The next four constants serve a model that itself rejects movements that were not calibrated.
LOST_S = 10.0  # The alarm comes after this long of firm, unfamiliar contractions with no familiar one among them.
FORGETTING = 0.25  # Rest subtracts this share of its time, so that a day's stray contractions do not add up.
FOUND_S = 0.4  # A contraction that is familiar for this long shows that the electrodes are in place.
TRACKING_REST_S = 0.2  # At rest the score decays this quickly, so that the next movement does not pay for the last.


class Following(Numbers):
    """What the follower tells the kernels, and then what they count."""

    is_on: float
    is_searching: float
    has_drift: float
    floor: float  # The floor was added to each power after any gain.
    taps: float  # This many rows of the orders are in use, and none while nothing has shifted.
    has_gains: float
    overall: float  # All channels share this log gain.
    active_level: float
    suspects_a_shift: float
    has_likely_moved: float

    steps: float
    steady_steps: float  # The count runs from the last gap.
    is_usable: float  # The newest step is finite, and comes from muscles.


class Familiarity(Numbers):
    """The settings of the alarm for a placing that looks unfamiliar, and its state."""

    step_s: float
    limit: float
    is_tracking: float
    firm_level: float
    score: float
    strange_s: float
    familiar_s: float


def scaled_powers(levels: Floats, factors: Floats, floor: float) -> Floats:
    """Return log amplitudes with each power multiplied by its factor. The `floor` is not scaled."""
    return floats(np.log(np.maximum(np.exp(2 * levels) - floor, 0) * factors + floor) / 2)


def _without_drift(levels: Floats, drift: Floats, following: Following) -> Floats:
    return scaled_powers(levels, drift, following.floor) if following.has_drift else levels


@np.errstate(all="ignore")
def sample_levels(
    levels: Floats, is_foreign: Floats, plane: int, drift: Floats, numbers: Array, recent: Floats, is_due: Array
) -> None:
    """Keep the steps that make up the follower's next map, and set `is_due` when the follower has work."""
    following = Following(numbers)
    is_due[0] = False
    following.is_usable = not is_foreign[0] and bool(np.isfinite(levels).all())
    if not following.is_usable:
        following.steady_steps = 0
    elif following.is_on:
        row = int(following.steps) % SAMPLE_STEPS - (SAMPLE_STEPS - STEADY_STEPS)
        if row >= 0:
            recent[row] = _without_drift(levels[plane], drift, following)
        following.steps += 1
        following.steady_steps = min(following.steady_steps + 1, STEADY_STEPS)
        is_due[0] = following.is_searching or row + 1 == following.steady_steps == STEADY_STEPS


@np.errstate(all="ignore")
def align_maps(
    levels: Floats,
    lags: Floats | None,
    pairs: Floats | None,
    drift: Floats,
    log_gains: Floats,
    orders: Array,
    weights: Floats,
    numbers: Array,
    out: Floats,
) -> None:
    """Undo the gains and the shift, which is a weighted sum of the whole shifts in the rows of `orders`."""
    following = Following(numbers)
    taps = list(zip(orders[: int(following.taps)], weights, strict=False)) or [(np.arange(len(drift)), 1)]
    planes = sum(weight * _without_drift(levels, drift, following)[:, order] for order, weight in taps)
    parts = [planes - log_gains if following.has_gains else planes]
    if lags is not None:
        parts.append(sum(weight * lags[:, order] for order, weight in taps))
    if pairs is not None:
        parts.append(sum(weight * pairs[np.ix_(order, order)] for order, weight in taps))
    out[:] = np.concatenate(parts)


def distances(scaled: Array, prototypes: Floats) -> Array:
    """Return the squared distance to each column of `prototypes`."""
    squares = np.square(scaled).sum(axis=-1, keepdims=True)
    return np.asarray(np.maximum(squares - 2 * scaled @ prototypes + np.square(prototypes).sum(axis=0), 0))


def misfits(
    maps: Floats, mean: Floats, axes: Floats, spreads: Floats, prototypes: Floats, other_variance: float
) -> Array:
    """Return the squared distance to the nearest prototype, per channel. It is about 0.5 in the calibration."""
    centred = maps - mean
    along = centred @ axes.T
    other = np.square(centred).sum(axis=-1) - np.square(along).sum(axis=-1)
    nearest = distances(along / spreads, prototypes).min(axis=-1)
    return np.asarray((nearest + np.maximum(other, 0) / other_variance) / len(mean))


def _count_strange_time(judge: Familiarity, found: float, is_active: bool, is_firm: bool) -> None:
    judge.familiar_s = judge.familiar_s + judge.step_s if is_active and found < RELEASE else 0.0
    if judge.familiar_s > FOUND_S:
        judge.strange_s = 0.0
    elif found > 0 and is_firm:
        judge.strange_s += judge.step_s
    elif not is_active:
        judge.strange_s = max(0.0, judge.strange_s - FORGETTING * judge.step_s)


@np.errstate(all="ignore")
def judge_placing(
    shown: Floats,
    aligned: Floats,
    mean: Floats,
    axes: Floats,
    spreads: Floats,
    prototypes: Floats,
    other_variance: float,
    following_numbers: Array,
    numbers: Array,
    objects: Array,
    alarm: Array,
) -> None:
    """Update the alarm for unfamiliar signal. `shown` is the map as measured, and `aligned` the map after alignment."""
    following, judge = Following(following_numbers), Familiarity(numbers)
    if not following.is_usable:
        return
    is_active = float(shown.mean()) - following.overall > following.active_level
    excess = -math.inf
    if is_active:
        excess = math.log(misfits(aligned, mean, axes, spreads, prototypes, other_variance) / judge.limit + 1e-9)
    found = min(max(excess + SUSPICION * following.suspects_a_shift, CALM), WILD)
    time_constant_s = ACTIVE_S if is_active else TRACKING_REST_S if judge.is_tracking else REST_S
    judge.score += (found - judge.score) * -math.expm1(-judge.step_s / time_constant_s)
    has_moved = True
    if judge.is_tracking:
        _count_strange_time(judge, found, is_active, bool(aligned.mean() > judge.firm_level))
        objects[0] = judge.score > 0 and excess > RELEASE
        has_moved = bool(following.has_likely_moved) or judge.strange_s > LOST_S
    alarm[0] = Alarm.UNFAMILIAR if has_moved and judge.score > (RELEASE if alarm[0] else 0) else Alarm.NONE
