"""The causal front end: filters a stream and cuts it into steps, however it was chunked."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.artefacts import ArtefactCheck
from myoedge.edge.decoding.filters import design
from myoedge.edge.kernels import Given, Program
from myoedge.edge.kernels.reference.filter import new_state
from myoedge.edge.model import Signal

SOURCES = ("energy", "count", "raw", "filtered", "acc")
Values = dict[str, Any]  # A step's values are keyed by the name of their source or stage.


class FrontEnd:
    """Offers each finished step in `values`, whose arrays the next step of the same length overwrites.

    `energy` is each channel's sum of squares over the step's `count` samples. The samples themselves (`raw`,
    `filtered`, `acc`) are kept only if they are wanted. The `probed` channels are checked for artefacts.
    """

    def __init__(
        self, signal: Signal, wanted: Collection[str] = (), probed: Array | None = None, memory_s: float = 0.0
    ) -> None:
        self.signal, self._memory_s = signal, memory_s
        self._sections, self._gain = design(signal)
        self._numerator, self._denominator = signal.step_samples.as_integer_ratio()
        self._energy = np.zeros(signal.channels, np.float32)
        widths = {"raw": signal.channels, "filtered": signal.channels, "acc": signal.acc_channels}
        rows = math.ceil(signal.step_samples)
        kept = {name: np.zeros((rows, width), np.float32) for name, width in widths.items() if name in wanted}
        self._probe = None if probed is None else np.zeros((rows, len(probed)), np.float32)
        self._keeping = kept.get("raw"), kept.get("filtered"), None if probed is None else probed.astype(np.int32)
        self._acc = kept.get("acc")
        self._values_by_length: dict[int, Values] = {
            count: {"energy": self._energy, "count": count} | {name: samples[:count] for name, samples in kept.items()}
            for count in {math.floor(signal.step_samples), rows}
        }
        self.values = self._values_by_length[rows]
        self.reset()

    def reset(self) -> None:
        state = new_state(len(self._sections), len(self._energy))
        feeding = "feed_step", *map(Given, range(4)), self._sections, self._gain, state, *self._keeping, self._probe
        ending = {
            count: [feeding, ("close_step", state, self._gain**2, self._energy)] for count in self._values_by_length
        }
        if self._probe is not None:
            check = ArtefactCheck(self.signal, self._probe.shape[1], self._memory_s)
            ending = {count: calls + check.calls(self._probe[:count]) for count, calls in ending.items()}
        self._go_on: Program = kernels.active.load_program([feeding])
        self._end: dict[int, Program] = {count: kernels.active.load_program(calls) for count, calls in ending.items()}
        self.steps = self.samples = self._filled = 0
        self.samples_due = self._numerator // self._denominator  # The present step ends after this many more samples.

    def feed(self, emg: Floats, acc: Floats | None = None) -> Iterator[tuple[float, ...]]:
        """Filter samples.

        As each step ends, yield how many channels lack values, then the artefact check's findings.
        """
        at, total = 0, len(emg)
        while at < total:
            filled, due = self._filled, self.samples_due
            count = due if due < total - at else total - at
            if self._acc is not None:
                self._acc[filled : filled + count] = np.nan if acc is None else acc[at : at + count]
            if count < due:
                self._go_on(emg, at, count, filled)
                self.samples, self._filled, self.samples_due = self.samples + count, filled + count, due - count
                return
            found = self._end[filled + count](emg, at, count, filled)
            at += count
            self.values = self._values_by_length[filled + count]
            self.samples += count
            self.steps += 1
            self._filled, self.samples_due = 0, (self.steps + 1) * self._numerator // self._denominator - self.samples
            yield found
