"""Finds what no muscle makes: the slow swing of a tugged cable, and a spike on most channels at once."""

import dataclasses
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.filters import design
from myoedge.edge.kernels.reference.filter import new_state
from myoedge.edge.model import Signal

MIN_RATE_HZ = 120  # In a slower stream a slice is a single sample, and a spike cannot be told from a contraction.
MIN_SWING_RATE_HZ = 150  # A slower stream holds too little above a swing's band to tell EMG from it.
MAX_CHANNELS = 16  # spread over the arm, they tell what most channels do
SLICE_S = 1 / 64  # longer than a spike, and much shorter than a twitch
RECENT_S = 0.15  # the level before a spike is taken over this long; the floor falls as quickly

# The thresholds are ratios of power, so they hold in any unit.
EMG_FROM_HZ = 35.0  # a swing lies below, and most of the EMG above
SWING_S = 1 / 16  # judged over this long: two cycles at the top of its band
# A swing shows in the slow power as a share of the EMG's: about 0.02 in a forearm's contraction, 0.2 at 200 Hz.
LEAST_SWING = 0.2  # added to a multiple of the wearer's usual share
USUAL_SCATTER = 28  # that multiple, over the root of the number of channels
SURE_SWING = 1.0  # a swing whatever is usual, once the scatter of so few values is added:
SURE_SCATTER = 12  # this over the root of their number
SWING_OVER_FLOOR = 9  # the noise at rest may well be slow, but it is not loud
USUAL_S = 10.0  # and the floor rises as slowly, so that a swing which goes on is still seen a second later

COMMON_SHARE = 0.85  # of the power that is alike on all channels; under a dense grid, muscles reach 0.8
COMMON_JUMP = 4  # over the recent level
MIN_COMMON_CHANNELS = 4  # fewer are alike by chance
SUDDEN_JUMP = 50  # on most channels: a spike, or else a very brisk contraction
DOUBT_SLICES = 3  # by then a spike is over, and a contraction is not
SPIKE_FALL = 10
FADING = 0.85  # from one window to the next. The mains notch rings on after a blow, and fades to about a half
LINGERING_SHARE = 0.2  # of a decoder's longest average; a smaller part of it changes no decision


def probed_channels(signal: Signal) -> Array | None:
    """The channels to look at. None for an envelope or a slow stream, where an artefact looks like a contraction."""
    if signal.highpass_hz is None or signal.highpass_hz >= EMG_FROM_HZ or signal.rate_hz < MIN_RATE_HZ:
        return None
    used = np.flatnonzero(signal.watched)
    return np.asarray(used[np.linspace(0, len(used) - 1, min(len(used), MAX_CHANNELS)).astype(int)])


class _Slice(NamedTuple):
    """What half of the channels reach in one slice."""

    power: float
    window_power: float  # the mean over the last SWING_S
    slow_share: float  # over that time too: the power below EMG_FROM_HZ, over that above
    common_share: float


class _Swings:
    """Compares the slow power with what is usual for this wearer, so that a swing shows during a contraction too."""

    def __init__(self, rate_hz: float, channels: int, slice_s: float) -> None:
        self._sure_share = SURE_SWING + SURE_SCATTER / math.sqrt(SWING_S * rate_hz * channels)
        self._can_tell = rate_hz >= MIN_SWING_RATE_HZ
        self._scatter = USUAL_SCATTER / math.sqrt(channels)
        self._fall_share = -math.expm1(-slice_s / RECENT_S)
        self._rise_share = -math.expm1(-slice_s / USUAL_S)
        self._floor = self._usual_slow = self._usual_fast = 0.0
        self._slices = 0
        self.suspected = False  # in the last slice; the first sample of a sudden contraction looks slow too

    def finds_one(self, levels: _Slice) -> bool:
        was_suspected = self.suspected
        self.suspected = False
        if not (self._can_tell and math.isfinite(levels.window_power) and levels.slow_share > -1):
            return False
        fast = levels.window_power / (1 + levels.slow_share)
        slow = abs(levels.window_power - fast)
        usual_share = self._usual_slow / self._usual_fast if self._usual_fast else math.inf
        sure_share = self._sure_share + min(SURE_SWING, 2 * usual_share)  # large muscles are slower than a forearm's
        threshold = min(sure_share, LEAST_SWING + self._scatter * usual_share)
        self._slices += 1
        is_settled = self._slices * self._fall_share > 1  # until then the floor is a plain mean
        self.suspected = is_settled and levels.slow_share > threshold and slow > SWING_OVER_FLOOR * self._floor

        share = self._fall_share if slow < self._floor else self._rise_share
        self._floor += (share if is_settled else 1 / self._slices) * (slow - self._floor)
        if not self.suspected:
            self._usual_slow += self._rise_share * (slow - self._usual_slow)
            self._usual_fast += self._rise_share * (fast - self._usual_fast)
        return was_suspected and self.suspected


