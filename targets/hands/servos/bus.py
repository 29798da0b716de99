"""What a hand of servos asks of whatever drives them. Values are in the device's own units."""

import contextlib
import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import TICK_S
from myoedge.targets.hands.base import LATEST_REPLY_S, SerialLine
from myoedge.targets.transport.links import Ports

BITS_A_BYTE = 10
LONGEST_ROUND_S = 0.05  # of asking every servo once. The gate takes a pose for unknown after twice this.


class Reading(NamedTuple):
    """What one servo has said. A bus that only sends pulses gives the pulse as its position."""

    position: float | None  # None where no pulse is sent
    goal: float | None  # None while it does not hold its place
    load: float = 0.0  # share of a full grip
    celsius: float | None = None
    is_faulty: bool = False
    is_overheated: bool = False


class Bus(SerialLine):
    """Only `connect` and `survey` wait. Subclasses turn goals into bytes, and bytes into readings."""

    title: str  # as in "The Maestro"
    numbers: range  # that a servo may have
    values: tuple[float, float]  # that a goal may have
    usual_values = (-math.inf, math.inf)  # to which the device keeps unless it is set otherwise
    step: float  # a small movement, of about a degree
    middle: float | None = None  # where a servo that cannot be read is first sent
    is_measured = True  # Its servos tell their place and their load.
    default_baud = 1_000_000
    answer_s = 1.0  # on connecting

    def __init__(self, table: Section, ports: Ports, servos: Sequence[int]) -> None:
        super().__init__(table, ports, self.default_baud, 4_500_000)
        self.servos = tuple(servos)
        self._table = table

    def busy_s(self, count: int) -> float:
        """The time on the line of one round's bytes. Refuses a line that is too slow for them."""
        if (seconds := count * BITS_A_BYTE / self.baud) > LONGEST_ROUND_S:
            raise self._table.error("baud", f"is too low for {len(self.servos)} servos", "set them and it to 1000000")
        self.shortest_tick_s = min(TICK_S, max(self.shortest_tick_s, 2 * seconds))
        return seconds

    def exchange(self, goals: Mapping[int, float]) -> None:
        """Send these goals, and ask every servo how it is."""
        raise NotImplementedError

    def news(self) -> dict[int, Reading]:
        """A servo that has lost its hold is told to take it up again where it stands, if the bus can."""
        raise NotImplementedError

    def farewell(self) -> None:
        """The last words, after which the servos keep their places."""

    def relax(self) -> None:
        """Take the force off every servo."""
        raise NotImplementedError

    def survey(self) -> dict[int, Reading]:
        """Waits for every servo, and asks again if an answer is lost. Raises DeviceError for a missing one."""
        clock, found = self.ports.clock, dict[int, Reading]()
        start_s = asked_s = clock.monotonic()
        self.exchange({})
        while True:
            is_overdue = clock.monotonic() > start_s + self.answer_s  # A pause of ours is not blamed on the servos.
            found |= self.news()
            if missing := [number for number in self.servos if number not in found]:
                if is_overdue:
                    raise self.silence(missing)
            else:
                return found
            if clock.monotonic() - asked_s > LATEST_REPLY_S:
                asked_s = clock.monotonic()
                self.exchange({})
            clock.sleep(TICK_S / 10)

    def silence(self, missing: Sequence[int]) -> DeviceError:
        if len(missing) == len(self.servos):
            return DeviceError(f"{self.title} on {self.path} does not answer; check its power, its cable and `baud`.")
        numbers = ", ".join(map(str, missing))
        return DeviceError(f"Servo {numbers} on {self.path} does not answer; check its cable and its id.")

    def close(self) -> None:
        try:
            with contextlib.suppress(DeviceError):
                self.farewell()
        finally:
            self.disconnect()
