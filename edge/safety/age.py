"""How old the newest sample is. Only the count of samples can tell, since a link may hold them back unseen."""

import math
from collections import deque

LATE_S = 0.1  # with one tick on top, inside the promised 150 ms
CATCH_UP_S = 0.7  # a stream that flows for this long and is still late has a queue that will not go by itself
KEPT_STARTS = 5  # a device that is slower to start this many times in a row has changed its ways

MAX_DRIFT = 0.02  # how much slower than ours a clock can be: a converter's own oscillator, over its temperatures
LEAST_DRIFT = 0.001  # always allowed, which covers any crystal and the error of the estimate
WINDOW_S = 0.5  # the least lag in this long is free of the jitter of blocks and ticks
MAX_CREEP_S = 0.025  # from one window to the next; a greater change is a queue or a loss, not a clock
LEARNT_WINDOWS = 20


class StreamAge:
    """Forgives the drift that the amplifier's clock is seen to have, and nothing else."""

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        self._drift = MAX_DRIFT  # until it is known
        self._windows = 0
        self._starts_s: deque[float] = deque(maxlen=KEPT_STARTS)  # from connecting to the first sample
        self.restart()

    def restart(self) -> None:
        """For a new connection."""
        self._connected_s = math.inf
        self.age_s = math.inf  # until the first sample
        self.is_late, self.cannot_catch_up = True, False
        self._late_flow_s = 0.0
        self._before_s = self._window_s = 0.0
        self._lag_s = 0.0
        self._least_lag_s = self._last_least_lag_s = math.inf

    def count(self, now_s: float, samples: int) -> None:
        """Call every tick, with the samples that came or are known to be lost."""
        if self.age_s == math.inf:
            self._await_first(now_s, samples)
            return
        passed_s = now_s - self._before_s
        came_s = samples / self._rate_hz
        self._before_s = now_s
        allowed_s = passed_s * (LEAST_DRIFT + max(0.0, self._drift))
        self.age_s = max(0.0, self.age_s + passed_s - came_s - allowed_s)
        self.is_late = self.age_s > LATE_S
        self._late_flow_s = self._late_flow_s + min(passed_s, came_s) if self.is_late else 0.0
        self.cannot_catch_up = self._late_flow_s > CATCH_UP_S
        self._learn_drift(now_s, passed_s - came_s)

    def _await_first(self, now_s: float, samples: int) -> None:
        """A start that takes longer than the device is known to need was held up, and has left a queue."""
        self._connected_s = min(self._connected_s, now_s)
        if samples:
            self._starts_s.append(max(0.0, now_s - self._connected_s - samples / self._rate_hz))
            self.age_s = self._starts_s[-1] - min(self._starts_s)
            self.is_late = self.age_s > LATE_S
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
