"""Estimates the newest sample's age from the count of samples, since a link can delay them unseen."""

import math
from collections import deque

LATE_S = 0.1  # With one tick added, this limit stays inside the promised 150 ms.
CATCH_UP_S = 0.7  # A stream that flows for this long and is still late has a queue that will not drain.
KEPT_STARTS = 5  # A device that starts more slowly this many times in a row is taken to need that time.

MAX_DRIFT = 0.02  # A converter's own oscillator can run this much slower than our clock.
LEAST_DRIFT = 0.001  # This drift is always allowed, to cover any crystal and the estimate's own error.
WINDOW_S = 0.5  # The least lag within this window is free of the jitter of blocks and ticks.
MAX_CREEP_S = 0.025  # A larger change between two windows is a queue or a loss, and not clock drift.
LEARNT_WINDOWS = 20


class StreamAge:
    """Tracks how late the stream is, allowing only for the drift that the amplifier's clock is seen to have."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._drift = MAX_DRIFT  # The worst drift is assumed until the real one is known.
        self._windows = 0
        # Each entry is the time from connecting to the first sample.
        self._starts_s: deque[float] = deque(maxlen=KEPT_STARTS)
        self.restart()

    def restart(self) -> None:
        """Start again for a new connection."""
        self._connected_s = math.inf
        self.age_s = math.inf  # The age is infinite until the first sample.
        self._late_flow_s = 0.0
        self._before_s = self._window_s = 0.0
        self._lag_s = 0.0
        self._least_lag_s = self._last_least_lag_s = math.inf

    @property
    def is_late(self) -> bool:
        return self.age_s > LATE_S

    @property
    def cannot_catch_up(self) -> bool:
        return self._late_flow_s > CATCH_UP_S

    def count(self, now_s: float, samples: int) -> None:
        """Count the samples that came or are known to be lost. Call this in every tick."""
        if self.age_s == math.inf:
            self._await_first(now_s, samples)
            return
        passed_s = now_s - self._before_s
        came_s = samples / self._rate_hz
        self._before_s = now_s
        allowed_s = passed_s * (LEAST_DRIFT + max(0.0, self._drift))
        self.age_s = max(0.0, self.age_s + passed_s - came_s - allowed_s)
        self._late_flow_s = self._late_flow_s + min(passed_s, came_s) if self.is_late else 0.0
        self._learn_drift(now_s, passed_s - came_s)

    def _await_first(self, now_s: float, samples: int) -> None:
        """Time the first sample. A start that is slower than the device's usual one has left a queue."""
        self._connected_s = min(self._connected_s, now_s)
        if samples:
            self._starts_s.append(max(0.0, now_s - self._connected_s - samples / self._rate_hz))
            self.age_s = self._starts_s[-1] - min(self._starts_s)
            self._before_s = self._window_s = now_s

    def _learn_drift(self, now_s: float, lag_s: float) -> None:
        self._lag_s += lag_s
        self._least_lag_s = min(self._least_lag_s, self._lag_s)
        if (span_s := now_s - self._window_s) < WINDOW_S:
            return
        creep_s = self._least_lag_s - self._last_least_lag_s
        if abs(creep_s) <= MAX_CREEP_S:
            self._windows = min(self._windows + 1, LEARNT_WINDOWS)
            self._drift = min(MAX_DRIFT, self._drift + (creep_s / span_s - self._drift) / self._windows)
        self._window_s = now_s
        self._last_least_lag_s = self._least_lag_s
        self._least_lag_s = math.inf
