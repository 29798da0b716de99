"""Decides whether the stream is fit to decode at all, whatever the decoder."""

import math

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.control.devices import Block
from myoedge.edge.kernels import Given
from myoedge.edge.kernels.reference.stream import FLAT_SAMPLES, HASH_FACTOR
from myoedge.edge.model import MAX_ENVELOPE_FROZEN_S, Signal
from myoedge.edge.safety.age import LATE_S, MAX_DRIFT, StreamAge
from myoedge.edge.safety.faults import Fault

LOSS_S = 0.03  # A gap shorter than this hardly changes a window's level, and is no fault.
MOST_LOST_SHARE = 0.2  # Smaller gaps are a fault once they add up to this share of the stream.
# Losses are averaged over this time, so that a radio's few per cent never reach that share by chance.
LOSS_MEMORY_S = 0.4

# A sample counts as clipped from this share of full scale, since converters clip a little short of it.
RAIL_SHARE = 0.99
FLAT_S = 0.07  # A flat channel is found within the promised 150 ms, even if it starts in mid-block.
TOPPED_OUT = 2.0  # An envelope that has topped out stands at least this many times above its lowest level.
STILL_AT_REST_S = 1.0  # A sensor that stood still this long in training does so whenever the muscle rests.

REPEAT_MEMORY_S = 3.0  # Repeats are looked for over this time, which is longer than a device's buffer.
UNIQUE_VALUES = 32  # This many values in a row never come twice by chance.
MAX_REMEMBERED_SAMPLES = 100_000  # The memory is bounded, because the rate may come from a file.


class Repeats:
    """Counts how long the stream has only repeated itself: one stuck sample, or a buffer sent again and again."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        weights = np.cumprod(np.full(channels, HASH_FACTOR, np.uint64)) >> 32 | 1
        memory = min(max(1, round(REPEAT_MEMORY_S * rate_hz)), MAX_REMEMBERED_SAMPLES)
        recent = np.zeros(math.ceil(UNIQUE_VALUES / channels), np.uint64)
        tables = np.zeros((2, 2 << memory.bit_length()), np.uint64)  # Each hash table stays at most half full.
        self.counting = weights.astype(np.uint32), memory, recent, tables, np.zeros(4, np.uint64)
        self.run = self.longest = 0.0  # Both lengths are in samples.

    def feed(self, emg: Floats) -> None:
        self.run, self.longest = kernels.active.count_repeats(emg, *self.counting)


class SignalCheck:
    """Judges each tick's samples: first whether they came in time and whole, then what is in them."""

    def __init__(self, signal: Signal, full_scale_uv: float) -> None:
        self._rail_uv = RAIL_SHARE * full_scale_uv
        self.age = StreamAge(signal.rate_hz)
        self._missing_s, self._heard_s = 0.0, math.inf
        self.expect(signal)

    def expect(self, signal: Signal) -> None:
        """Check the same stream by another model's settings from now on."""
        self._signal = signal
        self._tolerated = signal.tolerated_bad * int(signal.watched.sum())
        flat_samples = FLAT_S * signal.rate_hz
        may_be_flat = signal.is_envelope or flat_samples < FLAT_SAMPLES  # A slow stream can be flat by chance.
        rail_uv = math.inf if signal.is_envelope else self._rail_uv  # An envelope tops out in a firm grip.
        bounds = rail_uv, math.inf if may_be_flat else flat_samples
        # These are each envelope's extremes so far.
        self._lowest, self._highest = np.full((2, signal.channels), np.nan)
        self._content_fault: Fault | None = None  # This fault stands until new samples come.
        self.bad_channels: Array = np.zeros(signal.channels, bool)
        self._is_envelope, self._frozen_s = signal.is_envelope, min(signal.frozen_s, MAX_ENVELOPE_FROZEN_S)
        surveying = signal.watched, Given(1), *bounds, np.zeros((2, signal.channels), np.float32), self.bad_channels
        repeats = Repeats(signal.channels, signal.rate_hz)
        calls = [("count_repeats", Given(0), *repeats.counting), ("survey_channels", Given(0), *surveying)]
        self._survey = kernels.active.load_program(calls)

    def faults(self, now_s: float, block: Block | None) -> tuple[Fault, ...]:
        """Return this tick's faults. `block` is None while the amplifier is not connected."""
        if block is None:
            return (Fault.EMG_ABSENT,)
        self.age.count(now_s, (count := len(block.emg)) + block.lost)
        if count:
            self._content_fault, self._heard_s = self._judge_content(block), now_s
        # Lost samples keep the stream from seeming late, so the time since the last real sample is checked too.
        is_absent = self.age.is_late or now_s - self._heard_s > LATE_S * (1 + MAX_DRIFT)
        first = Fault.EMG_ABSENT if is_absent else self._content_fault
        is_whole = not (block.lost or block.patched or block.misaligned or self._missing_s)
        second = None if is_whole else self._judge_framing(block)
        return tuple(filter(None, (first, second))) if first or second else ()

    def _judge_framing(self, block: Block) -> Fault | None:
        rate_hz = self._signal.rate_hz
        gap_s, most_s = (block.lost + block.patched) / rate_hz, MOST_LOST_SHARE * LOSS_MEMORY_S
        self._missing_s = gap_s + min(self._missing_s, most_s) * math.exp(-len(block.emg) / rate_hz / LOSS_MEMORY_S)
        if block.misaligned:
            return Fault.EMG_MISALIGNED
        return Fault.EMG_LOST if gap_s > LOSS_S or self._missing_s > most_s else None

    def _longest_still_s(self, emg: Floats) -> float:
        """Return how long an envelope may stand still, which is longer at its top and, for some sensors, at rest."""
        newest, frozen_s = emg[-1], self._frozen_s
        self._lowest, self._highest = np.fmin(self._lowest, emg.min(axis=0)), np.fmax(self._highest, emg.max(axis=0))
        if ((newest >= self._highest) & (newest > TOPPED_OUT * self._lowest) & (newest > self._lowest)).any():
            return MAX_ENVELOPE_FROZEN_S
        is_back_at_rest = (newest <= self._lowest).all() and (newest < self._highest).any()
        return math.inf if frozen_s >= STILL_AT_REST_S and is_back_at_rest else frozen_s

    def _judge_content(self, block: Block) -> Fault | None:
        is_unmarked = block.lead_off is None or self._is_envelope  # Some drivers mark a channel that tops out.
        lead_off = None if is_unmarked else np.ascontiguousarray(block.lead_off, bool)
        repeated, _, railed, missing, bad = self._survey(block.emg, lead_off)
        if railed > self._tolerated:
            return Fault.EMG_SATURATED
        if (
            repeated
            >= (self._longest_still_s(block.emg) if self._is_envelope else self._frozen_s) * self._signal.rate_hz
        ):
            return Fault.EMG_FROZEN
        if missing > self._tolerated:
            return Fault.EMG_GAP
        if bad > self._tolerated:
            return Fault.ELECTRODES
        return None
