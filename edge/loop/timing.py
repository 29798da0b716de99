"""Deadlines and their statistics, in constant memory."""

import math

import numpy as np

from myoedge.edge.control.devices import SHORTEST_TICK_S, STILL_TICK_S, TICK_S, Amplifier, Clock
from myoedge.edge.decoding.frontend import FrontEnd

STRETCH_S = 0.002  # A tick may be planned this much later than usual, so that it falls on the end of a decoder step.
PATIENCE_S = 0.004  # A tick may wait this much longer than usual for that step's last sample.
BINS_PER_E_FOLD = 50  # Each bin is 2 % wider than the one before.
BATCH = 512  # Durations are sorted into their bins this many at a time, to spare each tick the work.
BINS = 1000  # The bins reach from a microsecond to eight minutes.


class Pacer:
    """Paces ticks by absolute deadlines, so that lateness never adds up. A missed deadline is skipped."""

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


class SamplePacer(Pacer):
    """A pacer that can also tick when a decoder step's last sample arrives, with other ticks spread evenly between."""

    def __init__(self, clock: Clock, amplifier: Amplifier, shortest_s: float) -> None:
        """`shortest_s` is the least time that the hand needs between two commands."""
        super().__init__(clock)
        self._amplifier = amplifier
        self._shortest_s = max(shortest_s, SHORTEST_TICK_S)
        self._step, self._step_ends_s = -1, math.inf

    def follow(self, began_s: float, front: FrontEnd, is_still: bool) -> None:
        """Wait for the next tick. The last tick began at `began_s`, and fed `front`."""
        longest_s = STILL_TICK_S if is_still else TICK_S
        if self._shortest_s >= longest_s:
            self.wait()
            return
        now_s = self._clock.monotonic()
        if (late_s := now_s - self._start_s - self.ticks * TICK_S) > TICK_S:
            self.missed += int(late_s / TICK_S)
        # Samples still in transit make the estimate too late, so the earliest estimate for a step is kept.
        ends_s = began_s + front.samples_due / self._amplifier.rate_hz
        if front.steps != self._step or ends_s < self._step_ends_s:
            self._step, self._step_ends_s = front.steps, ends_s
        if (ahead_s := self._step_ends_s - began_s) > longest_s + STRETCH_S:
            due_s = began_s + max(self._shortest_s, ahead_s / math.ceil((ahead_s - STRETCH_S) / longest_s))
            self._clock.sleep(max(0.0, due_s - now_s))
        else:
            due_s = self._await_samples(began_s, now_s, front, longest_s)
        self._start_s, self.ticks = due_s if due_s > now_s else now_s, 0

    def _await_samples(self, began_s: float, now_s: float, front: FrontEnd, longest_s: float) -> float:
        """Wait for the samples that end a step, and return the time at which the next tick was due."""
        samples, ends_s, step_s = front.samples_due, self._step_ends_s, front.signal.step_s
        if step_s < longest_s and (skipped := int((longest_s - max(0.0, ends_s - began_s)) / step_s)) > 0:
            ends_s += skipped * step_s  # Quick steps are skipped, since only the newest update is acted on.
            samples += int(skipped * step_s * self._amplifier.rate_hz)
        soonest_s, latest_s = began_s + self._shortest_s, began_s + longest_s + PATIENCE_S
        self._amplifier.wait(samples, ends_s - now_s, latest_s - now_s if latest_s > now_s else 0.0)
        if (woke_s := self._clock.monotonic()) < soonest_s:
            self._clock.sleep(soonest_s - woke_s)
            return soonest_s
        # Lateness counts from when the samples were expected, but an amplifier's own delay is not a missed deadline.
        return min(woke_s, max(ends_s, latest_s - TICK_S / 2))

    def wait(self) -> None:
        self._step = -1
        super().wait()


class Durations:
    """A histogram of durations, in 2 % steps from a microsecond up."""

    def __init__(self) -> None:
        self._counts = np.zeros(BINS, np.int64)
        self._worst_s = 0.0
        self._unsorted_s: list[float] = []

    def add(self, seconds: float) -> None:
        self._unsorted_s.append(seconds)
        if len(self._unsorted_s) == BATCH:
            self._sort_in()

    def _sort_in(self) -> None:
        seconds, self._unsorted_s = np.array(self._unsorted_s), []
        bins = np.rint(BINS_PER_E_FOLD * np.log(np.maximum(seconds * 1e6, 1))).astype(int)
        self._counts += np.bincount(bins.clip(max=BINS - 1), minlength=BINS)
        self._worst_s = float(seconds.max(initial=self._worst_s))

    def summary_ms(self) -> dict[str, float]:
        self._sort_in()
        totals = np.cumsum(self._counts)
        worst_ms = self._worst_s * 1e3
        bins = np.searchsorted(totals, totals[-1] * np.array([0.5, 0.999]))
        median, tail = np.minimum(np.exp(bins / BINS_PER_E_FOLD) / 1e3, worst_ms)
        return {"median": round(float(median), 3), "p99.9": round(float(tail), 3), "worst": round(worst_ms, 3)}
