"""An SPI device with its data-ready line: through spidev and gpiod, or on an emulator's loopback port."""

import contextlib
import struct
from typing import Any, Protocol

from myoedge.edge.common.errors import DeviceError, require
from myoedge.edge.common.settings import REQUIRED, Section
from myoedge.targets.transport.gpio import MAX_LINE, chip_labels, find_gpio_chip
from myoedge.targets.transport.links import LOOPBACK, Ports
from myoedge.targets.transport.streams import DeviceErrors

MAX_TRANSFER_BYTES = 4096  # spidev's default buffer


class Bus(Protocol):
    """One or more chip selects, and a data-ready line."""

    def transfer(self, device: int, data: bytes) -> bytes:
        """One period of chip select."""

    def edges(self) -> int:
        """Wait briefly for the data-ready line. Returns how often it has fallen since the last call."""

    def close(self) -> None: ...


class Wiring:
    """The rig's keys for a bus."""

    def __init__(self, table: Section, ports: Ports, mode: int, speed_hz: int, *, needs_ready: bool) -> None:
        self._ports = ports
        self.mode = mode
        self.emulator_port = table.whole("emulator_port", 0, 1, 65535)
        what = 'a device such as "/dev/spidev0.0", or a list of them'
        given = table.get("spi", (str, list), what, "emulated" if self.emulator_port else REQUIRED)
        self.paths = [str(table.file.parent / str(path)) for path in ([given] if isinstance(given, str) else given)]
        self.speed_hz = table.whole("speed_hz", speed_hz, 100_000, 4_000_000 if needs_ready else 50_000_000)
        self.ready_line = table.whole("drdy", REQUIRED if needs_ready and not self.emulator_port else -1, 0, MAX_LINE)
        self.select_lines = [int(n) for n in table.numbers("cs", len(self.paths), -1, MAX_LINE, [-1] * len(self.paths))]
        self.labels = chip_labels(table)
        if not self.paths:
            raise table.error("spi", "is empty", "name a device")

    def open(self) -> Bus:
        return EmulatedBus(self._ports, self.emulator_port) if self.emulator_port else Spidev(self)


class Spidev:
    """The kernel's SPI devices and GPIO lines."""

    def __init__(self, wiring: Wiring) -> None:
        self._selects = wiring.select_lines
        self._errors = DeviceErrors(f"The SPI device {wiring.paths[0]} failed")
        self._devices: list[Any] = []
        self._ready = self._outputs = None
        self._sequence = 0
        remedy = "enable SPI with raspi-config, and join the groups spi and gpio"
        with (
            contextlib.ExitStack() as stack,
            DeviceErrors(f"The SPI device {wiring.paths[0]} cannot be opened", remedy),
        ):
            for path in wiring.paths:
                device = require("spidev", "spi").SpiDev()
                stack.callback(device.close)
                device.open_path(path)
                device.mode = wiring.mode
                device.max_speed_hz = wiring.speed_hz
                self._devices.append(device)
            if wiring.ready_line >= 0 or max(self._selects) >= 0:
                self._request_lines(wiring, stack)
            self._speed_hz = wiring.speed_hz
            self._stack = stack.pop_all()

    def _request_lines(self, wiring: Wiring, stack: contextlib.ExitStack) -> None:
        gpiod = require("gpiod", "spi")
        chip = find_gpio_chip(wiring.labels)
        self._levels = gpiod.line.Value
        if wiring.ready_line >= 0:
            falling = gpiod.LineSettings(gpiod.line.Direction.INPUT, gpiod.line.Edge.FALLING)
            self._ready = stack.enter_context(gpiod.request_lines(chip, {wiring.ready_line: falling}, "myoedge"))
        if lines := tuple(line for line in self._selects if line >= 0):
            high = gpiod.LineSettings(gpiod.line.Direction.OUTPUT, output_value=self._levels.ACTIVE)
            self._outputs = stack.enter_context(gpiod.request_lines(chip, {lines: high}, "myoedge"))

    def transfer(self, device: int, data: bytes) -> bytes:
        line = self._selects[device]
        with self._errors:
            if self._outputs is not None and line >= 0:
                self._outputs.set_value(line, self._levels.INACTIVE)
            reply = bytes(self._devices[device].xfer2(data, self._speed_hz, 3))  # bytes: a list would be overwritten
            if self._outputs is not None and line >= 0:
                self._outputs.set_value(line, self._levels.ACTIVE)
        return reply

    def edges(self) -> int:
        with self._errors:
            if self._ready is None or not self._ready.wait_edge_events(0.02):
                return 0
            before = self._sequence
            self._sequence = self._ready.read_edge_events()[-1].line_seqno
        return int(self._sequence - before)  # counts the events that overflowed the kernel's queue too

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._errors:
            self._stack.close()


class EmulatedBus:
    """A message is a device number, a length and the bytes. An empty one asks for the count of edges."""

    def __init__(self, ports: Ports, port: int) -> None:
        self._link = ports.connect(LOOPBACK, port)
        self._clock = ports.clock
        self._edges = 0
        self.close = self._link.close

    def transfer(self, device: int, data: bytes) -> bytes:
        self._link.write(struct.pack("<BH", device, len(data)) + data)
        reply = b""
        end_s = self._clock.monotonic() + 0.5
        size = len(data) or 4
        while len(reply := reply + self._link.read()) < size:
            if self._clock.monotonic() > end_s:
                break
            self._clock.sleep(0.00005)
        if len(reply) != size:
            raise DeviceError("The emulated SPI device does not answer; start it with myoedge emulate.")
        return reply

    def edges(self) -> int:
        before = self._edges
        self._edges = int.from_bytes(self.transfer(0, b""), "little")
        return max(0, self._edges - before)
