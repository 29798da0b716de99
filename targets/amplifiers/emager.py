"""EMaGer, a cuff of 4 x 16 electrodes on an Intan RHD2164, over USB serial."""

import numpy as np

from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, rate_setting
from myoedge.targets.transport.framing import Framer, Mark, integers
from myoedge.targets.transport.links import Ports

UV_PER_COUNT = 0.195
RATES_HZ = (1000, 1008, 1010)  # its makers' own programs and recordings differ
# The word on the wire for each electrode, row by row.
WORDS = np.array(
    [
        [10, 22, 12, 24, 13, 26, 7, 28, 1, 30, 59, 32, 53, 34, 48, 36],
        [62, 16, 14, 21, 11, 27, 5, 33, 63, 39, 57, 45, 51, 44, 50, 40],
        [8, 18, 15, 19, 9, 25, 3, 31, 61, 37, 55, 43, 49, 46, 52, 38],
        [6, 20, 4, 17, 2, 23, 0, 29, 60, 35, 58, 41, 56, 47, 54, 42],
    ]
).ravel()
MARKS = [Mark(2 * word + 1, 1, word > 0) for word in range(64)]  # the lowest bit of each word
FRAME_BYTES = 128


class Emager(Driver):
    """Streams unasked. The lowest bit of each word marks where a frame starts."""

    full_scale_uv = 32766 * UV_PER_COUNT

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._path = table.device("port")
        self._baud = table.whole("baud", 1_500_000, 9600)
        self.rate_hz = rate_setting(table, needs, RATES_HZ, 1000)
        self.serial_line = self._path, self._baud
        self.arrange(table, needs, 64)
        self.grids = self.grids or (((4, 16),) if np.array_equal(self.inputs, range(64)) else ())

    def open(self) -> None:
        self.link = self.ports.serial(self._path, self._baud, bytes_per_s=FRAME_BYTES * self.rate_hz)
        self._framer = Framer(FRAME_BYTES, marks=MARKS)
        self.awaits(self.link, self._framer.bytes_until)

    def read(self) -> Block:
        frames = self._framer.feed(self.link.read())
        counts = integers(frames.data, 2, big=True)[:, WORDS] & ~1
        return self.block(counts, UV_PER_COUNT, lost=frames.lost, misaligned=frames.skipped_bytes > 0)
