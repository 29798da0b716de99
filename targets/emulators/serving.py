"""Puts an emulator on a pseudo-terminal or a loopback socket of its own."""

import contextlib
import os
import select
import socket
import sys
import time
from collections.abc import Callable

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.threads import Worker
from myoedge.targets.emulators.base import Emulator, Settings
from myoedge.targets.transport.links import LOOPBACK

POLL_S = 0.004  # several times a tick
DIAL_S = 0.1  # between the calls of a device that calls the host
MAX_UNSENT_BYTES = 1 << 20  # like a device's buffer: a host that stops reading loses data


class _Pty:
    """The device's end of a serial port."""

    def __init__(self) -> None:
        if sys.platform == "win32":
            raise InputError("Serial devices are emulated on a pseudo-terminal, which Windows lacks; use WSL.")
        import tty

        self._master, self._slave = os.openpty()
        tty.setraw(self._slave)
        os.set_blocking(self._master, False)
        self.address: str | int = os.ttyname(self._slave)
        self.unsent = bytearray()
        self._new = True

    def waitable(self) -> list[int]:
        return [self._master]

    def serve(self, connected: Callable[[], None], exchange: Callable[[bytes], bytes]) -> None:
        if self._new:
            self._new = False
            connected()
        data = b""
        with contextlib.suppress(BlockingIOError):
            data = os.read(self._master, 1 << 16)
        self.unsent += exchange(data)
        with contextlib.suppress(BlockingIOError):
            while self.unsent:
                del self.unsent[: os.write(self._master, self.unsent[:4096])]
        del self.unsent[: -(1 << 16)]

    def close(self) -> None:
        os.close(self._master)
        os.close(self._slave)


class _Socket:
    """The device's end of a TCP connection, which it waits for or makes."""

    def __init__(self, port: int, dials: bool) -> None:
        try:
            listener = socket.create_server((LOOPBACK, 0 if dials and port else port))
        except OSError as error:
            raise InputError(f"Port {port} cannot be used ({reason(error)}); choose another with --port.") from error
        self.address: str | int = port or listener.getsockname()[1]
        self._listener = None if dials else listener
        if dials:
            listener.close()
        self._peer: socket.socket | None = None
        self._dialled_s = 0.0
        self.unsent = bytearray()

    def waitable(self) -> list[int]:
        return [end.fileno() for end in (self._peer, self._listener) if end]

    def _new_peer(self) -> socket.socket | None:
        if self._listener is not None:
            return self._listener.accept()[0] if select.select([self._listener], [], [], 0)[0] else None
        if self._peer is None and time.monotonic() - self._dialled_s > DIAL_S:
            self._dialled_s = time.monotonic()
            with contextlib.suppress(OSError):
                return socket.create_connection((LOOPBACK, int(self.address)), 0.5)
        return None

    def serve(self, connected: Callable[[], None], exchange: Callable[[bytes], bytes]) -> None:
        if peer := self._new_peer():
            self._hang_up()
            self._peer = peer
            peer.setblocking(False)
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            connected()
        if self._peer is None:
            return
        try:
            data = b""
            with contextlib.suppress(BlockingIOError):
                if not (data := self._peer.recv(1 << 16)):
                    raise ConnectionError
            self.unsent += exchange(data)
            del self.unsent[:-MAX_UNSENT_BYTES]
            with contextlib.suppress(BlockingIOError):
                del self.unsent[: self._peer.send(self.unsent)]
        except OSError:
            self._hang_up()

    def _hang_up(self) -> None:
        if self._peer is not None:
            self._peer.close()
        self._peer = None
        self.unsent = bytearray()

    def close(self) -> None:
        self._hang_up()
        if self._listener is not None:
            self._listener.close()


class EmulatorServer(Worker):
    """A context manager. `settings` holds the rig keys that lead a driver to the emulator."""

    def __init__(self, emulator: Emulator, port: int = 0) -> None:
        super().__init__("emulator")
        self.emulator = emulator
        emulator.is_served = True
        serial = emulator.transport == "serial"
        self._ends = [
            _Pty() if serial else _Socket(port and port + n, emulator.transport == "dial")
            for n in range(len(emulator.ports))
        ]
        self.settings: Settings = {"host": LOOPBACK} if "port" in emulator.ports and not serial else {}
        self.settings |= {key: end.address for key, end in zip(emulator.ports, self._ends, strict=True)}
        self.settings |= emulator.settings

    def _serve(self, n: int) -> None:
        self._ends[n].serve(
            lambda: self.emulator.connected(n, time.monotonic()),
            lambda data: self.emulator.exchange(n, data, time.monotonic()),
        )

    def work(self) -> None:
        while self.running:
            wait_s = POLL_S / 4 if any(end.unsent for end in self._ends) else POLL_S
            if waitable := [descriptor for end in self._ends for descriptor in end.waitable()]:
                select.select(waitable, [], [], wait_s)
            else:
                time.sleep(wait_s)
            for n in range(len(self._ends)):
                self._serve(n)

    def __exit__(self, *_: object) -> None:
        self.finish()
        for end in self._ends:
            end.close()
