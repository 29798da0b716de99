"""Finds failed electrodes, and fills them in. The released `health` stage computes with these functions too."""

from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.kernels.reference.numbers import Alarm, Numbers
from myoedge.edge.kernels.reference.stream import FLAT_SAMPLES

CLIPPED_SHARE = 0.25  # A clipped channel has this share of a step's samples at its two extremes.
LOUD_POWER = 4  # Only a channel at this multiple of its usual power is checked for clipping.
HUM_POWER = 25  # Hum is a fault from this multiple of the channel's usual power.
HUM_OVER_MEDIAN = 10  # Hum must also exceed the median channel's, since shared hum is no electrode's fault.
JUDGES = 5  # The median is over this many peers, so that two failed ones do not condemn a sound channel.
HOLD_S = 0.25  # Each bad step adds this much distrust, so that a fault is not forgotten in a contraction.
MAX_HOLD_S = 6.0  # Distrust can outlast a contraction, and yet a reseated electrode soon counts again.
FALLBACK_WEIGHT = 1e-4  # All channels together get this weight, which matters only once a channel's peers have failed.
LOUD_STRICTNESS = 2  # A channel as loud as hum must be this much rougher to pass for a muscle.
SWING_STEPS = 3  # A swinging electrode is filled in for this many steps, and is not distrusted afterwards.


class Contact(Numbers):
    """The settings and the scalar state of the electrode check."""

    step_s: float
    average_share: float  # The newest step has this share in each channel's average.
    least_roughness: float
    is_envelope: float
    tolerated: float  # This many channels may be bad.
    has_begun: float


class Peers(NamedTuple):
    """Each channel's usual power, the channels that best predict it, and their weights."""

    typical: Floats
    peers: Array
    weights: Floats

    def filled(self, power: Floats, bad: Array) -> Floats:
        if not bad.any():
            return power
        peers = self.peers[bad]
        relative = np.where(bad, 0, power) / self.typical
        weights = np.where(bad[peers], 0, self.weights[bad])
        overall = relative.sum() / max(1, (~bad).sum())
        filled = power.copy()
        predicted = (relative[peers] * weights).sum(1) + FALLBACK_WEIGHT * overall
        filled[bad] = self.typical[bad] * predicted / (weights.sum(1) + FALLBACK_WEIGHT)
        return filled


def median_of_peers(values: Array, peers: Array, offsets: Array | float = 0.0) -> Array:
    """Return the median of each channel's peers. Channels are the last axis."""
    around = np.sort(values[..., peers[:, :JUDGES]] + offsets, axis=-1)
    return np.asarray(around[..., around.shape[-1] // 2])


def broken(mean_square: Floats, raw: Floats, typical: Floats, last: Floats, unchanged: Array) -> Array:
    """Return a mask of the flat, humming or clipped channels, and update `last` and `unchanged`."""
    high, low = raw.max(axis=0), raw.min(axis=0)
    high[~np.isfinite(raw).all(axis=0)] = np.nan
    unchanged[:] = np.where(high == low, np.where(high == last, unchanged, 0) + len(raw), 0)
    last[:] = high
    found: Array = unchanged >= FLAT_SAMPLES
    # Heavy hum is plain before the notch, even while a contraction hides its harmonics after it.
    removed = raw.var(axis=0) - 2 * mean_square
    if (humming := removed > HUM_POWER * typical).any():
        found |= humming & (removed > HUM_OVER_MEDIAN * np.nanmedian(removed))
    loud = np.flatnonzero((mean_square > LOUD_POWER * typical) & ~np.isnan(high))
    if len(loud) and len(raw) >= FLAT_SAMPLES:
        part = raw[:, loud]
        found[loud] |= ((part == high[loud]) | (part == low[loud])).mean(axis=0) > CLIPPED_SHARE
    return found


def distrust(distrust_s: Array, failing: Array, step_s: float) -> Array:
    """Return a mask of the channels that fail now or failed lately, and update `distrust_s`."""
    distrust_s[:] = np.clip(distrust_s + np.where(failing, HOLD_S, -step_s).astype(distrust_s.dtype), 0, MAX_HOLD_S)
    return distrust_s > 0


def _swings(loudness: Floats, mean_square: Floats, samples: Floats, least_roughness: float) -> Array:
    """Mark channels that are loud and smoother than any muscle, as from an electrode that moves on the skin."""
    if len(samples) < 2:
        return np.zeros(len(loudness), bool)
    roughness = np.square(np.diff(samples, axis=0)).mean(axis=0) / 2 / mean_square
    strictness = np.where(loudness > HUM_POWER, LOUD_STRICTNESS, 1)
    return np.asarray((loudness > 1) & (roughness < least_roughness * strictness))


def new_state(channels: int) -> Floats:
    state = np.zeros((5, channels), np.float32)
    state[2] = np.nan
    return state


@np.errstate(all="ignore")
def judge_contact(
    power: Floats,
    energy: Floats,
    samples: Floats,
    step_samples: int,
    norms: Floats,
    peers: Array,
    weights: Floats,
    watched: Array,
    numbers: Array,
    state: Floats,
    out: Floats,
    distrusted: Array,
    alarm: Array,
) -> None:
    """Write the filled power and the mask of bad channels to `out`."""
    contact = Contact(numbers)
    typical, floor, most, least = norms
    distrust_s, unchanged, last, average, swing_steps = state
    filled = Peers(typical, peers, weights).filled
    mean_square = floats(energy / step_samples)
    failing = ~np.isfinite(mean_square)
    if len(samples) and not contact.is_envelope:  # An envelope may be flat without being broken.
        failing |= broken(mean_square, samples, typical, last, unchanged)
    swings = _swings(mean_square / typical, mean_square, samples, contact.least_roughness)
    swing_steps[:] = np.where(swings, SWING_STEPS, np.maximum(swing_steps - 1, 0))
    swinging = (swing_steps > 0) & ~failing
    known = failing | (distrust_s > 0)

    steady = filled(mean_square, swinging)
    if not contact.has_begun:
        average[:] = filled(steady, known)
    contact.has_begun = True
    average += contact.average_share * (steady - average)
    average[:] = filled(average, ~np.isfinite(average))
    ratio = (average + floor) / median_of_peers(filled(average, known) + floor, peers)
    failing |= (ratio > most) | (ratio < least)

    is_distrusted = distrust(distrust_s, failing, contact.step_s)
    distrusted[:] = is_distrusted & watched
    bad = is_distrusted | swinging
    out[:] = filled(power, bad), bad
    if distrusted.sum() > contact.tolerated:
        alarm[0] = Alarm.ELECTRODES
    else:
        alarm[0] = Alarm.ARTEFACT if (bad & watched).sum() > contact.tolerated else Alarm.NONE
