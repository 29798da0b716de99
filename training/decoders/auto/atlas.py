"""Learns the maps that the alignment compares new contractions with."""

import numpy as np
from sklearn.cluster import KMeans

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.alignment.follower import Overall
from myoedge.edge.model import StageSpec, Target
from myoedge.training.decoders.auto.front import Front, map_plane
from myoedge.training.decoders.examples import LAGS, QUIET_PERCENTILE

FULL_CHANNELS = 24  # up to here the scatter is known along every axis
AXES_PER_MOVEMENT = 2  # with more channels. Further axes could explain a shift away
AXES = (12, 24)
ACTIVE_SHARE = 0.4  # of the way from rest to a typical contraction
FIRM_SHARE = 0.6  # of a typical contraction's amplitude. Little that an arm does by the way is so loud.
MIN_MAPS = 4  # of a movement, for it to count
MAPS_PER_PROTOTYPE = 10
FINGER_PROTOTYPES = 5  # for each finger and way, since efforts and companions differ; a gesture has one

# Spreads of log amplitude that one sitting does not show, by whether the signal is an envelope.
EFFORT_SPREAD = {False: 0.4, True: 0.25}  # of all channels together
CHANNEL_SPREAD = {False: 0.15, True: 0.4}  # of each, from one contraction to the next
GAIN_SPREAD = {False: 0.25, True: 0.65}  # of each, from one wearing to the next
# By whether the prototypes are rough: an envelope varies with posture, and fingers combine.
DRIFT_TOLERANCE = {False: 0.12, True: 0.35}
OTHER_SHARE = 0.5  # of a channel's spread that lies outside the axes

# Of the misfit. Gestures differ much from day to day, and their confidence guards them; a force has no other guard.
LIMITS = {Target.GESTURE: 7.5, Target.FORCE: 3.0, Target.ANGLE: 4.0}


def _prototypes(maps: Array, movements: Array, most: int, seed: int) -> tuple[Array, Array, Array]:
    """The prototypes, the movement of each, and every map's difference from its own."""
    centres = []
    owners = []
    differences = []
    for number, movement in enumerate(np.unique(movements)):
        own = maps[movements == movement]
        shapes = own - own.mean(axis=1, keepdims=True)
        count = min(most, max(1, len(np.unique(shapes, axis=0)) // MAPS_PER_PROTOTYPE))
        groups = KMeans(count, n_init=1, random_state=seed).fit_predict(shapes) if count > 1 else np.zeros(len(own))
        for group in np.unique(groups):
            centres.append(own[groups == group].mean(axis=0))
            owners.append(number)
            differences.append(own[groups == group] - centres[-1])
    return np.array(centres), np.eye(max(owners) + 1)[owners], np.vstack(differences)


def _axis_count(channels: int, movements: int) -> int:
    if channels <= FULL_CHANNELS:
        return channels
    return min(int(np.clip(AXES_PER_MOVEMENT * movements, *AXES)), channels // 2)


def align_stage(front: Front, target: Target, maps: Array, movements: Array, is_moving: Array, seed: int) -> StageSpec:
    """`maps` are log amplitudes, each with its main movement."""
    levels = maps.mean(axis=1)
    rest_level = float(np.percentile(levels, QUIET_PERCENTILE))
    firm_level = float(np.median(levels[is_moving] if is_moving.any() else levels))
    active_level = rest_level + ACTIVE_SHARE * (firm_level - rest_level)
    used = is_moving & (levels >= active_level)
    kinds, counts = np.unique(movements[used], return_counts=True)
    used &= np.isin(movements, kinds[counts >= MIN_MAPS])
    used |= not used.any()
    most = 1 if target == Target.GESTURE else FINGER_PROTOTYPES
    centres, owners, differences = _prototypes(maps[used], movements[used], most, seed)

    is_envelope = front.signal.highpass_hz is None
    mean = centres.mean(axis=0)
    within = (differences.T @ differences).astype(float) / len(differences) + EFFORT_SPREAD[is_envelope] ** 2
    between = (centres - mean).T @ (centres - mean) / len(centres)
    span = np.linalg.eigh(within + between)[1][:, -_axis_count(len(mean), owners.shape[1]) :]
    variances, turn = np.linalg.eigh(span.T @ within @ span)
    other_variance = max(0.0, np.trace(within) - variances.sum()) / max(1, len(mean) - len(variances))
    spreads = np.sqrt(np.maximum(variances, 0) + CHANNEL_SPREAD[is_envelope] ** 2)
    arrays = {
        "mean": mean,
        "axes": span @ turn,
        "spreads": spreads,
        "prototypes": (centres - mean) @ span @ turn / spreads,
        "movements": owners,
    }
    gesture_rule = Overall.FITTED if is_envelope else Overall.WITNESSED
    params = {
        "wraps": front.wraps,
        "plane": map_plane(target),
        "lags": LAGS,
        "rest_level": rest_level,
        "active_level": active_level,
        "firm_level": max(active_level, firm_level + float(np.log(FIRM_SHARE))),
        "other_spread": float(np.hypot(np.sqrt(other_variance), OTHER_SHARE * CHANNEL_SPREAD[is_envelope])),
        "gain_spread": GAIN_SPREAD[is_envelope],
        "overall": (gesture_rule if target == Target.GESTURE else Overall.IGNORED).value,
        "drift_tolerance": DRIFT_TOLERANCE[is_envelope or (target != Target.GESTURE and owners.shape[1] > 2)],
        "floor": front.floor,
        "limit": LIMITS[target],
    }
    inputs = ("levels", "muscle", "waveform") if front.stage("waveform") else ("levels", "muscle")
    return StageSpec("follow", "aligned", inputs, params, {key: floats(value) for key, value in arrays.items()})
