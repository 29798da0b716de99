"""OpenBCI Cyton, alone or with a Daisy, through its USB dongle."""

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.ads129x import ADS1299, FULL_SCALE_COUNTS, uv_per_count
from myoedge.targets.amplifiers.base import Driver, ModelNeeds
from myoedge.targets.transport.framing import Counters, Framer, integers
from myoedge.targets.transport.links import HANDSHAKE_S, Ports, drain, read_until

CHANNEL_LETTERS = "12345678QWERTYUI"
G_PER_COUNT = 0.000125
PAIRS = 128  # of packets, until their counter wraps
BAUD = 115200


def _is_packet(frames: Array) -> Array:
    return np.asarray((frames[:, 0] == 0xA0) & (frames[:, 32] >> 4 == 0xC))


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

    def _ask(self, command: str) -> bytes:
        self.link.write(command.encode())
        reply = read_until(
            self.link, self.ports.clock, lambda data: b"$$$" in data, HANDSHAKE_S, f"The Cyton on {self._path}"
        )
        if b"Failure" in reply:
            raise DeviceError(f"The dongle on {self._path} cannot reach its Cyton; switch the board on, to PC.")
        return reply

    def open(self) -> None:
        self._link = self.ports.serial(self._path, BAUD, streaming=True)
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
        self._framer = Framer(33, valid=_is_packet, counters=Counters([1], 1, big=True), confirm=3)
        self._waiting = np.zeros((0, 33), np.uint8)
        self._last_pair: Array = np.zeros(0, int)
        self._acc = np.zeros((1, 3))
        self.link.write(b"b")

    def _acceleration(self, packets: Array) -> Array:
        """A new reading comes 25 times a second; zeros mean that the last one stands."""
        counts = integers(packets[:, 26:32], 2, big=True)
        fresh = (packets[:, 32] == 0xC0) & counts.any(axis=1)
        readings = np.vstack([self._acc, counts[fresh] * G_PER_COUNT])
        self._acc = readings[-1:]
        return np.asarray(readings[np.cumsum(fresh)])

    def read(self) -> Block:
        frames = self._framer.feed(self.link.read())
        packets = np.vstack([self._waiting, frames.data])
        counts = integers(packets[:, 2:26], 3, big=True)
        acc = self._acceleration(packets)
        lost = frames.lost
        if self.boards == 2:  # an odd packet holds channels 1-8, and the very next one 9-16
            numbers = packets[:, 1]
            first = np.flatnonzero((numbers[:-1] % 2 == 1) & (numbers[1:] - numbers[:-1] == 1))
            self._waiting = packets[-1:]
            counts = np.hstack([counts[first], counts[first + 1]])
            acc = acc[first + 1]
            pairs = np.r_[self._last_pair, numbers[first] // 2].astype(int)
            lost, self._last_pair = int(((np.diff(pairs) - 1) % PAIRS).sum()), pairs[-1:]
        return self.block(counts, self._uv_per_count, acc=floats(acc), lost=lost, misaligned=frames.skipped_bytes > 0)

    def farewell(self) -> bytes:
        return b"s"


class CytonDaisy(Cyton):
    """Sixteen channels at half the rate: two packets make a sample."""

    rate_hz = 125
    boards = 2
