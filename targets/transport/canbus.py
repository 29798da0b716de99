"""Classic CAN at 1 Mbit/s with 11-bit identifiers: through the kernel, or through a serial-line adapter."""

import contextlib
import errno
import re
from collections import deque
from typing import NamedTuple, Protocol

from myoedge.edge.common.errors import DeviceError, require
from myoedge.edge.control.devices import Clock
from myoedge.targets.transport.streams import DeviceErrors, Link

Frame = tuple[int, bytes]
MAX_FRAMES = 200  # a tick; more than the bus carries in one, so that a flood cannot keep the loop here
QUEUE_FRAMES = 10  # The kernel's queue holds so many by default, and then refuses at once.
ECHO_S = 0.002  # A frame takes a tenth of this on the bus, and a USB adapter half of it to say so.
STUCK_S = 0.03  # A frame that has waited so long shows that nothing listens.

SLCAN_BAUD = 115200
SLCAN_OPEN = b"C\rS8\rO\r"  # close what an earlier process left open, choose 1 Mbit/s, and open
SLCAN_FRAME = re.compile(rb"t([0-7][0-9A-Fa-f]{2})([0-8])((?:[0-9A-Fa-f]{2})*)")
SLCAN_MAX_LINE = 32


class CanBus(Protocol):
    """Carries data frames. The bus's own reports, and an adapter's, are no frames."""

    def send(self, identifier: int, data: bytes, *, needs_stop: bool = False) -> bool:
        """False if it cannot be sent just now. `needs_stop`: it acts until another with this identifier ends it."""

    def receive(self) -> list[Frame]: ...

    def close(self) -> None: ...


class _Queued(NamedTuple):
    """A frame that the kernel has taken, and that nothing has acknowledged yet."""

    frame: Frame
    needs_stop: bool
    since_s: float


class SocketCan:
    """A network interface such as can0, through python-can.

    While the hand is off, frames wait in the kernel's queue, where we cannot take them back, and reach it as it wakes.
    So the queue always keeps room for a stop behind each order. The kernel echoes each frame that has left.
    """

    def __init__(self, channel: str, clock: Clock) -> None:
        self._can = require("can", "can")
        self._clock = clock
        self._errors = DeviceErrors(f"The CAN bus {channel} was lost")
        self._queued: deque[_Queued] = deque(maxlen=QUEUE_FRAMES)
        self._has_echoes = False
        self._arrived: deque[Frame] = deque(maxlen=MAX_FRAMES)
        with DeviceErrors(f"The CAN bus {channel} cannot be opened", "check the adapter, and bring the interface up"):
            self._bus = self._can.Bus(channel, "socketcan", ignore_config=True, receive_own_messages=True)

    @property
    def _is_stuck(self) -> bool:
        return bool(self._queued) and self._clock.monotonic() - self._queued[0].since_s > STUCK_S

    def _has_room(self, identifier: int, needs_stop: bool) -> bool:
        running = {one.frame[0]: one.needs_stop for one in self._queued} | {identifier: needs_stop}
        fits = len(self._queued) + 1 + sum(running.values()) <= QUEUE_FRAMES
        return not self._has_echoes or (fits and not (needs_stop and self._is_stuck))

    def send(self, identifier: int, data: bytes, *, needs_stop: bool = False) -> bool:
        with self._errors:
            if not self._has_room(identifier, needs_stop):
                self._listen(0 if self._is_stuck else ECHO_S)
            if not self._has_room(identifier, needs_stop):
                return False
            try:
                self._bus.send(self._can.Message(arbitration_id=identifier, data=data, is_extended_id=False), ECHO_S)
            except self._can.CanOperationError as error:
                if error.error_code not in (None, errno.ENOBUFS, errno.EAGAIN):  # With no code, it has timed out.
                    raise
                return False
        self._queued.append(_Queued((identifier, data), needs_stop, self._clock.monotonic()))
        return True

    def _listen(self, wait_s: float) -> None:
        for n in range(MAX_FRAMES):
            if (message := self._bus.recv(0 if n else wait_s)) is None:
                break
            if message.is_error_frame or message.is_remote_frame or message.is_extended_id:
                continue
            frame = message.arbitration_id, bytes(message.data)
            if message.is_rx:
                self._arrived.append(frame)
                while self._is_stuck:  # The bus works, so these have left or were discarded.
                    self._queued.popleft()
            else:
                self._has_echoes = True
                if echoed := next((one for one in self._queued if one.frame == frame), None):
                    self._queued.remove(echoed)

    def receive(self) -> list[Frame]:
        with self._errors:
            self._listen(0)
        return [self._arrived.popleft() for _ in range(len(self._arrived))]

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

    def send(self, identifier: int, data: bytes, *, needs_stop: bool = False) -> bool:
        self._link.write(b"t%03X%d%s\r" % (identifier, len(data), data.hex().upper().encode()))
        return True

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
