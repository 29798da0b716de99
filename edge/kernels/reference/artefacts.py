"""Finds what no muscle makes: the slow swing of a tugged cable, and a spike on most channels at once."""

import math
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.filter import close_step, filter_block
from myoedge.edge.kernels.reference.numbers import Numbers
from myoedge.edge.kernels.reference.texture import TINY

# The thresholds are ratios of power, so they hold in any unit. A swing shows as a high ratio of slow power to the EMG's
# power. A forearm's contraction has a ratio of about 0.02, or 0.2 when sampled at 200 Hz.
LEAST_SWING = 0.2  # A swing's ratio exceeds a multiple of the wearer's usual ratio by this much.
SURE_SWING = 1.0  # This ratio, plus a margin for scatter, is a swing whatever the wearer's usual ratio.
SWING_OVER_FLOOR = 9  # A swing is this many times the floor, since noise at rest may be slow but is not loud.

COMMON_SHARE = 0.85  # A spike has this share of its power in common on all channels, which muscles stay under.
COMMON_JUMP = 4  # A common spike is this many times the recent level.
SUDDEN_JUMP = 50  # A jump this large on most channels is a spike, or else a very brisk contraction.
DOUBT_SLICES = 3  # After this many slices a spike is over, and a contraction is not.
SPIKE_FALL = 10
FADING = 0.85  # The notch still rings after a blow while each window's power is under this share of the last one's.
LINGERING_SHARE = 0.2  # An artefact lingers while it is this share of the decoder's longest average.


class Slice(NamedTuple):
    """The levels that half of the channels reach in one slice."""

    power: float
    window_power: float  # This power is the mean over the last few slices.
    slow_share: float  # The ratio is the power below the EMG's band over the power within it, in the same slices.
    common_share: float


class Watch(Numbers):
    """The artefact check's settings, what it has learnt of swings, and what it has learnt of spikes."""

    tells_swings: float
    tells_common: float
    sure_share: float
    scatter: float  # A swing is this multiple of the usual slow share.
    quick_share: float  # The newest slice has these shares in a short average, a long one, and the decoder's.
    slow_share: float
    memory_share: float

    slices: float
    floor: float  # The floor is the usual level of the slow power.
    usual_slow: float
    usual_fast: float
    suspects_a_swing: float  # A swing needs two slices, since a sudden contraction's start looks slow too.

    recent: float  # The recent power is 0 until the first slice.
    doubt_slices: float
    doubted: float
    slices_since: float  # The count runs from the last artefact, and is infinite once that has faded.
    remembered: float  # These two amplitudes are averaged as the decoder averages its input.
    remembered_artefacts: float


@np.errstate(all="ignore")
def measure_slices(
    samples: Floats, sections: Floats, states: Floats, energies: Floats, gain_ratio: float, rank: int, out: Floats
) -> None:
    """Filter a step into two bands, and write a row of levels for each slice of it.

    `energies` holds the energies of the last slices, as band x slice x channel.
    """
    count, channels = samples.shape
    bands = np.empty((2, count, channels), np.float32)
    for band, band_sections, state in zip(bands, sections, states, strict=True):
        filter_block(samples, band_sections, state, band, True)
        close_step(state, 1.0, np.empty(channels, np.float32))
    for n, row in enumerate(out):
        part = bands[:, n * count // len(out) : (n + 1) * count // len(out)]
        energies[:, :-1] = energies[:, 1:]
        energies[:, -1] = np.fmax(np.square(part).sum(axis=1), TINY)  # A gap counts as silence.
        window, window_fast = (energies / energies.shape[1]).sum(axis=1)
        row[:3] = np.sort([energies[0, -1], window, window / window_fast * gain_ratio - 1])[:, rank]
        row[3] = np.square(part[0].sum(axis=1)).sum() / (channels * energies[0, -1].sum())


def _finds_a_swing(watch: Watch, levels: Slice) -> bool:
    """Compare the slow power with what is usual for this wearer, so that a swing shows during a contraction too."""
    was_suspected = watch.suspects_a_swing
    watch.suspects_a_swing = False
    if not (watch.tells_swings and math.isfinite(levels.window_power) and levels.slow_share > -1):
        return False
    fast = levels.window_power / (1 + levels.slow_share)
    slow = abs(levels.window_power - fast)
    usual_share = watch.usual_slow / watch.usual_fast if watch.usual_fast else math.inf
    sure_share = watch.sure_share + min(SURE_SWING, 2 * usual_share)  # Large muscles are slower than a forearm's.
    threshold = min(sure_share, LEAST_SWING + watch.scatter * usual_share)
    watch.slices += 1
    is_settled = watch.slices * watch.quick_share > 1  # Until it has settled, the floor is a plain mean.
    watch.suspects_a_swing = is_settled and levels.slow_share > threshold and slow > SWING_OVER_FLOOR * watch.floor

    share = watch.quick_share if slow < watch.floor else watch.slow_share
    watch.floor += (share if is_settled else 1 / watch.slices) * (slow - watch.floor)
    if not watch.suspects_a_swing:
        watch.usual_slow += watch.slow_share * (slow - watch.usual_slow)
        watch.usual_fast += watch.slow_share * (fast - watch.usual_fast)
    return bool(was_suspected and watch.suspects_a_swing)


def _ends_a_spike(watch: Watch, power: float, jump: float) -> bool:
    if not watch.doubt_slices:
        watch.doubt_slices = DOUBT_SLICES if jump > SUDDEN_JUMP else 0
        watch.doubted = power
        return False
    watch.doubt_slices -= 1
    watch.doubted = max(watch.doubted, power)
    return power < watch.doubted / SPIKE_FALL


def _or_still_fades(watch: Watch, found: bool, window_power: float, powers: Array) -> bool:
    powers[:] = *powers[1:], window_power
    watch.slices_since = 0 if found else watch.slices_since + 1
    if watch.slices_since >= len(powers) and not window_power < FADING * powers[0]:
        watch.slices_since = math.inf
    return watch.slices_since < math.inf


def _judge(watch: Watch, levels: Slice, window_powers: Array) -> bool:
    power = levels.power
    if power == math.inf:
        return True
    watch.recent = watch.recent or power
    jump = power / watch.recent
    is_swing = _finds_a_swing(watch, levels)
    is_common = bool(watch.tells_common) and jump > COMMON_JUMP and levels.common_share > COMMON_SHARE
    was_a_spike = _ends_a_spike(watch, power, jump)

    found = _or_still_fades(watch, is_swing or is_common or was_a_spike, levels.window_power, window_powers)
    # An artefact is learnt slowly, or a train of spikes would soon be usual.
    share = watch.slow_share if found else watch.quick_share
    watch.recent += share * (power - watch.recent)
    artefact_power = watch.doubted if was_a_spike else power if found else 0.0
    watch.remembered += watch.memory_share * (math.sqrt(power) - watch.remembered)
    watch.remembered_artefacts += watch.memory_share * (math.sqrt(artefact_power) - watch.remembered_artefacts)
    return found


def judge_slices(slices: Floats, numbers: Array, window_powers: Array) -> tuple[bool, bool, bool]:
    """Return whether the slices hold an artefact, whether it is too soon to tell, and whether an old one lingers."""
    watch = Watch(numbers)
    found = [_judge(watch, Slice(*levels), window_powers) for levels in slices.tolist()]
    in_doubt = bool(watch.doubt_slices or watch.suspects_a_swing)
    return any(found), in_doubt, watch.remembered_artefacts > LINGERING_SHARE * watch.remembered
