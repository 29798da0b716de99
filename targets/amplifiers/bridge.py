"""The sensors on our own Arduino sketch."""

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, scale_setting
from myoedge.targets.transport import bridge
from myoedge.targets.transport.links import BOOT_S, Ports


class Bridge(Driver):
    """Up to six sensors, on A0 to A5. It may share its cable with the hand of the same kind."""

    rate_hz = bridge.RATE_HZ
    envelope = None

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self.serial_line = self._line = table.device("port"), bridge.BAUD
        self._uv_per_count = scale_setting(table, self)
        self.full_scale_uv = bridge.TOP_COUNT * self._uv_per_count
        self._cable: bridge.Cable | None = None
        self.arrange(table, needs, table.whole("inputs", bridge.SLOTS, 1, bridge.SLOTS))

    def open(self) -> None:
        clock = self.ports.clock
        self._cable = bridge.cable_to(self.ports, *self._line)
        self._cable.take_samples()  # While only the hand used the cable, samples have grown old in it.
        end_s = clock.monotonic() + BOOT_S
        while not len(self._cable.take_samples()[0]):
            if clock.monotonic() > end_s:
                raise bridge.silence(self._line[0])
            clock.sleep(0.002)

    def read(self) -> Block:
        if self._cable is None:
            raise DeviceError("The amplifier is not connected; open it first.")
        counts, lost = self._cable.take_samples()
        return self.block(counts, self._uv_per_count, lost=lost)

    def close(self) -> None:
        cable, self._cable = self._cable, None
        if cable is not None:
            cable.release()
