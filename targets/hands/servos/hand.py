"""A hand whose joints are each moved by one servo or several, as its rig lists them."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import NEUTRAL, ROLES, WRISTS, Anatomy, Basis
from myoedge.edge.control.devices import Command, Feedback
from myoedge.targets.hands.base import LATEST_REPLY_S, TIMED_REPLIES, is_plausible, too_slow
from myoedge.targets.hands.servos.bus import Bus, Reading
from myoedge.targets.transport.links import Ports

# A servo without pulses is taken to be at this pose. Its first pulse then opens and never grips, and Open still has
# something to do.
UNKNOWN_POSE = 0.04
HEARD_S = 0.15  # A reading this long after a goal shows whether the servo has taken it.
SETTLE_S = 0.25  # The bridge goes on answering a query for nearly this long.
SAME_POSE = 0.005  # Poses this close count as equal, since a servo rounds its goal.
LEAST_TRAVEL_STEPS = 5


class Servo(NamedTuple):
    """One servo's number, and its values at the ends of its joint's range."""

    number: int
    open: float
    closed: float

    def value(self, pose: float) -> float:
        return self.open + min(max(pose, 0.0), 1.0) * (self.closed - self.open)

    def pose(self, value: float) -> float:
        return (value - self.open) / (self.closed - self.open)


def _servo(table: Section, joint: str, given: object, bus: type[Bus]) -> Servo:
    if not isinstance(given, dict):
        raise table.error(joint, f"holds {given!r}", "list its servos, as in [{ id = 3, open = 1900, closed = 1100 }]")
    keys = Section(given, table.file, f"{table.title}.{joint}")
    number = keys.whole("id", low=bus.numbers[0], high=bus.numbers[-1])
    servo = Servo(number, *(keys.number(end, low=bus.values[0], high=bus.values[1]) for end in ("open", "closed")))
    if abs(servo.closed - servo.open) < LEAST_TRAVEL_STEPS * bus.step:
        raise keys.error("closed", "is too near `open`", "find both with myoedge servos")
    keys.refuse_unread()
    return servo


def servos_in(hand: Section, bus: type[Bus]) -> dict[str, list[Servo]]:
    """Read each joint's servos from the rig, in the usual order of the joints."""
    table = hand.section("servos")
    found = {}
    for joint in filter(table.__contains__, ROLES):
        listed = table.get(joint, (list, dict), "a list of servos")
        found[joint] = [_servo(table, joint, one, bus) for one in (listed if isinstance(listed, list) else [listed])]
    for name in {name.lower() for name in table.names()} - found.keys():
        raise table.error(name, "is no joint", f"use {', '.join(ROLES)}")
    numbers = [servo.number for servos in found.values() for servo in servos]
    if not all(found.values()) or not found:
        raise hand.error("servos", "does not give every joint a servo", "myoedge servos finds the lines to add")
    if len(set(numbers)) < len(numbers):
        raise hand.error("servos", "names one id twice", "give each servo to one joint")
    return found


@dataclass
class _Joint:
    """One joint's servos, and whether we have taken it over."""

    servos: list[Servo]
    is_wrist: bool
    pose: float = UNKNOWN_POSE
    is_placed: bool = False  # The joint's position is unknown while its servos get no pulses.
    kept: float = UNKNOWN_POSE  # The servos hold this goal, which may lie beyond an object that they grip.
    asked: float = math.nan  # The last command asked for this pose.
    driven_s: float = math.inf  # The joint has followed our commands since this time.

    def takes(self, pose: float, velocity: float, is_overloaded: bool, now_s: float) -> bool:
        """Tell whether to send this pose.

        Nothing is sent until the wearer moves the joint or the gate eases our own goal.
        """
        is_eased = (
            is_overloaded and abs(self.asked - self.kept) <= SAME_POSE and self.pose + SAME_POSE < pose < self.asked
        )
        if is_eased or velocity < 0 or (velocity > 0 and (self.is_wrist or pose >= self.kept)):
            self.driven_s = min(self.driven_s, now_s)
        # A goal that the servos have is not repeated, since that would drive them again after they had gone limp.
        is_news, self.asked = pose != self.asked or abs(pose - self.kept) > SAME_POSE, pose
        return is_news and self.driven_s <= now_s


