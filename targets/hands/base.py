"""What the hands' drivers share."""

import contextlib

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import WHOLE_HAND, Anatomy
from myoedge.edge.control.devices import TICK_S
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import Link, Unconnected

OVERTRAVEL = 0.25  # A pose further outside the range than this is not explained by a bent finger or an ill-set sensor.
LATEST_REPLY_S = 0.1  # A stop that was based on an older pose would draw the finger back.
# One timely reply out of these is enough, so that a pause of this computer is not blamed on the hand.
TIMED_REPLIES = 4
LEAST_BAUD = 57600  # On a slower line one tick's frames take longer than a tick, so commands would queue up.


def too_slow(port: str, reply_s: float) -> DeviceError:
    return DeviceError(
        f"The hand on {port} takes {1000 * reply_s:.0f} ms to answer, which is too late to control it; "
        "check its adapter, and plug the adapter in without a hub."
    )


def is_plausible(position: float) -> bool:
    return -OVERTRAVEL <= position <= 1 + OVERTRAVEL


class SerialLine:
    """The serial port that a hand, or a bus of its servos, is on."""

    def __init__(self, table: Section, ports: Ports, usual_baud: int, most_baud: int) -> None:
        self.path = table.device("port")
        self.ports = ports
        self.baud = table.whole("baud", usual_baud, LEAST_BAUD, most_baud)
        self.shortest_tick_s = TICK_S * LEAST_BAUD / self.baud
        self._unconnected = Unconnected(f"The hand on {self.path}")
        self.link: Link = self._unconnected

    def connect(self) -> None:
        self.link = self.ports.serial(self.path, self.baud)

    def disconnect(self) -> None:
        link, self.link = self.link, self._unconnected
        link.close()


class SerialHand(SerialLine):
    """A hand on a serial port, which is told to stop before the port is closed."""

    anatomy = WHOLE_HAND

    @classmethod
    def describe(cls, table: Section) -> Anatomy:
        return cls.anatomy

    def __init__(self, table: Section, ports: Ports, baud: int) -> None:
        super().__init__(table, ports, baud, 4_000_000)

    def ping(self) -> bool:
        raise NotImplementedError

    def check_replies(self) -> None:
        """Raise DeviceError unless the hand answers soon enough to be controlled."""
        clock = self.ports.clock
        for _ in range(TIMED_REPLIES):
            start_s = clock.monotonic()
            self.ping()
            if (reply_s := clock.monotonic() - start_s) <= LATEST_REPLY_S:
                return
            # The question may have been repeated meanwhile, and a reply to that must not pass for the next one's.
            clock.sleep(reply_s)
            self.link.read()
        raise too_slow(self.path, reply_s)

    def stop(self) -> None:
        """Send the last commands before the port is closed."""
        raise NotImplementedError

    def close(self) -> None:
        try:
            with contextlib.suppress(DeviceError):
                self.stop()
        finally:
            self.disconnect()
