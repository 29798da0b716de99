"""Byte links to devices. Drivers reach the world only through `Ports`, so tests can stand in for it."""

import contextlib
import errno
import select
import socket
import threading
import time
from collections.abc import Callable, Iterator
from typing import Protocol

from myoedge.edge.common.errors import DeviceError, InputError, reason, require
from myoedge.edge.control.devices import SYSTEM_CLOCK, Clock

CONNECT_S = 2.0
ACCEPT_S = 30.0
MAX_READ_BYTES = 8 << 20


class Link(Protocol):
    def read(self) -> bytes:
        """Whatever has arrived, without waiting. Raises DeviceError once the other end is gone."""

    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


@contextlib.contextmanager
def device_errors(what: str, remedy: str = "check its cable and power") -> Iterator[None]:
    """Device libraries raise many unrelated types on an unplug; the loop knows only one."""
    try:
        yield
    except (DeviceError, InputError):
        raise
    except Exception as error:
        code = getattr(error, "errno", None)
        cause = {errno.ENOENT: "it does not exist", errno.EAGAIN: "it is in use or not reading"}.get(code or 0)
        raise DeviceError(f"{what} ({cause or reason(error)}); {remedy}.") from error


class TcpLink:
    def __init__(self, connection: socket.socket, name: str) -> None:
        self._socket, self._lost = connection, f"The connection to {name} was lost"
        connection.setblocking(False)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def read(self) -> bytes:
        data = bytearray()
        with device_errors(self._lost), contextlib.suppress(BlockingIOError):
            while len(data) < MAX_READ_BYTES:
                part = self._socket.recv(1 << 16)
                if not part and not data:
                    raise ConnectionError("the device closed it")
                if not part:
                    break
                data += part
        return bytes(data)

    def write(self, data: bytes) -> None:
        with device_errors(self._lost):
            self._socket.sendall(data)

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self.read()  # unread data would turn the close into a reset, which can discard our stop command
        self._socket.close()


class SerialLink:
    def __init__(self, path: str, baud: int) -> None:
        import serial

        self._lost = f"The serial port {path} was lost"
        with device_errors(f"The serial port {path} cannot be opened", "check the cable, and `port` in the rig"):
            self._port = serial.Serial(path, baud, timeout=0, write_timeout=0.02, exclusive=True)
        with contextlib.suppress(ValueError, OSError, AttributeError, NotImplementedError):
            self._port.set_low_latency_mode(True)  # FTDI adapters otherwise hold bytes for 16 ms

    def read(self) -> bytes:
        with device_errors(self._lost):
            return bytes(self._port.read(1 << 16))

    def write(self, data: bytes) -> None:
        with device_errors(self._lost):
            self._port.write(data)

    def close(self) -> None:
        with contextlib.suppress(DeviceError), device_errors(self._lost):
            self._port.close()


class Pump:
    """Calls `fetch` over and over on its own thread, for a source whose buffer would overflow between ticks."""

    def __init__(self, fetch: Callable[[], bytes]) -> None:
        self._fetch, self._data, self._lock = fetch, bytearray(), threading.Lock()
        self._error: DeviceError | None = None
        self._running = True
        self._thread = threading.Thread(target=self._run, name="pump", daemon=True)
        self._thread.start()

    def _run(self) -> None:
        try:
            while self._running:
                if not (part := self._fetch()):
                    time.sleep(0.0002)
                with self._lock:
                    self._data += part
                    if len(self._data) > MAX_READ_BYTES:
                        raise DeviceError("The amplifier's data was not read for a long time; reconnect it.")
        except DeviceError as error:
            self._error = error

    def read(self) -> bytes:
        with self._lock:
            data, self._data = bytes(self._data), bytearray()
        if not data and self._error is not None:
            raise self._error
        return data

    def close(self) -> None:
        self._running = False
        self._thread.join(1)


class StreamingSerialLink(SerialLink):
    """A terminal buffers 4 kB, which a fast amplifier fills in 4 ms."""

    def __init__(self, path: str, baud: int) -> None:
        super().__init__(path, baud)
        self._port.timeout = 0.004
        self._pump = Pump(super().read)

    def read(self) -> bytes:
        return self._pump.read()

    def close(self) -> None:
        self._pump.close()
        super().close()


class CanBus:
    """Classic CAN at 1 Mbit/s, through python-can."""

    def __init__(self, interface: str, channel: str) -> None:
        self._can, self._lost = require("can", "can"), f"The CAN bus {channel} was lost"
        extra = {"sleep_after_open": 0.05} if interface == "slcan" else {}
        with device_errors(f"The CAN bus {channel} cannot be opened", "check the adapter, and bring the interface up"):
            self._bus = self._can.Bus(channel, interface, ignore_config=True, bitrate=1_000_000, **extra)

    def send(self, identifier: int, data: bytes) -> None:
        with device_errors(self._lost):
            self._bus.send(self._can.Message(arbitration_id=identifier, data=data, is_extended_id=False), 0.02)

    def receive(self) -> list[tuple[int, bytes]]:
        frames: list[tuple[int, bytes]] = []
        with device_errors(self._lost):
            while len(frames) < 200 and (message := self._bus.recv(0)) is not None:
                frames.append((message.arbitration_id, bytes(message.data)))
        return frames

    def close(self) -> None:
        with contextlib.suppress(DeviceError), device_errors(self._lost):
            self._bus.shutdown()


class Ports:
    clock: Clock = SYSTEM_CLOCK

    def serial(self, path: str, baud: int, *, streaming: bool = False) -> Link:
        return (StreamingSerialLink if streaming else SerialLink)(path, baud)

    def pump(self, fetch: Callable[[], bytes]) -> Pump:
        return Pump(fetch)

    def can(self, interface: str, channel: str) -> "CanBus":
        return CanBus(interface, channel)

    def connect(self, host: str, port: int) -> Link:
        with device_errors(
            f"No device answers at {host}:{port}", "switch it on, and check `host` and `port` in the rig"
        ):
            return TcpLink(socket.create_connection((host, port), CONNECT_S), f"{host}:{port}")

    def accept(self, host: str, port: int) -> Link:
        """Wait for a device that calls us."""
        with (
            device_errors(f"No device connected to {host}:{port}", "switch it on, and check where it is set to call"),
            socket.create_server((host, port)) as server,
        ):
            if not select.select([server], [], [], ACCEPT_S)[0]:
                raise TimeoutError(f"waited {ACCEPT_S:g} s")
            return TcpLink(server.accept()[0], f"{host}:{port}")


def read_until(link: Link, clock: Clock, done: Callable[[bytes], object], seconds: float, what: str) -> bytes:
    """For handshakes: gather bytes until `done` accepts them."""
    data, end_s = b"", clock.monotonic() + seconds
    while not done(data := data + link.read()):
        if clock.monotonic() > end_s:
            raise DeviceError(f"{what} does not answer; check its power, its cable and its settings in the rig.")
        clock.sleep(0.002)
    return data


def drain(link: Link, clock: Clock, quiet_s: float = 0.06, seconds: float = 2.0) -> None:
    """Discard what a device still sends from an earlier session."""
    end_s = clock.monotonic() + seconds
    clock.sleep(quiet_s)
    while link.read() and clock.monotonic() < end_s:
        clock.sleep(quiet_s)
