"""Finds each servo's open and closed values, in small steps that a person asks for and watches."""

import contextlib
import re
from collections.abc import Callable, Iterator, Mapping

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.control.devices import TICK_S
from myoedge.targets.hands.servos.bus import Bus, Reading
from myoedge.targets.hands.servos.hand import LEAST_TRAVEL_STEPS, Servo

Ways = Mapping[int, int]  # for each servo of a joint: 1, or -1 for one that turns against the others
STEP_TICKS = 4  # which makes about 12 degrees a second
STEPS_A_SIGN = 2
MOST_SIGNS = 10
MOST_LOAD = 0.3  # of a full grip
MOST_LAG_STEPS = 4  # A servo that is further from its goal is held back, whatever load it reports.
WRIST_ENDS = {("wrist", "open"): "palm up", ("wrist", "closed"): "palm down"}
WRIST_ENDS |= {("wrist-flexion", "open"): "bent back", ("wrist-flexion", "closed"): "bent towards the palm"}
HOW = "Type + or - and Enter to move it a little, several for more, and ok when it is there."


class Guide:
    """`ask` gets a line from the person, and `say` gives them one."""

    def __init__(self, bus: Bus, ask: Callable[[str], str], say: Callable[[str], None]) -> None:
        self._bus, self._ask, self._say = bus, ask, say
        self._goals: dict[int, float] = {}

    def _go(self, goals: Mapping[int, float]) -> dict[int, Reading]:
        self._goals = dict(goals)
        for _ in range(STEP_TICKS):
            self._bus.exchange(goals)
            self._bus.ports.clock.sleep(TICK_S)
            self._bus.news()
        readings = self._bus.survey()
        for number in (number for number in goals if readings[number].is_faulty and self._bus.is_measured):
            raise DeviceError(f"Servo {number} reports a fault; let it cool, and free it.")
        return readings

    def _is_held_back(self, readings: Mapping[int, Reading]) -> bool:
        most_lag = MOST_LAG_STEPS * self._bus.step
        return any(
            readings[number].load > MOST_LOAD or abs((readings[number].position or 0) - goal) > most_lag
            for number, goal in self._goals.items()
        )

    def _step(self, ways: Ways, sign: int) -> bool:
        """False if it can go no further."""
        goals = {number: self._goals[number] + sign * way * self._bus.step for number, way in ways.items()}
        low, high = self._bus.values
        if not all(low <= goal <= high for goal in goals.values()):
            self._say("That is the end of the servo's range.")
        elif self._is_held_back(readings := self._go(goals)):
            self._go({number: readings[number].position or goal for number, goal in goals.items()})
            self._say("It does not follow any further, so it stays where it is.")
        else:
            return True
        return False

    def _take_hold(self, joint: str, ways: Ways) -> None:
        self._bus.survey()  # A servo that is limp takes hold where it stands.
        places = {number: reading.position for number, reading in self._bus.survey().items() if number in ways}
        if None in places.values():
            middle = f"the middle of its range, {self._bus.middle:g} us"
            warning = f"The position of the {joint} joint is unknown, so it will jump to {middle}."
            while self._ask(f"{warning} Free it or take its horn off, then type ok: ").strip().lower() != "ok":
                continue
        self._go({number: (self._bus.middle or 0) if place is None else place for number, place in places.items()})

    def _end(self, joint: str, end: str, ways: Ways) -> dict[int, float]:
        self._say(f"Move the {joint} joint until it is just {WRIST_ENDS.get((joint, end), end)}, without strain. {HOW}")
        while (line := self._ask(f"{', '.join(f'{v:g}' for v in self._goals.values())} > ").strip().lower()) != "ok":
            if not re.fullmatch(rf"\+{{1,{MOST_SIGNS}}}|-{{1,{MOST_SIGNS}}}", line):
                self._say(f"{HOW} One line takes {MOST_SIGNS} at most.")
                continue
            for _ in range(STEPS_A_SIGN * len(line)):
                if not self._step(ways, 1 if line[0] == "+" else -1):
                    break
        return dict(self._goals)

    def find(self, joint: str, ways: Ways) -> list[Servo]:
        """It leaves the joint open."""
        self._take_hold(joint, ways)
        opened, first = self._end(joint, "open", ways), next(iter(ways))
        least = LEAST_TRAVEL_STEPS * self._bus.step
        while abs((closed := self._end(joint, "closed", ways))[first] - opened[first]) <= least:
            self._say("That is too near to where it is open.")
        steps = round((opened[first] - closed[first]) * ways[first] / self._bus.step)
        for _ in range(abs(steps)):
            if not self._step(ways, 1 if steps > 0 else -1):
                break
        return [Servo(number, opened[number], closed[number]) for number in ways]


@contextlib.contextmanager
def connected(bus: Bus) -> Iterator[None]:
    """However it ends, no servo is left pushing."""
    bus.connect()
    try:
        yield
    finally:
        with contextlib.suppress(DeviceError):
            bus.relax()
        bus.close()