class ServoHand:
    """A hand on the `bus` that a subclass names.

    Servos go to their last goal, so the gate's lead bounds a crash's effect.
    """

    bus: type[Bus]

    @classmethod
    def describe(cls, table: Section) -> Anatomy:
        basis = Basis.MEASURED if cls.bus.is_measured else Basis.ASSUMED
        return Anatomy(tuple(servos_in(table, cls.bus)), basis, measures_load=cls.bus.is_measured)

    def __init__(self, table: Section, ports: Ports) -> None:
        self.anatomy = self.describe(table)
        self._joints = [_Joint(servos, name in WRISTS) for name, servos in servos_in(table, self.bus).items()]
        self._bus = self.bus(table, ports, [servo.number for joint in self._joints for servo in joint.servos])
        self.shortest_tick_s = self._bus.shortest_tick_s
        self._clock = ports.clock
        self._reply_s = 0.0
        self._readings: dict[int, Reading] = {}
        self._heard_s = dict.fromkeys(self._bus.servos, -math.inf)

    @classmethod
    def advice(cls, table: Section) -> Iterator[str]:
        low, high = cls.bus.usual_values
        ends = [end for servos in servos_in(table, cls.bus).values() for _, *both in servos for end in both]
        if not low <= min(ends) <= max(ends) <= high:
            yield f"{cls.bus.title} keeps to {low:g}-{high:g} as shipped; widen its own limits, or Open cannot finish."

    def _let_be(self) -> None:
        for joint in self._joints:
            joint.driven_s = math.inf

    def open(self) -> None:
        self._bus.connect()
        self._let_be()
        self._timed_survey()  # Servos that were limp take hold after this first survey.
        for _ in range(TIMED_REPLIES):
            if (reply_s := self._timed_survey()) <= LATEST_REPLY_S:
                return self._check_places()
        raise too_slow(self._bus.path, reply_s)

    def _timed_survey(self) -> float:
        """Survey the servos and return the time taken, after draining late replies that could pass for new ones."""
        self._clock.sleep(self._reply_s + SETTLE_S)
        self._bus.news()
        start_s = self._clock.monotonic()
        self._hear(self._bus.survey())
        self._reply_s = self._clock.monotonic() - start_s
        return self._reply_s

    def _check_places(self) -> None:
        for servo in (servo for joint in self._joints for servo in joint.servos):
            if (value := self._readings[servo.number].position) is not None and not is_plausible(servo.pose(value)):
                raise DeviceError(
                    f"Servo {servo.number} on {self._bus.path} stands at {value:g}, far outside its `open` and "
                    "`closed`; correct those with myoedge servos."
                )

    def reopen(self) -> None:
        self._bus.disconnect()
        self._bus.connect()

    def ping(self) -> bool:
        return bool(self._bus.survey())

    def _hear(self, readings: dict[int, Reading]) -> None:
        self._readings |= readings
        self._heard_s |= dict.fromkeys(readings, self._clock.monotonic())

    def _follow(self, joint: _Joint, now_s: float) -> bool:
        """Update a joint from its readings.

        Return whether its servos have dropped their goal, as after a loss of power.
        """
        readings = [self._readings[servo.number] for servo in joint.servos]
        pairs = list(zip(joint.servos, readings, strict=True))
        poses = [servo.pose(one.position) for servo, one in pairs if one.position is not None]
        joint.pose, joint.is_placed = fmean(poses or [NEUTRAL if joint.is_wrist else UNKNOWN_POSE]), bool(poses)
        goals = [servo.pose(one.goal) for servo, one in pairs if one.goal is not None]
        joint.kept = fmean(goals) if len(goals) == len(pairs) else joint.pose
        has_dropped = len(goals) < len(pairs) and (self._bus.is_measured or now_s - joint.driven_s > HEARD_S)
        if has_dropped:
            joint.driven_s = math.inf
        return has_dropped

    def _load(self, joint: _Joint) -> float:
        return max(self._readings[servo.number].load for servo in joint.servos)

    def read(self, angles: dict[str, float]) -> Feedback | None:
        now_s = self._clock.monotonic()
        if now_s - min(self._heard_s.values()) > LATEST_REPLY_S:  # Readings that follow a gap may be old.
            self._let_be()
        self._hear(news := self._bus.news())
        if not news or now_s - min(self._heard_s.values()) > LATEST_REPLY_S:
            return None
        dropped = [self._follow(joint, now_s) for joint in self._joints]
        if not all(is_plausible(joint.pose) for joint in self._joints):
            return None
        readings = self._readings.values()
        return Feedback(
            tuple([joint.pose for joint in self._joints]),
            tuple([0.0 if joint.is_wrist else self._load(joint) for joint in self._joints]),
            faulty=any(dropped) or any(one.is_faulty for one in readings),
            overheated=any(one.is_overheated for one in readings),
            hottest_c=max((one.celsius for one in readings if one.celsius is not None), default=None),
            basis=tuple([self.anatomy.pose if joint.is_placed else Basis.RECKONED for joint in self._joints]),
        )

    def send(self, command: Command | None) -> None:
        goals, now_s = dict[int, float](), self._clock.monotonic()
        asked = zip(self._joints, command.pose, command.velocity, command.grip, strict=True) if command else ()
        for joint, pose, velocity, grip in asked:
            if joint.takes(pose, velocity, self._load(joint) > grip, now_s):
                goals |= {servo.number: servo.value(pose) for servo in joint.servos}
        self._bus.exchange(goals)

    def close(self) -> None:
        self._bus.close()

    def halt(self) -> None:
        with contextlib.closing(self._bus):
            self._bus.connect()
            self._bus.survey()
