"""Hands with no motors: one that exists only on the page, and one whose poses go to a game or a robot."""

import contextlib
import json

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS, ROLES, WHOLE_HAND, WRIST, WRISTS, Anatomy, Basis
from myoedge.edge.control.devices import Command, Feedback
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import Link

LOAD_PER_LEAD = 8.0  # A target that lies a whole range beyond an object gives this many full grips of load.
DATAGRAM_VERSION = 1


def _joints(table: Section) -> tuple[str, ...]:
    what = f"a list from {', '.join(ROLES)}, each once"
    given = table.get("joints", list, what, [WRIST] if table.title == "wrist" else list(JOINTS))
    try:
        return Anatomy(tuple(sorted((str(name).strip().lower() for name in given), key=WRISTS.__contains__))).joints
    except ValueError:
        raise table.error("joints", f"is {given!r}", f"set it to {what}") from None


class PerfectHand:
    """A hand whose joints are always where they were sent, unless a rehearsal has put an `obstacle` in their way."""

    shortest_tick_s = 0.0

    def __init__(self, anatomy: Anatomy) -> None:
        self.anatomy = anatomy
        self.pose, self.obstacle = np.array(anatomy.own_pose(WHOLE_HAND.zeros)), np.ones(len(anatomy.joints))
        self._load = anatomy.zeros

    def open(self) -> None:
        """Do nothing, since there is no device to connect."""

    reopen = close = halt = open

    def ping(self) -> bool:
        return False

    def read(self, angles: dict[str, float]) -> Feedback | None:
        return Feedback(tuple(self.pose.tolist()), self._load, basis=(self.anatomy.pose,) * len(self.pose))

    def send(self, command: Command | None) -> None:
        if command is not None:
            self.pose = np.minimum(command.pose, self.obstacle)
            self._load = tuple((self.anatomy.measures_load * LOAD_PER_LEAD * (command.pose - self.pose)).tolist())


class Virtual(PerfectHand):
    """A hand that only the pages draw, so that a wearer can be fitted and can practise before a hand exists."""

    @classmethod
    def describe(cls, table: Section) -> Anatomy:
        joints = _joints(table)
        return Anatomy(joints, clearance=WHOLE_HAND.clearance if joints[: len(JOINTS)] == JOINTS else None)

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(self.describe(table))


class Udp(PerfectHand):
    """Sends one datagram of JSON in each tick, and gets nothing back."""

    @classmethod
    def describe(cls, table: Section) -> Anatomy:
        return Anatomy(_joints(table), Basis.ASSUMED, measures_load=False)

    def __init__(self, table: Section, ports: Ports) -> None:
        super().__init__(self.describe(table))
        self._ports = ports
        self._address = table.text("host"), table.whole("port", low=1, high=65535)
        self._link: Link | None = None
        self._sequence = 0

    def open(self) -> None:
        self._link = self._ports.datagrams(*self._address)

    def reopen(self) -> None:
        self.close()
        self.open()

    def _tell(self, command: Command | None) -> None:
        if self._link is None:
            raise DeviceError("The udp hand is not connected; open it first.")
        self._sequence += 1
        pose = command and dict(zip(self.anatomy.joints, [round(value, 4) for value in command.pose], strict=True))
        message = {"version": DATAGRAM_VERSION, "sequence": self._sequence, "held": not (command and command.moving)}
        self._link.write(json.dumps(message | {"pose": pose}).encode() + b"\n")

    def send(self, command: Command | None) -> None:
        self._tell(command)
        super().send(command)

    def close(self) -> None:
        with contextlib.suppress(DeviceError):
            self._tell(None)
        link, self._link = self._link, None
        if link is not None:
            link.close()

    def halt(self) -> None:
        self.open()
        self.close()
