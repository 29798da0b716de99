"""Byte links to devices. Drivers reach the world only through `Ports`, so tests can stand in for it."""

import contextlib
import errno
import os
import queue
import select
import socket
import threading
import time
from collections.abc import Callable, Sequence
from typing import Any, Protocol

from myoedge.edge.common.errors import DeviceError, InputError, reason, require
from myoedge.edge.common.threads import Errands, Spawn, Worker
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock

LOOPBACK = "127.0.0.1"  # where emulators are
CONNECT_S = 2.0  # on a local network
ACCEPT_S = 30.0  # a probe may first have to join the Wi-Fi
HANDSHAKE_S = 3.0  # a Cyton's reset, or a busy PC's answer
BOOT_S = 4.0  # Opening its port resets an Arduino, which is then deaf and mute for up to half of this.
STUCK_S = 1.0  # a port that takes nothing for this long is lost, not busy
IDLE_S = 0.0002  # a pump's pause when nothing came: less than a sample
STREAM_READ_S = 0.004  # a pump's wait for a serial port
READ_BYTES = 1 << 16
MAX_READ_BYTES = 8 << 20  # seconds of the fastest stream; then nobody is reading


class Link(Protocol):
    """A stream of bytes to and from a device."""

    def read(self) -> bytes:
        """Whatever has arrived, without waiting. Raises DeviceError once the other end is gone."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class DeviceErrors:
    """A context, which may be used again. Device libraries raise many types on an unplug; the loop knows only one."""

    def __init__(self, what: str, remedy: str = "check its cable and power") -> None:
        self._what = what
        self._remedy = remedy

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        if isinstance(error, Exception) and not isinstance(error, DeviceError | InputError):
            code = getattr(error, "errno", None)
            cause = {errno.ENOENT: "it does not exist", errno.EAGAIN: "it is in use or not reading"}.get(code or 0)
            raise DeviceError(f"{self._what} ({cause or reason(error)}); {self._remedy}.") from error


class TcpLink:
    """A connection that never blocks, and sends small writes at once."""

    def __init__(self, connection: socket.socket, name: str) -> None:
        self._socket = connection
        self._errors = DeviceErrors(f"The connection to {name} was lost")
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        parts: list[bytes] = []
        with self._errors:
            while len(parts) < MAX_READ_BYTES // READ_BYTES:
                try:
                    parts.append(self._socket.recv(READ_BYTES))
                except BlockingIOError:
                    break
                if not parts[0]:
                    raise ConnectionError("the device closed it")
                if len(parts[-1]) < READ_BYTES:  # that was all, so a second call is spared
                    break
        return b"".join(parts)

    def write(self, data: bytes) -> None:
        with self._errors:
            self._socket.sendall(data)

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self.read()  # unread data would turn the close into a reset, which can discard our stop command
        self._socket.close()


class SerialLink:
    """A serial port, held for this process alone. Neither reading nor writing ever waits."""

    def __init__(self, path: str, baud: int, clock: Clock = SYSTEM_CLOCK) -> None:
        import serial

        self._errors = DeviceErrors(f"The serial port {path} was lost")
        self._clock = clock
        self._unsent = b""
        self._taken_s = clock.monotonic()
        with DeviceErrors(
            f"The serial port {path} cannot be opened",
            "check the cable and `port` in the rig, and that no other program has it",
        ):
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=STUCK_S, exclusive=True)
        with contextlib.suppress(ValueError, OSError, AttributeError, NotImplementedError):
            self._port.set_low_latency_mode(True)  # FTDI adapters otherwise hold bytes for 16 ms
        self._keep_lines_up()

    def _keep_lines_up(self) -> None:
        """An Arduino resets when DTR rises. If closing leaves it high, a reconnection resets nothing."""
        if os.name == "posix":
            import termios

            with contextlib.suppress(termios.error, OSError):
                modes = termios.tcgetattr(self._port.fileno())
                modes[2] &= ~termios.HUPCL
                termios.tcsetattr(self._port.fileno(), termios.TCSANOW, modes)

    def read(self) -> bytes:
        with self._errors:
            return self._what_is_there() or bytes(self._port.read(READ_BYTES))

    def _what_is_there(self) -> bytes:
        """In one system call. Only pyserial's read tells a quiet port from one that is gone."""
        try:
            return os.read(self._port.fileno(), READ_BYTES) if os.name == "posix" else b""
        except BlockingIOError:
            return b""

    def _put(self, data: bytes) -> bytes:
        """Returns what did not fit. pyserial's own write takes a pause of this process for a fault of the port."""
        if os.name != "posix":
            return data[self._port.write(data) :]
        try:
            return data[os.write(self._port.fileno(), data) :]
        except BlockingIOError:
            return data

    def write(self, data: bytes) -> None:
        """While the port is full, new frames are dropped whole: queued, they would reach the device when stale."""
        with self._errors:
            if self._unsent:
                self._unsent = self._put(self._unsent)
            if not self._unsent:
                rest = self._put(data)
                if len(rest) < len(data) or not data:
                    self._unsent = rest
                    self._taken_s = self._clock.monotonic()
                    return
            if self._clock.monotonic() - self._taken_s > STUCK_S:
                raise TimeoutError("it takes no more bytes")

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._errors:
            self._port.close()


