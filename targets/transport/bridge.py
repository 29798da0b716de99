"""The frames of deploy/bridge/bridge.ino, and its one cable, which an amplifier and a hand may share."""

import binascii
import struct
import threading
from collections import deque
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError
from myoedge.targets.transport.framing import Counters, Framer, Frames
from myoedge.targets.transport.links import BOOT_S, Ports
from myoedge.targets.transport.streams import Link

BAUD = 500_000
RATE_HZ = 1000
SLOTS = 6  # of sensors, and of servos
TOP_COUNT = 1023
PULSES_US = (500, 2500)
NO_PULSE, AS_IT_IS = 0, 1  # in place of a pulse
LONGEST_HOLD_S = 25.0
SYNC, ORDER = b"\xa5\x5a", b"\xc3"
# A frame holds the sensors, and the present pulse of one servo after another.
FRAME = np.dtype(
    [("sync", "S2"), ("counter", "u1"), ("sensors", "<u2", SLOTS), ("status", "u1"), ("pulse", "<u2"), ("crc", "<u2")]
)
SLOT_BITS, IS_LISTENING = 0x07, 0x80  # of the status. It listens while our orders keep coming.
KEPT_READS = 200  # for an amplifier that does not take them
SILENT_S = 1.0
_opening = threading.Lock()


def order(pulses_us: Sequence[int], hold_s: float) -> bytes:
    body = struct.pack(f"<{SLOTS}HB", *pulses_us, round(10 * hold_s))
    return ORDER + body + struct.pack("<H", binascii.crc_hqx(body, 0))


def is_frame(frames: Array) -> Array:
    good: Array = (frames[:, 0] == SYNC[0]) & (frames[:, 1] == SYNC[1])
    for n in np.flatnonzero(good):
        frame = frames[n].tobytes()
        good[n] = binascii.crc_hqx(frame[2:-2], 0) == int.from_bytes(frame[-2:], "little")
    return good


class Cable:
    """Whichever of its users reads first also keeps what is meant for the other."""

    def __init__(self, link: Link, ports: Ports) -> None:
        self._link = link
        self._clock = ports.clock
        self._lock = threading.Lock()  # One user may be reconnecting while the other is read.
        self._framer = Framer(FRAME.itemsize, valid=is_frame, counters=Counters([2], 1, big=False), confirm=1)
        self._frames: deque[Frames] = deque(maxlen=KEPT_READS)
        self._pulses_us: dict[int, int] = {}
        self._heard_s = -np.inf
        self._error: DeviceError | None = None
        self._opened_s = self._clock.monotonic()
        self.users = 0

    @property
    def is_starting(self) -> bool:
        return self._error is None and self._heard_s < self._opened_s > self._clock.monotonic() - BOOT_S

    def _read(self) -> None:
        if self._error is not None:
            raise self._error
        try:
            frames = self._framer.feed(self._link.read())
        except DeviceError as error:
            self._error = error
            raise
        if len(frames.data):
            self._heard_s = self._clock.monotonic()
            self._frames.append(frames)
            newest = frames.data[-SLOTS:].copy().view(FRAME)[:, 0]
            listening = newest[newest["status"] & IS_LISTENING > 0]
            self._pulses_us |= zip((listening["status"] & SLOT_BITS).tolist(), listening["pulse"].tolist(), strict=True)

    @property
    def is_alive(self) -> bool:
        with self._lock:
            try:
                self._read()
            except DeviceError:
                return False
            return self._clock.monotonic() - self._heard_s < SILENT_S

    def take_samples(self) -> tuple[Array, int]:
        """The sensors' counts since the last call, and how many rows were lost."""
        with self._lock:
            self._read()
            taken, self._frames = self._frames, deque(maxlen=KEPT_READS)
        data = np.vstack([np.zeros((0, FRAME.itemsize), np.uint8), *(frames.data for frames in taken)])
        return data.view(FRAME)[:, 0]["sensors"], sum(frames.lost for frames in taken)

    def take_pulses(self) -> dict[int, int]:
        """By slot. Nothing comes while it does not hear us."""
        with self._lock:
            self._read()
            taken, self._pulses_us = self._pulses_us, {}
        return taken

    def write(self, data: bytes) -> None:
        with self._lock:
            if self._error is not None:
                raise self._error
            self._link.write(data)

    def cut(self) -> None:
        with self._lock:
            self._error = DeviceError("The bridge's cable was lost; check it.")
            self._link.close()

    def release(self) -> None:
        with _opening:
            self.users -= 1
            if not self.users:
                self.cut()


def cable_to(ports: Ports, path: str, baud: int) -> Cable:
    """The open one if it still works. A new one may be silent at first, since opening the port can reset the board."""
    with _opening:
        cable = ports.shared.get(path)
        if not (isinstance(cable, Cable) and (cable.is_starting or cable.is_alive)):
            if isinstance(cable, Cable):
                cable.cut()
            ports.shared[path] = cable = Cable(ports.serial(path, baud, bytes_per_s=baud / 10), ports)
        cable.users += 1
    return cable


def silence(path: str) -> DeviceError:
    return DeviceError(f"The bridge on {path} does not answer; check its cable, and upload deploy/bridge to it.")
