"""What OT Bioelettronica's devices share: a stream of bare 16-bit samples, most of them with a counter."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver
from myoedge.targets.transport.framing import Counters, Framer, Unpacker, integers

UV_PER_COUNT = 0.2861


class WordStream(Driver):
    """A sample is `words` long; `emg`, `aux` and `counters` say which words hold what."""

    big = True
    uv_per_count: Array | float = UV_PER_COUNT  # for all channels, or for each of the model's
    aux_v_per_count: Array | float = 0.0
    full_scale_uv = 32767 * UV_PER_COUNT

    def lay_out(self, words: int, emg: Sequence[int], aux: Sequence[int], counters: Sequence[int]) -> None:
        self._words = words
        self._emg = np.array(emg)
        self._aux = np.array(aux, int)
        self._counters = counters

    def start(self, command: bytes) -> None:
        counters = Counters([2 * word for word in self._counters], 2, big=self.big) if self._counters else None
        self._framer = Framer(2 * self._words, counters=counters)
        self._unpack = Unpacker(2 * self._emg[self.inputs], 2, self.uv_per_count, big=self.big)
        self.awaits(self.link, self._framer.bytes_until)
        self.link.write(command)

    def parse(self, data: bytes) -> Block:
        frames, lost, skipped_bytes = self._framer.feed(data)
        aux = (
            self.sensed(integers(frames, 2, big=self.big)[:, self._aux] * self.aux_v_per_count)
            if self.sensors
            else None
        )
        return Block(self._unpack(frames), None, aux, lost, skipped_bytes > 0)

    def read(self) -> Block:
        return self.parse(self.link.read())
