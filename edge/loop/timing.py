"""Deadlines and their statistics, in constant memory."""

import math

import numpy as np

from myoedge.edge.control.devices import TICK_S, Clock

BINS_PER_E_FOLD = 50  # steps of 2 %
BINS = 1000  # reach from a microsecond to eight minutes


class Pacer:
    """Absolute deadlines, so that lateness never adds up. Missed ones are skipped, never made up for."""

    def __init__(self, clock: Clock, period_s: float = TICK_S) -> None:
        self._clock = clock
        self._period_s = period_s
        self._start_s = clock.monotonic()
        self.ticks = 0
        self.missed = 0

    def wait(self) -> None:
        due = max(self.ticks + 1, math.ceil((self._clock.monotonic() - self._start_s) / self._period_s))
        self.missed += due - self.ticks - 1
        self.ticks = due
        self._clock.sleep(max(0.0, self._start_s + due * self._period_s - self._clock.monotonic()))


class Durations:
    """A histogram with 2 % steps from a microsecond up."""

    def __init__(self) -> None:
        self._counts = np.zeros(BINS, np.int64)
        self._worst_s = 0.0

    def add(self, seconds: float) -> None:
        self._counts[min(BINS - 1, round(BINS_PER_E_FOLD * math.log(max(seconds * 1e6, 1))))] += 1
        self._worst_s = max(self._worst_s, seconds)

    def summary_ms(self) -> dict[str, float]:
        totals = np.cumsum(self._counts)
        worst_ms = self._worst_s * 1e3
        bins = np.searchsorted(totals, totals[-1] * np.array([0.5, 0.999]))
        median, tail = np.minimum(np.exp(bins / BINS_PER_E_FOLD) / 1e3, worst_ms)
        return {"median": round(float(median), 3), "p99.9": round(float(tail), 3), "worst": round(worst_ms, 3)}
