"""The wearer's button and indicator, each on a GPIO line."""

import contextlib

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.transport.gpio import Line, Pin
from myoedge.targets.transport.links import Ports


class _OnALine:
    """Holds its line from `open` to `close`."""

    def __init__(self, pin: Pin) -> None:
        self.pin = pin
        self._line: Line | None = None

    @property
    def line(self) -> Line:
        if self._line is None:
            raise DeviceError(f"The {self.pin.name} is not connected; open it first.")
        return self._line

    def open(self) -> None:
        self._line = self.pin.open()

    def close(self) -> None:
        line = self._line
        self._line = None
        if line is not None:
            line.close()


class GpioButton(_OnALine):
    """A switch that closes while it is pressed."""

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(Pin(table, ports, "button", is_output=False))

    def is_down(self) -> bool:
        return self.line.get()


class GpioIndicator(_OnALine):
    """An LED, or a buzzer that makes its own tone."""

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(Pin(table, ports, "indicator", is_output=True))
        self.is_buzzer = table.choice("kind", ("led", "buzzer"), "led") == "buzzer"
        self._is_on: bool | None = None

    def show(self, is_on: bool) -> None:
        if is_on != self._is_on:
            self.line.set(is_on)
            self._is_on = is_on

    def close(self) -> None:
        """A line may keep its level once it is released."""
        with contextlib.suppress(DeviceError):
            self.line.set(False)
        self._is_on = None
        super().close()
