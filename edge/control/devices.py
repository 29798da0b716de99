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

TICK_S = 0.02  # The nominal tick is quick beside a wearer's movements, and slow enough for every hand's link.
# Ticks that follow an amplifier's samples come unevenly, but never closer together than this.
SHORTEST_TICK_S = 0.01
STILL_TICK_S = 0.034  # While nothing moves, one tick for each of `auto`'s updates is enough.

# A finger presses on something above this share of a full grip, which is more than free movement takes.
PRESS_LOAD = 0.05
GRIPPING_LOAD = 0.1  # A finger grips above this share, which is more than starting to move takes.
OTHER_WORDS = {"rotator": "the thumb's rotator", "wrist-flexion": "the wrist's bend"}


def with_joint(pose: Pose, joint: int, value: float) -> Pose:
    return (*pose[:joint], value, *pose[joint + 1 :])


def fingers_in_words(names: Sequence[str]) -> str:
    """Name fingers in prose, as in "the thumb and the index and ring fingers". Merged fingers are named one by one."""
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

    FORCE = "force"  # The input is a load cell at the wearer's finger.
    ANGLE = "angle"  # The input is an angle sensor on the wearer's finger.
    JOINT = "joint"  # The input is an angle sensor on a joint of the prosthesis.


class Clock(Protocol):
    """A monotonic clock, as a protocol so that tests can supply their own."""

    def monotonic(self) -> float: ...
    def sleep(self, seconds: float, /) -> None: ...


SYSTEM_CLOCK: Clock = time


@record
class Block:
    """Everything that has arrived since the last read."""

    emg: Floats  # The EMG is samples x channels in microvolts, as contiguous float32.
    acc: Floats | None = None
    aux: Floats | None = None  # The columns are the load cells and angle sensors that the rig declares.
    lost: int = 0
    misaligned: bool = False
    lead_off: Array | None = None
    patched: int = 0  # This many samples were lost, and were replaced in `emg` by copies of their neighbours.

    @property
    def rows(self) -> Floats:
        """The samples as one array, whose columns are the EMG, the acceleration and the sensors."""
        return np.hstack([part for part in (self.emg, self.acc, self.aux) if part is not None])


class Amplifier(Protocol):
    """A source of EMG. Every method raises DeviceError once the device is gone."""

    channels: int
    rate_hz: float
    acc_channels: int
    full_scale_uv: float
    envelope: bool | None  # None means that only the signal can tell whether it is an envelope.
    sensors: tuple[tuple[Sensor, str], ...]  # Each column of `aux` has a kind and a name here.
    can_wait: bool  # The flag is true if `wait` can tell when samples have arrived.

    def open(self) -> None: ...
    def read(self) -> Block: ...
    def close(self) -> None: ...

    def wait(self, samples: int, expected_s: float, latest_s: float) -> None:
        """Block until a read would give `samples` samples or would fail. Both times count from now."""


@record
class Feedback:
    """What a hand reports of itself. An omitted field defaults to zero for each joint, and `basis` to measured."""

    pose: Pose
    load: Pose = ()  # Each load is a share of the hand's full grip.
    blocked: tuple[bool, ...] = ()  # A blocked joint cannot close further.
    touch_n: Pose = ()
    faulty: bool = False
    overheated: bool = False  # The hand has shut motors off until they have cooled.
    hottest_c: float | None = None  # Only some hands report their motors' temperature.
    basis: tuple[Basis, ...] = ()

    def __post_init__(self) -> None:
        if not (self.load and self.blocked and self.touch_n and self.basis):
            for name, value in (("load", 0.0), ("blocked", False), ("touch_n", 0.0), ("basis", Basis.MEASURED)):
                object.__setattr__(self, name, getattr(self, name) or (value,) * len(self.pose))

    def is_resisted(self, joint: int) -> bool:
        return self.load[joint] > GRIPPING_LOAD or self.blocked[joint]

    def may_hold_something(self, hand: Anatomy, closed_beyond: float, joints: Iterable[int]) -> bool:
        """Tell whether a digit is resisted, or one of `joints` is closed beyond `closed_beyond`.

        The pose counts too, because a hand can keep an object without showing a load.
        """
        return any(map(self.is_resisted, hand.digits)) or any(self.pose[n] > closed_beyond for n in joints)

    def presses(self, target: Pose) -> list[bool]:
        """Tell for each finger whether an object holds it back from its target."""
        return [load > PRESS_LOAD and aim > seen for load, aim, seen in zip(self.load, target, self.pose, strict=True)]


@record
class Command:
    """What the gate lets a hand do in one tick."""

    pose: Pose
    grip: Pose  # Each joint must stop closing at this load.
    moving: bool  # False tells the hand to stay where it is.
    velocity: Pose = ()  # Hands without position control use this velocity, in ranges a second with closing positive.
    # `goal` has the decoded angles, if any, for a driver's own controller. The goal permits no movement, and is not
    # logged.
    goal: Pose | None = field(default=None, compare=False)

    def __post_init__(self) -> None:
        if not self.velocity:
            object.__setattr__(self, "velocity", (0.0,) * len(self.pose))


class Hand(Protocol):
    """A hand's driver. Its methods raise DeviceError once the device is gone."""

    anatomy: Anatomy
    shortest_tick_s: float  # Commands may come this close together. Every hand accepts them TICK_S apart.

    def open(self) -> None:
        """Connect without moving anything."""

    def reopen(self) -> None:
        """Reconnect after the link has failed or fallen silent, without loosening a grip."""

    def ping(self) -> bool:
        """Send a query that moves nothing and wait for its reply. Return False if the hand has no such query."""

    def read(self, angles: dict[str, float]) -> Feedback | None:
        """Return new feedback, or None if there is none. `angles` has the readings of external joint sensors."""

    def send(self, command: Command | None) -> None:
        """Send a command. None means that the pose is unknown, so the hand must stop, keep its grip and report."""

    def close(self) -> None:
        """Stop the fingers as far as the link allows, and close the link."""

    def halt(self) -> None:
        """Connect, stop the fingers and disconnect, whatever state an earlier process left the hand in."""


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
