"""Decides whether the stream is fit to decode at all, whatever the decoder."""

import math
from collections import deque

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.control.devices import Block
from myoedge.edge.model import MAX_ENVELOPE_FROZEN_S, Signal
from myoedge.edge.safety.age import StreamAge
from myoedge.edge.safety.faults import Fault

LOSS_S = 0.03  # a shorter gap, less than one update, hardly changes a window's level
LOSS_MEMORY_S = 0.15  # a window: smaller losses add up over it, so that losing a fifth of all samples is a fault too

RAIL_SHARE = 0.99  # of full scale: converters clip a little short of it
RAILED_SAMPLES = 0.3  # share of a block; the peaks of a strong contraction alone stay below it
FLAT_S = 0.07  # found in time for the promised 150 ms, even when it starts in mid-block
FLAT_SAMPLES = 28  # fewer equal samples in a row happen by chance on coarse converters

REPEAT_MEMORY_S = 3.0  # longer than a device's buffer
UNIQUE_VALUES = 32  # so many values in a row never come twice by chance
HASH_FACTOR = 0x9E3779B97F4A7C15  # 2**64 over the golden ratio, which spreads the bits well


class Repeats:
    """Counts how long the stream has only repeated itself: one stuck sample, or a buffer sent again and again."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._weights = np.cumprod(np.full(channels, HASH_FACTOR, np.uint64))
        self._recent: deque[int] = deque(maxlen=math.ceil(UNIQUE_VALUES / channels))
        self._memory = max(1, round(REPEAT_MEMORY_S * rate_hz))
        self._new: set[int] = set()  # two generations, so that the old one can be forgotten all at once
        self._old: set[int] = set()
        self.run = 0  # in samples
        self.longest = 0

    def feed(self, emg: Floats) -> None:
        for digest in (emg.view(np.uint32) @ self._weights).tolist():
            self._recent.append(digest)
            key = hash(tuple(self._recent))
            came_before = key in self._new or key in self._old
            self.run = self.run + 1 if came_before else 0
            self.longest = max(self.longest, self.run)
            self._new.add(key)
            if len(self._new) >= self._memory:
                self._old = self._new
                self._new = set()


class SignalCheck:
    """Judges each tick's samples: first whether they came in time and whole, then what is in them."""

    def __init__(self, signal: Signal, full_scale_uv: float) -> None:
        self._rail_uv = RAIL_SHARE * full_scale_uv
        self.age = StreamAge(signal.rate_hz)
        self._missing_s = 0.0
        self.expect(signal)

    def expect(self, signal: Signal) -> None:
        """Take another model's view of the same stream."""
        self._signal = signal
        self._watched = ~np.isin(np.arange(signal.channels), signal.unused)
        self._repeats = Repeats(signal.channels, signal.rate_hz)
        self._last_uv = np.zeros(signal.channels, np.float32)
        self._unchanged_samples = np.zeros(signal.channels)
        self._content_fault: Fault | None = None  # stands until new samples come
        self.bad_channels: Array = np.zeros(signal.channels, bool)

    def faults(self, now_s: float, block: Block | None) -> list[Fault]:
        """`block` is None while the amplifier is not connected."""
        if block is None:
            return [Fault.EMG_ABSENT]
        self.age.count(now_s, len(block.emg) + block.lost)
        if len(block.emg):
            self._content_fault = self._judge_content(block)
        found = [Fault.EMG_ABSENT if self.age.is_late else self._content_fault, self._judge_framing(block)]
        return [fault for fault in found if fault is not None]

    def _judge_framing(self, block: Block) -> Fault | None:
        rate_hz = self._signal.rate_hz
        kept_s = min(self._missing_s, LOSS_S) * math.exp(-len(block.emg) / rate_hz / LOSS_MEMORY_S)
        self._missing_s = kept_s + (block.lost + block.patched) / rate_hz
        if block.misaligned:
            return Fault.EMG_MISALIGNED
        return Fault.EMG_LOST if self._missing_s > LOSS_S else None

    def _judge_content(self, block: Block) -> Fault | None:
        self._repeats.feed(block.emg)
        railed = self._railed(block.emg) & self._watched
        missing = ~np.isfinite(block.emg).all(axis=0) & self._watched
        bad = railed | self._flat(block.emg) | missing
        if block.lead_off is not None:
            bad |= block.lead_off
        self.bad_channels = bad & self._watched

        tolerated = self._signal.tolerated_bad * self._watched.sum()
        if railed.sum() > tolerated:
            return Fault.EMG_SATURATED
        if self._repeats.run >= min(self._signal.frozen_s, MAX_ENVELOPE_FROZEN_S) * self._signal.rate_hz:
            return Fault.EMG_FROZEN
        if missing.sum() > tolerated:
            return Fault.EMG_GAP
        if self.bad_channels.sum() > tolerated:
            return Fault.ELECTRODES
        return None

    def _railed(self, emg: Floats) -> Array:
        return np.asarray((np.abs(emg) >= self._rail_uv).mean(axis=0) > RAILED_SAMPLES)

    def _flat(self, emg: Floats) -> Array:
        unchanged = (emg == self._last_uv).all(axis=0)
        self._unchanged_samples = np.where(unchanged, self._unchanged_samples + len(emg), 0)
        self._last_uv = emg[-1].copy()

        flat_samples = FLAT_S * self._signal.rate_hz
        is_envelope = self._signal.highpass_hz is None
        if is_envelope or flat_samples < FLAT_SAMPLES:  # these may well be flat for a while
            return np.zeros(self._signal.channels, bool)
        return self._unchanged_samples >= flat_samples
