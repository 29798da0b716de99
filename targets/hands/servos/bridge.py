"""Hobby servos on our own Arduino sketch. Values are microseconds."""

from collections.abc import Mapping, Sequence

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.hands.servos.bus import Bus, Reading
from myoedge.targets.hands.servos.hand import ServoHand
from myoedge.targets.transport import bridge
from myoedge.targets.transport.links import BOOT_S, Ports


class BridgeBus(Bus):
    """The bridge's servo side, which may share its cable with the `bridge` amplifier."""

    title = "The bridge"
    numbers = range(1, bridge.SLOTS + 1)
    values = bridge.PULSES_US
    step = 10
    middle = 1500
    is_measured = False
    default_baud = bridge.BAUD
    answer_s = BOOT_S

    def __init__(self, table: Section, ports: Ports, servos: Sequence[int]) -> None:
        super().__init__(table, ports, servos)
        self._hold_s = table.number("hold_s", 5, 0, bridge.LONGEST_HOLD_S)
        self._cable: bridge.Cable | None = None

    @property
    def cable(self) -> bridge.Cable:
        if self._cable is None:
            raise DeviceError(f"The hand on {self.path} is not connected; open it first.")
        return self._cable

    def connect(self) -> None:
        self._cable = bridge.cable_to(self.ports, self.path, self.baud)

    def disconnect(self) -> None:
        cable, self._cable = self._cable, None
        if cable is not None:
            cable.release()

    def _send(self, goals: Mapping[int, float]) -> None:
        self.cable.write(
            bridge.order([round(goals.get(number, bridge.AS_IT_IS)) for number in self.numbers], self._hold_s)
        )

    def exchange(self, goals: Mapping[int, float]) -> None:
        self._send(goals)

    def news(self) -> dict[int, Reading]:
        pulses_us = {slot + 1: pulse_us or None for slot, pulse_us in self.cable.take_pulses().items()}
        return {number: Reading(pulse_us, pulse_us) for number, pulse_us in pulses_us.items() if number in self.servos}

    def silence(self, missing: Sequence[int]) -> DeviceError:
        return bridge.silence(self.path)

    def relax(self) -> None:
        self._send(dict.fromkeys(self.servos, bridge.NO_PULSE))


class Bridge(ServoHand):
    """A hand of up to six servos, on the Arduino's pins 2 to 7."""

    bus = BridgeBus
