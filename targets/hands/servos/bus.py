"""The interface between a hand of servos and the device that drives them. Values are in the device's own units."""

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
# Polling every servo once may take this long. The gate takes a pose for unknown after twice this time.
LONGEST_ROUND_S = 0.05


class Reading(NamedTuple):
    """What one servo has said. A bus that only sends pulses gives the pulse as its position."""

    position: float | None  # The position is None where no pulse is sent.
    goal: float | None  # The goal is None while the servo does not hold its place.
    load: float = 0.0  # The load is a share of a full grip.
    celsius: float | None = None
    is_faulty: bool = False
    is_overheated: bool = False


class Bus(SerialLine):
    """One kind of servo bus.

    Subclasses turn goals into bytes and bytes into readings. Only `connect` and `survey` wait.
    """

    title: str  # Messages name the bus by this title, as in "The Maestro".
    numbers: range  # A servo may have these IDs.
    values: tuple[float, float]  # A goal must lie between these values.
    usual_values = (-math.inf, math.inf)  # The device keeps goals within these values as shipped.
    step: float  # This change of value moves a servo by about a degree.
    middle: float | None = None  # A servo that cannot be read is first sent to this value.
    is_measured = True  # The servos report their position and their load.
    default_baud = 1_000_000
    answer_s = 1.0  # Connecting waits this long for an answer.

    def __init__(self, table: Section, ports: Ports, servos: Sequence[int]) -> None:
        super().__init__(table, ports, self.default_baud, 4_500_000)
        self.servos = tuple(servos)
        self._table = table

    def busy_s(self, count: int) -> float:
        """Return the time that `count` bytes take on the line. Refuse a line that is too slow for one round of them."""
        if (seconds := count * BITS_A_BYTE / self.baud) > LONGEST_ROUND_S:
            raise self._table.error(
                "baud", f"is too low for {len(self.servos)} servos", "set both the servos and `baud` to 1000000"
            )
        self.shortest_tick_s = min(TICK_S, max(self.shortest_tick_s, 2 * seconds))
        return seconds

    def exchange(self, goals: Mapping[int, float]) -> None:
        """Send these goals, and ask every servo for its state."""
        raise NotImplementedError

    def news(self) -> dict[int, Reading]:
        """Return the new readings. A servo that has gone limp is told to hold where it stands, if the bus can."""
        raise NotImplementedError

    def farewell(self) -> None:
        """Send the last commands before closing, after which the servos keep their places."""

    def relax(self) -> None:
        """Take the force off every servo."""
        raise NotImplementedError

    def survey(self) -> dict[int, Reading]:
        """Read every servo, asking again if an answer is lost. Raise DeviceError if one is missing."""
        clock, found = self.ports.clock, dict[int, Reading]()
        start_s = asked_s = clock.monotonic()
        self.exchange({})
        while True:
            # The clock is read before the replies, so that a pause of ours is not blamed on the servos.
            is_overdue = clock.monotonic() > start_s + self.answer_s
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
