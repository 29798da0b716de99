"""One GPIO line: through gpiod, or on an emulator's loopback port. True is the line's active level."""

import contextlib
import datetime
from pathlib import Path
from typing import Protocol

from myoedge.edge.common.errors import DeviceError, require
from myoedge.edge.common.settings import REQUIRED, Section
from myoedge.targets.transport.links import LOOPBACK, Ports
from myoedge.targets.transport.streams import DeviceErrors

HEADER_LABELS = ("pinctrl-rp1", "pinctrl-bcm2711", "pinctrl-bcm2835")
MAX_LINE = 511
DEBOUNCE = datetime.timedelta(milliseconds=5)
HIGH, LOW = b"1", b"0"  # an emulator's line, as a voltmeter would see it


def chip_labels(table: Section) -> tuple[str, ...]:
    return (table.text("gpio_label"),) if "gpio_label" in table else HEADER_LABELS


def find_gpio_chip(labels: tuple[str, ...]) -> str:
    """By label, because the numbers change between kernels."""
    gpiod = require("gpiod", "spi")
    for path in sorted(Path("/dev").glob("gpiochip*")):
        with gpiod.Chip(str(path)) as chip:
            if chip.get_info().label in labels:
                return str(path)
    raise DeviceError(f"No GPIO chip is labelled {' or '.join(labels)}; set `gpio_label` to one that gpiodetect lists.")


class Line(Protocol):
    """An input or an output."""

    def get(self) -> bool: ...
    def set(self, is_active: bool) -> None: ...
    def close(self) -> None: ...


class Pin:
    """The rig's keys for a line."""

    def __init__(self, table: Section, ports: Ports, name: str, *, is_output: bool) -> None:
        self._ports = ports
        self.name = name
        self.is_output = is_output
        self.emulator_port = table.whole("emulator_port", 0, 1, 65535)
        self.number = table.whole("line", -1 if self.emulator_port else REQUIRED, 0, MAX_LINE)
        self.active_low = table.flag("active_low", not is_output)  # a switch goes to ground, and a light from the pin
        self.labels = chip_labels(table)

    def is_same_as(self, other: "Pin") -> bool:
        return (self.emulator_port, self.number, self.labels) == (other.emulator_port, other.number, other.labels)

    def open(self) -> Line:
        return EmulatedLine(self, self._ports) if self.emulator_port else KernelLine(self)


class KernelLine:
    """An input is pulled to its inactive level, so a broken wire reads as no press."""

    def __init__(self, pin: Pin) -> None:
        gpiod = require("gpiod", "spi")
        self._number = pin.number
        self._errors = DeviceErrors(f"The {pin.name}'s GPIO line {pin.number} failed")
        self._levels = gpiod.line.Value
        settings = gpiod.LineSettings(gpiod.line.Direction.OUTPUT, active_low=pin.active_low)
        if not pin.is_output:
            settings.direction = gpiod.line.Direction.INPUT
            settings.bias = gpiod.line.Bias.PULL_UP if pin.active_low else gpiod.line.Bias.PULL_DOWN
            settings.debounce_period = DEBOUNCE
        remedy = "check that nothing else uses it, and join the group gpio"
        with DeviceErrors(f"The {pin.name}'s GPIO line {pin.number} cannot be opened", remedy):
            self._request = gpiod.request_lines(find_gpio_chip(pin.labels), {pin.number: settings}, "myoedge")

    def get(self) -> bool:
        with self._errors:
            return bool(self._request.get_value(self._number) == self._levels.ACTIVE)

    def set(self, is_active: bool) -> None:
        with self._errors:
            self._request.set_value(self._number, self._levels.ACTIVE if is_active else self._levels.INACTIVE)

    def close(self) -> None:
        with contextlib.suppress(DeviceError), self._errors:
            self._request.release()


class EmulatedLine:
    """Whichever end drives the line sends a byte for each change."""

    def __init__(self, pin: Pin, ports: Ports) -> None:
        self._link = ports.connect(LOOPBACK, pin.emulator_port)
        self._active, self._inactive = (LOW, HIGH) if pin.active_low else (HIGH, LOW)
        self._level = self._inactive
        self.close = self._link.close

    def get(self) -> bool:
        self._level = self._link.read()[-1:] or self._level
        return self._level == self._active

    def set(self, is_active: bool) -> None:
        self._link.write(self._active if is_active else self._inactive)
