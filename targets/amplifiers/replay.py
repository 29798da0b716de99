"""A recording, played at its own rate as if it were an amplifier."""

import math

import numpy as np

from myoedge.edge.common.arrays import floats
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.edge.recording import Recording, release
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.transport.links import Ports

ROUNDING = 1e-4  # of a sample: one that is due exactly on a tick must not slip to the next


class Replay(Driver):
    """Gives the samples that are due by the clock."""

    full_scale_uv = math.inf

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports, recording: Recording) -> None:
        super().__init__(ports)
        self._recording = recording
        self._repeats = table.flag("loop", False)
        self.rate_hz = recording.rate_hz
        self.acc_channels = recording.acc_channels
        self.envelope = recording.envelope
        self.gives_counts = True  # or whatever else the model's own recordings were in
        self._at = int(table.number("start_s", 0, 0, (recording.samples - 1) / self.rate_hz) * self.rate_hz)
        self.arrange(table, ModelNeeds(), recording.channels)
        self.grids = self.grids or (recording.grids if self.channels == recording.channels else ())
        if self.wraps is None and recording.wraps and self.grids == recording.grids:
            self.wraps = True

    @property
    def finished(self) -> bool:
        return not self._repeats and self._at >= self._recording.samples

    def open(self) -> None:
        self._zero_s: float | None = None

    def read(self) -> Block:
        recording = self._recording
        now_s = self.ports.clock.monotonic()
        if self._zero_s is None:
            self._zero_s = now_s - self._at / self.rate_hz
        due = max(self._at, int((now_s - self._zero_s) * self.rate_hz + ROUNDING))
        due = due if self._repeats else min(due, recording.samples)
        rows = np.arange(max(self._at, due - int(2 * self.rate_hz)), due) % recording.samples
        lost = due - self._at - len(rows)
        self._at = due
        acc = None if recording.acc is None else floats(recording.acc[rows])
        block = self.block(recording.emg[rows], 1.0, acc=acc, lost=lost)
        release(recording.emg)
        return block
