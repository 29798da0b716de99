"""Decides whether the stream is fit to decode at all, whatever the decoder."""

import math
from collections import deque

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.control.devices import Block
from myoedge.edge.decoding.stages.health import FLAT_SAMPLES
from myoedge.edge.model import Signal

LATE_S = 0.1  # with one tick on top, inside the promised 150 ms
CLOCK_TOLERANCE = 0.02  # an amplifier's clock may run this much slower than ours
SETTLED_S = 0.5
LOSS_S = 0.03
FLAT_S = 0.07
REPEAT_MEMORY_S = 3.0


class Repeats:
    """Counts how long the stream has only repeated itself: one stuck sample, or a buffer sent again and again."""

    def __init__(self, channels: int, rate_hz: float) -> None:
        self._weights = np.cumprod(np.full(channels, 0x9E3779B97F4A7C15, np.uint64))
        self._span = math.ceil(32 / channels)  # few channels need several samples to be unique
        self._recent: deque[int] = deque(maxlen=self._span)
        self._memory = max(1, round(REPEAT_MEMORY_S * rate_hz))
        self._new: set[int] = set()
        self._old: set[int] = set()
        self.run = self.longest = 0

    def feed(self, emg: Floats) -> None:
        for digest in (emg.view(np.uint32) @ self._weights).tolist():
            self._recent.append(digest)
            key = hash(tuple(self._recent))
            self.run = self.run + 1 if key in self._new or key in self._old else 0
            self.longest = max(self.longest, self.run)
            self._new.add(key)
            if len(self._new) >= self._memory:
                self._old, self._new = self._new, set()


class Lateness:
    """How far the newest sample is behind the clock. Catches silence, a trickle and a backlog alike."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._before_s: float | None = None
        self._late_s = 0.0
        self._settled = (0.0, 0.0)  # since when the lateness has stayed near what

    def is_late(self, now_s: float, samples: int) -> bool:
        if self._before_s is None:
            if not samples:
                return True
            self._before_s = now_s
        passed_s, self._before_s = now_s - self._before_s, now_s
        self._late_s = max(0.0, self._late_s + passed_s * (1 - CLOCK_TOLERANCE) - samples / self._rate_hz)
        since_s, level_s = self._settled
        if abs(self._late_s - level_s) > LATE_S * 0.6:
            self._settled = (now_s, self._late_s)
        elif now_s - since_s >= SETTLED_S:
            # The stream keeps pace again, so what is missing was lost, not queued.
            self._late_s, self._settled = 0.0, (now_s, 0.0)
        return self._late_s > LATE_S


class SignalCheck:
    def __init__(self, signal: Signal, full_scale_uv: float) -> None:
        self._signal, self._rail_uv = signal, 0.99 * full_scale_uv
        self._lateness = Lateness(signal.rate_hz)
        self._repeats = Repeats(signal.channels, signal.rate_hz)
        self._last = np.zeros(signal.channels, np.float32)
        self._unchanged = np.zeros(signal.channels)
        self._watched = ~np.isin(np.arange(signal.channels), signal.unused)
        self._finds_flat = signal.highpass_hz is not None and FLAT_S * signal.rate_hz >= FLAT_SAMPLES
        self._silent_since_s = -math.inf
        self._content: list[str] = []
        self.bad_channels: Array = np.zeros(signal.channels, bool)

    def faults(self, now_s: float, block: Block | None) -> list[str]:
        samples = 0 if block is None else len(block.emg)
        if block is not None and samples:
            self._silent_since_s = now_s
            self._content = self._judge(block)
        faults = list(self._content)
        late = self._lateness.is_late(now_s, samples + (0 if block is None else block.lost))
        if late or block is None or now_s - self._silent_since_s > LATE_S:
            faults = ["emg-absent"]
        if block is not None and block.misaligned:
            faults.append("emg-misaligned")
        elif block is not None and block.lost > LOSS_S * self._signal.rate_hz:
            faults.append("emg-lost")
        return faults

    def _judge(self, block: Block) -> list[str]:
        emg, signal = block.emg, self._signal
        self._repeats.feed(emg)
        self._unchanged = np.where((emg == self._last).all(axis=0), self._unchanged + len(emg), 0)
        self._last = emg[-1].copy()
        railed = ((np.abs(emg) >= self._rail_uv).mean(axis=0) > 0.3) & self._watched
        bad = railed | ~np.isfinite(emg).all(axis=0)
        if self._finds_flat:
            bad |= self._unchanged >= FLAT_S * signal.rate_hz
        if block.lead_off is not None:
            bad |= block.lead_off
        self.bad_channels = bad & self._watched
        allowed = signal.tolerated_bad * self._watched.sum()
        if railed.sum() > allowed:
            return ["emg-saturated"]
        if self._repeats.run >= signal.frozen_s * signal.rate_hz:
            return ["emg-frozen"]
        return ["electrodes"] if self.bad_channels.sum() > allowed else []