class Pump(Worker):
    """Calls `fetch` over and over on its own thread, for a source whose buffer would overflow between ticks."""

    def __init__(self, fetch: Callable[[], bytes]) -> None:
        super().__init__("pump")
        self._fetch = fetch
        self._data = bytearray()
        self._lock = threading.Lock()
        self._error: DeviceError | None = None
        self.start()

    def work(self) -> None:
        try:
            while self.running:
                if not (part := self._fetch()):
                    time.sleep(IDLE_S)
                with self._lock:
                    self._data += part
                    if len(self._data) > MAX_READ_BYTES:
                        raise DeviceError("The amplifier's data was not read for a long time; reconnect it.")
        except DeviceError as error:
            self._error = error

    def read(self) -> bytes:
        with self._lock:
            data = bytes(self._data)
            self._data = bytearray()
        if not data and self._error is not None:
            raise self._error
        return data

    def close(self) -> None:
        self.finish(timeout_s=1)


class StreamingSerialLink(SerialLink):
    """A terminal buffers 4 kB, which a fast amplifier fills in 4 ms."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__(path, baud)
        self._port.timeout = STREAM_READ_S
        self._pump = Pump(self._gather)

    def _gather(self) -> bytes:
        with self._errors:
            return bytes(self._port.read(READ_BYTES))

    def read(self) -> bytes:
        return self._pump.read()

    def close(self) -> None:
        self._pump.close()
        super().close()


class Spacer:
    """Writes frames one after another. On a link in memory, no reply can run into the next frame."""

    def __init__(self, link: Link) -> None:
        self._link = link

    def put(self, frames: Sequence[bytes]) -> None:
        for frame in frames:
            self._link.write(frame)

    def close(self) -> None:
        """There is nothing to end."""


class ThreadedSpacer(Spacer, Worker):
    """Leaves a gap after each frame, on a thread of its own. Newer frames replace those that still wait."""

    def __init__(self, link: Link, gap_s: float) -> None:
        Spacer.__init__(self, link)
        Worker.__init__(self, "spacer")
        self._gap_s = gap_s
        self._waiting: queue.SimpleQueue[Sequence[bytes]] = queue.SimpleQueue()
        self._error: DeviceError | None = None
        self.start()

    def put(self, frames: Sequence[bytes]) -> None:
        if self._error is not None:
            raise self._error
        self._waiting.put(frames)

    def work(self) -> None:
        try:
            while frames := self._waiting.get():
                for frame in frames if self._waiting.empty() else ():
                    self._link.write(frame)
                    time.sleep(self._gap_s)
        except DeviceError as error:
            self._error = error

    def close(self) -> None:
        self._waiting.put(())
        self.finish(timeout_s=1)


class UdpLink:
    """Datagrams to one address. Nobody need be listening, and one that cannot leave at once is dropped."""

    def __init__(self, host: str, port: int) -> None:
        with DeviceErrors(f"The address {host}:{port} cannot be used", "check `host` in the rig"):
            family, kind, _, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_DGRAM)[0]
            self._socket = socket.socket(family, kind)
        self._address = address
        self._socket.setblocking(False)
        self._errors = DeviceErrors(f"The network to {host}:{port} was lost", "check it")

    def read(self) -> bytes:
        return b""

    def write(self, data: bytes) -> None:
        with self._errors, contextlib.suppress(BlockingIOError):
            self._socket.sendto(data, self._address)

    def close(self) -> None:
        self._socket.close()


class Ports:
    """Opens real links, on the system's clock, and runs slow jobs on other threads."""

    def __init__(self) -> None:
        self.clock: Clock = SYSTEM_CLOCK
        self.spawn: Spawn = Errands()
        self.shared: dict[str, object] = {}  # by its path, each link that two devices of a rig may use

    def serial(self, path: str, baud: int, *, streaming: bool = False) -> Link:
        return (StreamingSerialLink if streaming else SerialLink)(path, baud)

    def library(self, module: str, extra: str) -> Any:
        """One that reaches its devices by itself."""
        return require(module, extra)

    def pump(self, fetch: Callable[[], bytes]) -> Pump:
        return Pump(fetch)

    def spacer(self, link: Link, gap_s: float) -> Spacer:
        return ThreadedSpacer(link, gap_s)

    def datagrams(self, host: str, port: int) -> Link:
        return UdpLink(host, port)

    def connect(self, host: str, port: int) -> Link:
        with DeviceErrors(
            f"No device answers at {host}:{port}", "switch it on, and check `host` and `port` in the rig"
        ):
            return TcpLink(socket.create_connection((host, port), CONNECT_S), f"{host}:{port}")

    def accept(self, host: str, port: int) -> Link:
        """Wait for a device that calls us."""
        with (
            DeviceErrors(f"No device connected to {host}:{port}", "switch it on, and check where it is set to call"),
            socket.create_server((host, port)) as server,
        ):
            if not select.select([server], [], [], ACCEPT_S)[0]:
                raise TimeoutError(f"waited {ACCEPT_S:g} s")
            return TcpLink(server.accept()[0], f"{host}:{port}")


def read_until(link: Link, clock: Clock, done: Callable[[bytes], object], seconds: float, what: str) -> bytes:
    """For handshakes: gather bytes until `done` accepts them."""
    data = b""
    end_s = clock.monotonic() + seconds
    while True:
        is_overdue = clock.monotonic() > end_s  # before the read, so that a pause of ours is not blamed on the device
        if done(data := data + link.read()):
            return data
        if is_overdue:
            raise DeviceError(f"{what} does not answer; check its power, its cable and its settings in the rig.")
        clock.sleep(0.002)


def drain(link: Link, clock: Clock, quiet_s: float = 0.06, seconds: float = 2.0) -> None:
    """Discard what a device still sends from an earlier session."""
    end_s = clock.monotonic() + seconds
    clock.sleep(quiet_s)
    while link.read() and clock.monotonic() < end_s:
        clock.sleep(quiet_s)