class ArtefactCheck:
    """Judges each step in slices. The result depends only on the stream, however that was chunked."""

    def __init__(self, signal: Signal, channels: int, memory_s: float = 0.0) -> None:
        sections, gain = design(signal)
        fast_sections, fast_gain = design(dataclasses.replace(signal, highpass_hz=EMG_FROM_HZ))
        slices = max(1, min(round(signal.step_s / SLICE_S), int(signal.step_samples)))
        slice_s = signal.step_s / slices
        window = max(1, round(SWING_S / slice_s))
        self._levels = np.zeros((slices, len(_Slice._fields)), np.float32)
        self._measuring = (
            np.array([sections, fast_sections]),
            np.array([new_state(len(sections), channels)] * 2),
            np.zeros((2, window, channels), np.float32),
            (gain / fast_gain) ** 2,
            channels // 2 if channels > 2 else 0,  # the rank that half of them reach; never one alone
            self._levels,
        )
        self._swings = _Swings(signal.rate_hz, channels, slice_s)
        self._window_powers: deque[float] = deque(maxlen=window + 1)
        self._slices_since = math.inf  # the last artefact; infinite once it has faded
        self._recent_share = -math.expm1(-slice_s / RECENT_S)
        self._slow_share = -math.expm1(-slice_s / USUAL_S)
        self._tells_common = channels >= MIN_COMMON_CHANNELS
        self._recent = 0.0  # a power; 0 until the first slice
        self._doubt_slices = 0
        self._doubted = 0.0
        self._memory_share = -math.expm1(-slice_s / max(memory_s, slice_s))
        self._remembered = self._remembered_artefacts = 0.0  # amplitudes, averaged over `memory_s`

    @property
    def lingers(self) -> bool:
        """Artefacts still weigh in an average over `memory_s`."""
        return self._remembered_artefacts > LINGERING_SHARE * self._remembered

    @property
    def in_doubt(self) -> bool:
        """The signal has just leapt or swung, and it is too soon to tell why."""
        return self._doubt_slices > 0 or self._swings.suspected

    def finds_one(self, samples: Floats) -> bool:
        kernels.active.measure_slices(samples, *self._measuring)
        found = [self._judge(_Slice(*levels)) for levels in self._levels.tolist()]
        return any(found)

    def _judge(self, levels: _Slice) -> bool:
        power = levels.power
        if power == math.inf:
            return True
        if not self._recent:
            self._recent = power
        jump = power / self._recent
        is_swing = self._swings.finds_one(levels)
        is_common = self._tells_common and jump > COMMON_JUMP and levels.common_share > COMMON_SHARE
        was_a_spike = self._ends_a_spike(power, jump)

        found = self._or_still_fades(is_swing or is_common or was_a_spike, levels.window_power)
        share = self._slow_share if found else self._recent_share  # or a train of spikes would soon be usual
        self._recent += share * (power - self._recent)
        self._remember(power, self._doubted if was_a_spike else power if found else 0.0)
        return found

    def _or_still_fades(self, found: bool, window_power: float) -> bool:
        powers = self._window_powers
        powers.append(window_power)
        self._slices_since = 0 if found else self._slices_since + 1
        if self._slices_since >= len(powers) and not window_power < FADING * powers[0]:
            self._slices_since = math.inf
        return self._slices_since < math.inf

    def _remember(self, power: float, artefact_power: float) -> None:
        self._remembered += self._memory_share * (math.sqrt(power) - self._remembered)
        self._remembered_artefacts += self._memory_share * (math.sqrt(artefact_power) - self._remembered_artefacts)

    def _ends_a_spike(self, power: float, jump: float) -> bool:
        if not self._doubt_slices:
            self._doubt_slices = DOUBT_SLICES if jump > SUDDEN_JUMP else 0
            self._doubted = power
            return False
        self._doubt_slices -= 1
        self._doubted = max(self._doubted, power)
        return power < self._doubted / SPIKE_FALL
