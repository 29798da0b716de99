"""What the loop asks of each kind of device. Only `open`, `reopen`, `wait`, `ping` and `halt` may block."""

import dataclasses
import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Protocol

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.records import record
from myoedge.edge.control.anatomy import JOINTS, THUMB, Anatomy, Basis, Pose

TICK_S = 0.02  # faster than any decoder's updates matter, and slow enough for every hand's link
# While the ticks follow an amplifier's samples, they come unevenly.
SHORTEST_TICK_S = 0.01
STILL_TICK_S = 0.034  # While nothing moves, one tick for each of `auto`'s updates is enough.

PRESS_LOAD = 0.05  # of a full grip: more than it takes to move a free finger
GRIPPING_LOAD = 0.1  # and more than it takes to start one
OTHER_WORDS = {"rotator": "the thumb's rotator", "wrist-flexion": "the wrist's bend"}


def with_joint(pose: Pose, joint: int, value: float) -> Pose:
    return (*pose[:joint], value, *pose[joint + 1 :])


def fingers_in_words(names: Sequence[str]) -> str:
    """Such as "the thumb and the index and ring fingers". Merged fingers are named one by one."""
    parts = [part for name in names for part in name.split("+")]
    fingers = [part for part in parts if part in JOINTS[:THUMB]]
    found = [OTHER_WORDS.get(part, f"the {part}") for part in parts if part not in fingers]
    if len(fingers) > 1:
        found.append(f"the {', '.join(fingers[:-1])} and {fingers[-1]} fingers")
    elif fingers:
        found.append(f"the {fingers[0]} finger")
    return " and ".join(found)


class Sensor(StrEnum):
    """What an amplifier's auxiliary input can be wired to, as a rig spells it."""

    FORCE = "force"  # a load cell at the wearer's finger
    ANGLE = "angle"  # a sensor on the wearer's finger
    JOINT = "joint"  # a sensor on the hand's


class Clock(Protocol):
    """Time that never steps; tests supply their own."""

    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


SYSTEM_CLOCK: Clock = time


@record
class Block:
    """Everything that has arrived since the last read."""

    emg: Floats  # samples x channels, microvolts, in the layout that `floats` gives
    acc: Floats | None = None
    aux: Floats | None = None  # the declared load cells and angle sensors
    lost: int = 0
    misaligned: bool = False
    lead_off: Array | None = None
    patched: int = 0  # samples that were lost, and stand in `emg` as copies of their neighbours

    @property
    def rows(self) -> Floats:
        """The EMG, then the acceleration, then the sensors."""
        return np.hstack([part for part in (self.emg, self.acc, self.aux) if part is not None])


class Amplifier(Protocol):
    """A source of EMG. Every method raises DeviceError once the device is gone."""

    channels: int
    rate_hz: float
    acc_channels: int
    full_scale_uv: float
    envelope: bool | None  # None where only the signal can tell
    sensors: tuple[tuple[Sensor, str], ...]  # the kind and the name for each column of `aux`
    can_wait: bool  # It can tell when samples have come.

    def open(self) -> None: ...
    def read(self) -> Block: ...
    def close(self) -> None: ...

    def wait(self, samples: int, expected_s: float, latest_s: float) -> None:
        """Until a read would give so many samples, or would fail. Both times count from now."""


@record
class Feedback:
    """What a hand reports of itself. A part that is left out means nothing for each joint, and a measured pose."""

    pose: Pose
    load: Pose = ()  # share of the hand's full grip
    blocked: tuple[bool, ...] = ()  # the joint cannot close further
    touch_n: Pose = ()
    faulty: bool = False
    overheated: bool = False  # it has shut motors off until they have cooled
    hottest_c: float | None = None  # of its motors, if it tells
    basis: tuple[Basis, ...] = ()

    def __post_init__(self) -> None:
        if not (self.load and self.blocked and self.touch_n and self.basis):
            for name, value in (("load", 0.0), ("blocked", False), ("touch_n", 0.0), ("basis", Basis.MEASURED)):
                object.__setattr__(self, name, getattr(self, name) or (value,) * len(self.pose))

    def is_resisted(self, joint: int) -> bool:
        return self.load[joint] > GRIPPING_LOAD or self.blocked[joint]

    def may_hold_something(self, hand: Anatomy, closed_beyond: float, joints: Iterable[int]) -> bool:
        """A digit is resisted, or one of these is so far closed: a hand can keep an object without showing a load."""
        return any(map(self.is_resisted, hand.digits)) or any(self.pose[n] > closed_beyond for n in joints)

    def presses(self, target: Pose) -> list[bool]:
        """Which fingers are held back from their target by something that they press on."""
        return [load > PRESS_LOAD and aim > seen for load, aim, seen in zip(self.load, target, self.pose, strict=True)]


@record
class Command:
    """What the gate lets a hand do in one tick."""

    pose: Pose
    grip: Pose  # the load at which each joint must stop closing
    moving: bool  # False: stay where you are
    velocity: Pose = ()  # ranges a second, closing positive, for hands that take no position
    # The angles that the wearer asks for, if any, for a driver's own controller. It permits nothing, and is not logged.
    goal: Pose | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not self.velocity:
            object.__setattr__(self, "velocity", (0.0,) * len(self.pose))


class Hand(Protocol):
    """A hand's driver. Its methods raise DeviceError once the device is gone."""

    anatomy: Anatomy
    shortest_tick_s: float  # The hand takes commands this close together. Every hand takes them TICK_S apart.

    def open(self) -> None:
        """Connect without moving anything."""

    def reopen(self) -> None:
        """Make the link anew after it has failed or fallen silent, without loosening a grip."""

    def ping(self) -> bool:
        """Ask something that moves nothing, and wait. False if this hand does not answer such questions."""

    def read(self, angles: dict[str, float]) -> Feedback | None:
        """News since the last read, if any. `angles` are external joint sensors, for hands without their own."""

    def send(self, command: Command | None) -> None:
        """None means that the pose is not known: stop, keep any grip, and ask for the pose."""

    def close(self) -> None:
        """Stop the fingers as far as the link allows, and let go of it."""

    def halt(self) -> None:
        """Connect, stop the fingers and let go, whatever state an earlier process left them in."""


def joined(hand: Anatomy, wrist: Anatomy) -> Anatomy:
    return dataclasses.replace(hand, joints=hand.joints + wrist.joints)


@dataclass(frozen=True)
class Limb:
    """A hand, and a second device that carries its wrist."""

    hand: Hand
    wrist: Hand

    @property
    def anatomy(self) -> Anatomy:
        return joined(self.hand.anatomy, self.wrist.anatomy)

    @property
    def shortest_tick_s(self) -> float:
        return max(self.hand.shortest_tick_s, self.wrist.shortest_tick_s)

    def halt(self) -> None:
        try:
            self.hand.halt()
        finally:
            self.wrist.halt()


class Button(Protocol):
    """The wearer's one switch. Its methods raise DeviceError once the device is gone."""

    def open(self) -> None: ...
    def is_down(self) -> bool: ...
    def close(self) -> None: ...


class Indicator(Protocol):
    """A light or a buzzer. Its methods raise DeviceError once the device is gone."""

    is_buzzer: bool

    def open(self) -> None: ...
    def show(self, is_on: bool) -> None: ...
    def close(self) -> None: ...
