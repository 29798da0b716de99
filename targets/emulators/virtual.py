"""Emulators on links in memory, and a clock that moves only when someone sleeps. Nothing here opens a device."""

import functools
import math
from collections.abc import Callable
from pathlib import Path

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.control.devices import Clock
from myoedge.targets.emulators.base import Emulator, Settings
from myoedge.targets.transport.links import LOOPBACK, Ports
from myoedge.targets.transport.pumps import Spacer
from myoedge.targets.transport.serialport import EARLY_S
from myoedge.targets.transport.streams import Link

LOOK_S = 0.0005  # between two looks of a reader who waits for bytes
START_S = 1000.0  # As on a board that has been up for a while, a time of zero lies well in the past.


class VirtualClock:
    """Sleeping takes no real time."""

    def __init__(self) -> None:
        self.now_s = START_S

    def monotonic(self) -> float:
        return self.now_s

    def sleep(self, seconds: float, /) -> None:
        self.now_s += seconds


class MemoryLink:
    """A perfect cable to one port of an emulator."""

    def __init__(self, emulator: Emulator, clock: Clock, port: int) -> None:
        self._emulator = emulator
        self._clock = clock
        self._port = port
        self._inbox = b""
        emulator.connected(port, clock.monotonic())

    def write(self, data: bytes) -> None:
        self._inbox += self._emulator.exchange(self._port, data, self._clock.monotonic())

    def read(self) -> bytes:
        self.write(b"")
        data, self._inbox = self._inbox, b""
        return data

    def wait(self, count: int, expected_s: float, latest_s: float) -> None:
        self._clock.sleep(asleep_s := max(0.0, min(expected_s, latest_s) - EARLY_S))
        for _ in range(math.ceil((latest_s - asleep_s) / LOOK_S)):
            self.write(b"")
            if len(self._inbox) >= count:
                return
            self._clock.sleep(LOOK_S)

    def close(self) -> None:
        """There is nothing to let go of."""


class VirtualPorts(Ports):
    """They lead only to the emulators that were plugged in. A slow job is done at once, and takes no time."""

    def __init__(self, clock: Clock | None = None) -> None:
        super().__init__()
        self.clock = clock or VirtualClock()
        self.spawn = _at_once
        self._sockets: dict[str, Callable[[], Link]] = {}

    def plug(self, emulator: Emulator, cable: Callable[[int], Link] | None = None) -> Settings:
        """Returns the rig keys that lead a driver to it. `cable` links to one of its ports, if not perfectly."""
        cable = cable or functools.partial(MemoryLink, emulator, self.clock)
        is_serial = emulator.transport == "serial"
        settings: Settings = {"host": LOOPBACK} if "port" in emulator.ports and not is_serial else {}
        for port, key in enumerate(emulator.ports):
            number = len(self._sockets) + 1
            settings[key] = f"emulator{number}" if is_serial else number
            self._sockets[str(settings[key])] = functools.partial(cable, port)
        return settings | emulator.settings

    def _link(self, address: str) -> Link:
        if address not in self._sockets:
            raise DeviceError(f"No emulator is plugged in at {address}; plug one in.")
        return self._sockets[address]()

    def serial(self, path: str, baud: int, *, bytes_per_s: float = 0) -> Link:
        return self._link(Path(path).name)

    def connect(self, host: str, port: int) -> Link:
        return self._link(str(port))

    accept = datagrams = connect

    def spacer(self, link: Link, gap_s: float) -> Spacer:
        return Spacer(link)


def _at_once(job: Callable[[], object]) -> None:
    job()
