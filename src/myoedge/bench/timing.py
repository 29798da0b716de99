"""Stopwatches. Inputs always vary, since one input repeated would sit in the cache and the branch predictor."""

import itertools
import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.control.devices import SYSTEM_CLOCK
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.kernels import Program
from myoedge.edge.loop.timing import Pacer
from myoedge.edge.model import Model
from myoedge.edge.recording import Recording

Step = tuple[Floats, Floats | None]
Figures = dict[str, float]
MAX_STEPS = 200  # different inputs: too many for the branch predictor to learn
MIN_RUNS = 5  # for a median
ROUNDS = 4


def steps_of(model: Model, recording: Recording) -> list[Step]:
    """The recording cut into one piece an update."""
    size = model.signal.step_samples
    count = min(MAX_STEPS, int(recording.samples / size)) // size.denominator * size.denominator
    edges = [math.floor(n * size) for n in range(max(count, 1) + 1)]
    acc = recording.acc
    return [
        (floats(recording.emg[a:b]).copy(), None if acc is None else floats(acc[a:b]))
        for a, b in itertools.pairwise(edges)
    ]


def figures(times_s: Sequence[float]) -> Figures:
    median, tail, worst = (1e6 * np.percentile(times_s, [50, 99.9, 100])).tolist()
    return {
        "median_us": round(median, 2),
        "p99.9_us": round(tail, 2),
        "worst_us": round(worst, 2),
        "runs": len(times_s),
    }


def _fresh(item: Any) -> Any:
    """Samples that have just arrived are in the cache."""
    return tuple(x.copy() if isinstance(x, np.ndarray) else x for x in item)


def measure(work: Callable[..., Any], inputs: Sequence[Any], seconds: float, period_s: float = 0.0) -> list[float]:
    """Times of `work(*input)`, back to back or once every `period_s`."""
    times_s: list[float] = []
    end_s = time.monotonic() + seconds
    pacer = Pacer(SYSTEM_CLOCK, period_s)
    for item in itertools.cycle(inputs):
        if period_s:
            pacer.wait()
        arguments = _fresh(item)
        start_s = time.perf_counter()
        work(*arguments)
        times_s.append(time.perf_counter() - start_s)
        if time.monotonic() > end_s and len(times_s) >= MIN_RUNS:
            break
    return times_s


def side_by_side(works: dict[str, Callable[..., Any]], inputs: Sequence[Any], seconds: float) -> dict[str, Figures]:
    """In alternating rounds, so that a change in the machine's load falls on all alike."""
    times_s: dict[str, list[float]] = {name: [] for name in works}
    for _, (name, work) in itertools.product(range(ROUNDS), works.items()):
        times_s[name] += measure(work, inputs, seconds / ROUNDS)
    return {name: figures(times) for name, times in times_s.items()}


def stage_times(
    pipeline: Pipeline, steps: list[Step], seconds: float = 1.0, period_s: float = 0.0
) -> dict[str, Figures]:
    times_s: dict[str, list[float]] = {name: [] for name in ("filter", *pipeline.stages)}
    programs: dict[int, dict[str, Program]] = {}

    def update(emg: Floats, acc: Floats | None) -> None:
        start_s = time.perf_counter()
        for _ in pipeline.front.feed(emg, acc):
            times_s["filter"].append(time.perf_counter() - start_s)
            for name, run in programs.get(pipeline.front.values["count"], {}).items():
                start_s = time.perf_counter()
                run()
                times_s[name].append(time.perf_counter() - start_s)

    pipeline.reset()
    for step in steps:
        deque(pipeline.updates(*step), 0)
    for count, trace in pipeline.traces.items():
        programs[count] = {name: kernels.active.load_program(calls) for name, calls in trace.calls.items()}
    measure(update, steps, seconds, period_s)
    return {name: figures(times) for name, times in times_s.items()}
