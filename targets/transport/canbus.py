"""Classic CAN at 1 Mbit/s with 11-bit identifiers: through the kernel, or through a serial-line adapter."""

import contextlib
import re
from typing import Protocol

from myoedge.edge.common.errors import DeviceError, require
from myoedge.targets.transport.links import DeviceErrors, Link

Frame = tuple[int, bytes]
MAX_FRAMES = 200  # a tick; more than the bus carries in one, so that a flood cannot keep the loop here
SEND_S = 0.02  # for room in the kernel's queue, which is full only while nothing acknowledges on the bus

SLCAN_BAUD = 115200
SLCAN_OPEN = b"C\rS8\rO\r"  # close what an earlier process left open, choose 1 Mbit/s, and open
SLCAN_FRAME = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")
SLCAN_MAX_LINE = 32


class CanBus(Protocol):
    """Carries data frames. The bus's own reports, and an adapter's, are no frames."""

    def send(self, identifier: int, data: bytes) -> None: ...

    def receive(self) -> list[Frame]: ...

    def close(self) -> None: ...


class SocketCan:
    """A network interface such as can0, through python-can."""

    def __init__(self, channel: str) -> None:
        self._can = require("can", "can")
        self._errors = DeviceErrors(f"The CAN bus {channel} was lost")
        with DeviceErrors(f"The CAN bus {channel} cannot be opened", "check the adapter, and bring the interface up"):
            self._bus = self._can.Bus(channel, "socketcan", ignore_config=True)

    def send(self, identifier: int, data: bytes) -> None:
        with self._errors:
            self._bus.send(self._can.Message(arbitration_id=identifier, data=data, is_extended_id=False), SEND_S)

    def receive(self) -> list[Frame]:
        frames = []
        with self._errors:
            for _ in range(MAX_FRAMES):
                if (message := self._bus.recv(0)) is None:
                    break
                if not (message.is_error_frame or message.is_remote_frame or message.is_extended_id):
                    frames.append((message.arbitration_id, bytes(message.data)))
        return frames

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._errors:
            self._bus.shutdown()


class Slcan:
    """An adapter that speaks lines of text.

    python-can's reader cannot serve a loop that must not wait: it answers an adapter's acknowledgement as it answers an
    empty port, so that the frames behind it stay unread.
    """

    def __init__(self, link: Link) -> None:
        self._link = link
        self._pending = b""
        try:
            link.write(SLCAN_OPEN)
        except DeviceError:
            link.close()
            raise

    def send(self, identifier: int, data: bytes) -> None:
        self._link.write(b"t%03X%d%s\r" % (identifier, len(data), data.hex().upper().encode()))

    def receive(self) -> list[Frame]:
        *lines, rest = re.split(rb"[\r\n\a]", self._pending + self._link.read())
        self._pending = rest[-SLCAN_MAX_LINE:]
        frames = []
        for match in filter(None, map(SLCAN_FRAME.fullmatch, lines)):
            size = int(match[2])
            data = bytes.fromhex(match[3].decode())
            if len(data) in (size, size + 2):  # some adapters add a time stamp
                frames.append((int(match[1], 16), data[:size]))
        return frames

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._link.write(b"C\r")
        self._link.close()
