"""The sampling rate from time stamps, which may be rounded, jittery, or given to whole bursts of samples."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import is_same_rate
from myoedge.readers.common.columns import JUDGED_VALUES, Column, rises, words_of
from myoedge.readers.common.reading import Reading

WALL_CLOCK = "wall clock"  # the unit of stamps that were written as times of day, and are now seconds
SECONDS = {WALL_CLOCK: 1.0, "ns": 1e-9, "min": 60.0}
SECONDS |= dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
SECONDS |= dict.fromkeys(("ms", "msec", "millis", "milliseconds"), 1e-3)
SECONDS |= dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microseconds"), 1e-6)
EPOCH_S = (9e8, 4e9)  # 1998 to 2096
TICKS = (6.3e17, 6.6e17)  # .NET's, of 100 ns since the year 1
DAY_S = 86_400
IN_DAYS_ABOVE_HZ = 1e6  # as Excel and MATLAB count dates
DOUBTFUL_BELOW_HZ = 100  # in seconds; the stamps could be milliseconds
MIN_RATE_HZ = 20  # no EMG is slower, so such a clock's unit is not seconds
MAX_GUESSED_RATE_HZ = 5000  # a faster one could as well be a slow log in the next unit

LONGEST_BURST_S = 1.5  # any longer wait is a pause
MIN_BURSTS = 5  # fewer long steps are pauses too
# In usual steps between stamps, or between bursts.
EVEN_SPREAD = 0.2  # stamps that vary less are not rounded
JUMP_IF_EVEN = 1.6  # one missing sample makes 2
JUMP_IF_ROUNDED = 2.6  # rounding alone can make 2
NOMINAL_SHARE = 0.005  # a computer's stamps this near a round rate are of a device that is set to it
NOMINAL_HZ = (125, 128, 256, 512, 1024, 2048, 4096)


class Timing(NamedTuple):
    """What stamps tell."""

    rate_hz: float
    jumps: Array  # the samples that come after a gap, or after a step back
    guessed_unit: str = ""

    @property
    def guess_in_words(self) -> str:
        return f"Its time has no unit, and was taken to be in {self.guessed_unit}; --rate overrides that."


def _usual_step(steps: Array) -> float:
    """The step in which most of the time passes: from burst to burst, where there are bursts."""
    ordered = np.sort(steps[steps > 0])
    while True:
        passed = np.cumsum(ordered)
        step = float(ordered[np.searchsorted(passed, passed[-1] / 2)])
        shorter = int(np.searchsorted(ordered, step / 2))
        if len(ordered) - shorter >= MIN_BURSTS or not shorter:
            return step
        ordered = ordered[:shorter]


def _jumps(times: Array, steps: Array, usual: float) -> Array:
    """A stamp that is merely late is no jump: those after it catch up."""
    long = steps[steps >= usual / 2]
    is_even = np.ptp(np.percentile(long, [10, 90])) < EVEN_SPREAD * usual and len(long) > 0.9 * len(steps)
    is_jump: Array = (steps < -usual) | (steps >= (JUMP_IF_EVEN if is_even else JUMP_IF_ROUNDED) * usual)
    period = steps[~is_jump].mean()
    late = np.flatnonzero(is_jump & (steps > 0))
    if period > 0:
        ends = np.minimum(late + 1 + np.ceil((steps[late] + usual) / period), len(times) - 1).astype(int)
        is_jump[late] = times[ends] - times[late] - (ends - late) * period > steps[late] / 4
    return is_jump


def _timing_between_jumps(times_s: Array) -> Timing | None:
    """From the start of one burst to that of the next."""
    steps = np.diff(times_s)
    possible = steps[steps <= LONGEST_BURST_S]
    if len(steps) < 2 or not (possible > 0).any() or (steps < 0).mean() > 0.25:
        return None
    usual = _usual_step(possible)
    is_jump = _jumps(times_s, steps, usual)
    starts = np.flatnonzero(is_jump | (steps >= usual / 2)) + 1
    is_whole = ~is_jump[starts[1:] - 1]
    samples, seconds = np.diff(starts)[is_whole].sum(), np.diff(times_s[starts])[is_whole].sum()
    return Timing(float(samples / seconds), np.flatnonzero(is_jump) + 1) if seconds > 0 else None


def timing_of(times_s: Array) -> Timing | None:
    """None if the stamps do not run forwards. A logger that stalls and then writes its queue has lost nothing."""
    found = _timing_between_jumps(times_s)
    if found and len(found.jumps) and (span_s := times_s[-1] - times_s[0]) > 0:
        overall_hz, before = (len(times_s) - 1) / span_s, _timing_between_jumps(times_s[: found.jumps[0]])
        if before and is_same_rate(before.rate_hz, overall_hz) and not is_same_rate(found.rate_hz, overall_hz):
            return Timing(float(overall_hz), found.jumps[:0])
    return found


def epoch_unit_s(values: Array) -> float | None:
    """The unit, if these count from 1970 or from the year 1."""
    middle = values[len(values) // 2] if len(values) else 0
    if TICKS[0] < middle < TICKS[1]:
        return 1e-7
    return next((unit_s for unit_s in (1.0, 1e-3, 1e-6, 1e-9) if EPOCH_S[0] < middle * unit_s < EPOCH_S[1]), None)


def is_like_seconds(values: Array) -> bool:
    """Whole numbers that rise could count anything."""
    return rises(values) and bool((values[:JUDGED_VALUES] % 1 > 0).any())


def _rounded(rate_hz: float, samples: int, by_a_computer: bool) -> float:
    nominal_hz = min((*NOMINAL_HZ, float(f"{rate_hz:.2g}")), key=lambda hz: abs(hz - rate_hz))
    if abs(rate_hz / nominal_hz - 1) < (NOMINAL_SHARE if by_a_computer else min(1 / samples, NOMINAL_SHARE)):
        return float(nominal_hz)
    return float(round(rate_hz)) if abs(rate_hz - round(rate_hz)) <= rate_hz * max(2 / samples, 1e-6) / 4 else rate_hz


def _stumbles(times_s: Array) -> bool:
    """Milliseconds written without their leading zeros step back within every second."""
    steps = np.diff(times_s)
    return bool(((steps < -0.5) & (steps > -1)).sum() > max(1, np.ptp(times_s) / 2))


def _with_guessed_unit(times: Array) -> Timing | None:
    if (found := timing_of(times)) and found.rate_hz > IN_DAYS_ABOVE_HZ:
        found = timing_of(times * DAY_S)
        return found and found._replace(guessed_unit="days")
    if found and found.rate_hz >= MIN_RATE_HZ:
        return found._replace(guessed_unit="s" if found.rate_hz < DOUBTFUL_BELOW_HZ else "")
    if np.isin(np.diff(times), (1,)).mean() > 0.99:  # it may merely count the samples
        return None
    for unit in ("ms", "us", "ns"):
        if (found := timing_of(times * SECONDS[unit])) and MIN_RATE_HZ <= found.rate_hz <= MAX_GUESSED_RATE_HZ:
            return found._replace(guessed_unit=unit)
    return None


def timing_from(clock: Column) -> Timing | None:
    """The unit is the column's own, or is told from the size of its stamps."""
    rows = np.flatnonzero(np.isfinite(clock.values))
    times = np.asarray(clock.values[rows], float)
    last_word = words_of(clock.name).rpartition(" ")[2]
    unit = clock.unit.lower().rstrip(".") or (last_word if last_word in SECONDS else "")
    since_1970_s = epoch_unit_s(times)
    if (
        len(times) < 3
        or (unit and unit not in SECONDS and not since_1970_s)
        or (unit == WALL_CLOCK and _stumbles(times))
    ):
        return None
    unit_s = SECONDS.get(unit) or since_1970_s
    if len(rows) < 0.9 * (rows[-1] - rows[0]):  # one stamp for each packet
        times, rows = np.repeat(times[:-1], np.diff(rows)), np.arange(rows[0], rows[-1])
    found = timing_of((times - times[0]) * unit_s) if unit_s else _with_guessed_unit(times - times[0])
    if found is None:
        return None
    rate_hz = _rounded(found.rate_hz, len(times), unit == WALL_CLOCK or unit_s == since_1970_s is not None)
    return found._replace(rate_hz=rate_hz, jumps=rows[found.jumps])


def rate_from(reading: Reading, clocks: Iterable[Column]) -> float | None:
    """From the first that gives one, in a file with no lines to point at."""
    if (timing := next(filter(None, map(timing_from, clocks)), None)) is None:
        return None
    if timing.guessed_unit:
        reading.note(timing.guess_in_words)
    if len(timing.jumps):
        reading.note(
            f"Time jumps {len(timing.jumps)} time(s), first at sample {timing.jumps[0]}, and was joined there."
        )
    return timing.rate_hz
