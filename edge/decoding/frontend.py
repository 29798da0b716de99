"""The causal front end: filters a stream and cuts it into steps, however it was chunked."""

import math
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.filters import design
from myoedge.edge.kernels.reference.filter import new_state
from myoedge.edge.model import Signal

SOURCES = ("energy", "count", "raw", "filtered", "acc")
Values = dict[str, Array]  # what a step has given so far, by the name of its source or stage


class FrontEnd:
    """Offers each finished step in `values`, which the next step overwrites.

    `energy` is each channel's sum of squares over the step's `count` samples. The samples themselves (`raw`,
    `filtered`, `acc`) are kept only if they are wanted. `probe` is the raw samples of the `probed` channels.
    """

    def __init__(self, signal: Signal, wanted: Collection[str] = (), probed: Array | None = None) -> None:
        self._kernels = kernels.active
        self._sections, self._gain = design(signal)
        self._numerator, self._denominator = signal.step_samples.as_integer_ratio()
        self._energy = np.zeros(signal.channels, np.float32)
        widths = {"raw": signal.channels, "filtered": signal.channels, "acc": signal.acc_channels}
        rows = math.ceil(signal.step_samples)
        kept = {name: np.zeros((rows, width), np.float32) for name, width in widths.items() if name in wanted}
        if probed is not None:
            probed = probed.astype(np.int32)
            kept["probe"] = np.zeros((rows, len(probed)), np.float32)
        self._keeping = kept.get("raw"), kept.get("filtered"), probed, kept.get("probe")
        self._acc = kept.get("acc")
        self._steps_values: dict[int, dict[str, Any]] = {  # a step has one of two lengths
            count: {"count": count} | {name: samples[:count] for name, samples in kept.items()}
            for count in (rows - 1, rows)
        }
        self.values: Values = {"energy": self._energy}
        self.reset()

    def reset(self) -> None:
        self._state = new_state(len(self._sections), len(self._energy))
        self.steps = self.samples = self._step_start = 0
        self._step_end = self._numerator // self._denominator

    def feed(self, emg: Floats, acc: Floats | None = None) -> Iterator[None]:
        """Yield each time a step ends."""
        at = 0
        total = len(emg)
        while at < total:
            filled = self.samples - self._step_start
            count = self._step_end - self.samples
            part = emg[at : at + count] if at or total > count else emg
            count = len(part)
            self._kernels.feed_step(part, filled, self._sections, self._gain, self._state, *self._keeping)
            if self._acc is not None:
                self._acc[filled : filled + count] = np.nan if acc is None else acc[at : at + count]
            at += count
            self.samples += count
            if self.samples == self._step_end:
                self._close(filled + count)
                yield

    def _close(self, count: int) -> None:
        self._kernels.close_step(self._state, self._gain * self._gain, self._energy)
        self.values.update(self._steps_values[count])
        self.steps += 1
        self._step_start = self.samples
        self._step_end = (self.steps + 1) * self._numerator // self._denominator
