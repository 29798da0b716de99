"""OpenBCI Cyton, alone or with a Daisy, through its USB dongle."""

import struct

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.ads129x import ADS1299, FULL_SCALE_COUNTS, uv_per_count
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.transport.framing import Counters, Framer, Mark, Unpacker
from myoedge.targets.transport.links import HANDSHAKE_S, Ports, drain, read_until

CHANNEL_LETTERS = "12345678QWERTYUI"
G_PER_COUNT = 0.000125
PAIRS = 128  # of packets, until their counter wraps
BAUD = 115200
PACKET_BYTES = 33
MARKS = (Mark(0, 0xFF, 0xA0), Mark(32, 0xF0, 0xC0))
PLAIN_FOOTER = 0xC0  # Other packets carry something else in place of the acceleration.


class Cyton(Driver):
    """Eight channels and an accelerometer, in packets of 33 bytes."""

    rate_hz = 250
    boards = 1
    acc_channels = 3

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._path = table.device("port")
        self.serial_line = self._path, BAUD
        self._gain = table.choice("gain", ADS1299.gains, 24)
        self._bipolar = table.flag("bipolar", False)
        self._uv_per_count = uv_per_count(ADS1299.reference_v, self._gain)
        self.full_scale_uv = self._uv_per_count * FULL_SCALE_COUNTS
        self.arrange(table, needs, 8 * self.boards)
        offsets = 2 + 3 * (self.inputs % 8) + PACKET_BYTES * (self.inputs // 8)  # A Daisy's two packets lie in one row.
        self._unpack = Unpacker(offsets, 3, self._uv_per_count, big=True)

    def _ask(self, command: str) -> bytes:
        self.link.write(command.encode())
        reply = read_until(
            self.link, self.ports.clock, lambda data: b"$$$" in data, HANDSHAKE_S, f"The Cyton on {self._path}"
        )
        if b"Failure" in reply:
            raise DeviceError(f"The dongle on {self._path} cannot reach its Cyton; switch the board on, to PC.")
        return reply

    def open(self) -> None:
        self.link = self.ports.serial(self._path, BAUD, bytes_per_s=BAUD / 10)
        self.link.write(self.farewell())  # opening the port does not reset the board
        drain(self.link, self.ports.clock)
        has_daisy = b"daisy" in self._ask("v").lower()
        if self.boards == 2 and b"16" not in self._ask("C"):
            raise DeviceError(f'The Cyton on {self._path} has no Daisy; fit it, or use kind = "cyton".')
        if self.boards == 1 and has_daisy:
            self._ask("c")
        self._ask("d")
        for letter in CHANNEL_LETTERS[: 8 * self.boards] if self._gain != 24 or self._bipolar else ():
            self._ask(f"x{letter}0{ADS1299.gains.index(self._gain)}01{int(not self._bipolar)}0X")
        self._framer = framer = Framer(PACKET_BYTES, marks=MARKS, counters=Counters([1], 1, big=True), confirm=3)
        boards = self.boards
        self.awaits(self.link, lambda samples: framer.bytes_until(boards * samples))
        self._waiting = np.zeros((0, PACKET_BYTES), np.uint8)
        self._last_pair: Array = np.zeros(0, int)
        self._acc = [0.0] * 3
        self.link.write(b"b")

    def _acceleration(self, packets: Array) -> Floats:
        """A new reading comes 25 times a second; zeros mean that the last one stands."""
        rows: list[float] = []
        for x, y, z, footer in struct.iter_unpack(">26x3hB", packets.tobytes()):
            if (x or y or z) and footer == PLAIN_FOOTER:
                self._acc = [x * G_PER_COUNT, y * G_PER_COUNT, z * G_PER_COUNT]
            rows += self._acc
        return np.array(rows, np.float32).reshape(-1, 3)

    def read(self) -> Block:
        packets, lost, skipped_bytes = self._framer.feed(self.link.read())
        if self.boards == 1:
            return Block(self._unpack(packets), self._acceleration(packets), None, lost, skipped_bytes > 0)
        packets = np.vstack([self._waiting, packets])  # An odd packet holds channels 1-8, and the very next one 9-16.
        numbers = packets[:, 1]
        first = np.flatnonzero((numbers[:-1] % 2 == 1) & (numbers[1:] - numbers[:-1] == 1))
        self._waiting = packets[-1:]
        pairs = np.r_[self._last_pair, numbers[first] // 2].astype(int)
        lost, self._last_pair = int(((np.diff(pairs) - 1) % PAIRS).sum()), pairs[-1:]
        emg = self._unpack(np.hstack([packets[first], packets[first + 1]]))
        return Block(emg, self._acceleration(packets)[first + 1], None, lost, skipped_bytes > 0)

    def farewell(self) -> bytes:
        return b"s"


class CytonDaisy(Cyton):
    """Sixteen channels at half the rate: two packets make a sample."""

    rate_hz = 125
    boards = 2
