"""Reaches a running loop from another process."""

import contextlib
import os
import select
import socket
import time
from pathlib import Path

from myoedge.edge.common import schema
from myoedge.edge.common.errors import DeviceError, InputError, reason
from myoedge.edge.ipc import wire
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.loop.observing import Chore, Service
from myoedge.edge.loop.status import Status
from myoedge.edge.safety.orders import Order

SEND_S = 1.0  # A loop that takes longer to accept an order is hung.


class ControlClient:
    """A connection to a rig's loop. Creating one raises ConnectionRefusedError if the loop is not running."""

    def __init__(self, rig: Path) -> None:
        if not wire.AVAILABLE:
            raise ConnectionRefusedError
        self._socket = socket.socket(socket.AF_UNIX, socket.SOCK_STREAM)
        self._buffer = bytearray()
        self.facts: StreamFacts | None = None  # The loop sends the facts before its first status.
        try:
            self._socket.settimeout(SEND_S)
            self._socket.connect(wire.address(rig))
            self.pid, uid = wire.peer(self._socket)
            if os.getuid() not in (0, uid):
                raise InputError(f"{rig} is being run by another user; use sudo.")
        except BaseException:
            self._socket.close()
            raise

    def order(self, order: Order | Chore | Service) -> None:
        try:
            self._socket.sendall(wire.encode(vars(Chore(order) if isinstance(order, Service) else order)))
        except OSError as error:
            raise DeviceError(f"The control loop has ended ({reason(error)}); start it again.") from error

    def receive(self, seconds: float) -> list[tuple[Status, bytes]]:
        """Return each tick's status and samples since the last call, or nothing if no tick comes in time."""
        end_s = time.monotonic() + seconds
        found: list[tuple[Status, bytes]] = []
        while select.select([self._socket], [], [], 0 if found else max(0.0, end_s - time.monotonic()))[0]:
            data = b""
            with contextlib.suppress(ConnectionError):
                data = self._socket.recv(1 << 20)
            if not data:
                raise DeviceError("The control loop has ended, or could not wait for this client; start it again.")
            self._buffer += data
            try:
                found += self._parse()
            except ValueError as error:
                raise DeviceError(f"The control loop is of another release ({reason(error)}); restart it.") from error
        return found

    def _parse(self) -> list[tuple[Status, bytes]]:
        found = []
        for message, samples in wire.decode(self._buffer):
            if "facts" in message:
                self.facts = schema.parse(StreamFacts, message["facts"], ignore_unknown=True)
            else:
                found.append((schema.parse(Status, message, ignore_unknown=True), samples))
        return found

    def close(self) -> None:
        self._socket.close()
