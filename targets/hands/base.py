"""What hands on a serial port share."""

import contextlib

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.transport.links import Link, Ports


class SerialHand:
    def __init__(self, table: Section, ports: Ports, baud: int) -> None:
        self.path, self.ports = table.device("port"), ports
        self._baud = table.whole("baud", baud, 1200, 4_000_000)
        self._link: Link | None = None

    @property
    def link(self) -> Link:
        if self._link is None:
            raise DeviceError(f"The hand on {self.path} is not connected; open it first.")
        return self._link

    def connect(self) -> None:
        self._link = self.ports.serial(self.path, self._baud)

    def stop(self) -> None:
        """The last words to the hand."""
        raise NotImplementedError

    def disconnect(self) -> None:
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def close(self) -> None:
        try:
            with contextlib.suppress(DeviceError):
                self.stop()
        finally:
            self.disconnect()
