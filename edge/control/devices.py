"""What the loop asks of an amplifier and of a hand. Only `open` and `halt` may block."""

import time
from dataclasses import dataclass
from enum import StrEnum
from typing import Protocol

from myoedge.edge.common.arrays import Array, Floats

JOINTS = ("index", "middle", "ring", "little", "thumb", "rotator")
INDEX, MIDDLE, RING, LITTLE, THUMB, ROTATOR = range(len(JOINTS))
TICK_S = 0.02  # faster than any decoder's updates matter, and slow enough for every hand's link

Pose = tuple[float, ...]  # one value a joint: 0 is open, 1 is closed
PRESS_LOAD = 0.05  # of a full grip: more than it takes to move a free finger
ZEROS: Pose = (0.0,) * len(JOINTS)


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


@dataclass(frozen=True)
class Block:
    """Everything that has arrived since the last read."""

    emg: Floats  # samples x channels, microvolts
    acc: Floats | None = None
    aux: Floats | None = None  # the declared load cells and angle sensors
    lost: int = 0
    misaligned: bool = False
    lead_off: Array | None = None
    patched: int = 0  # samples that were lost, and stand in `emg` as copies of their neighbours


class Amplifier(Protocol):
    """A source of EMG. Every method raises DeviceError once the device is gone."""

    channels: int
    rate_hz: float
    acc_channels: int
    full_scale_uv: float
    sensors: tuple[tuple[Sensor, str], ...]  # the kind and the name for each column of `aux`

    def open(self) -> None: ...
    def read(self) -> Block: ...
    def close(self) -> None: ...


@dataclass(frozen=True)
class Feedback:
    """What a hand reports of itself."""

    pose: Pose
    load: Pose = ZEROS  # share of the hand's full grip
    blocked: tuple[bool, ...] = (False,) * len(JOINTS)  # the joint cannot close further
    touch_n: Pose = ZEROS
    faulty: bool = False

    def presses(self, target: Pose) -> list[bool]:
        """Which fingers are held back from their target by something that they press on."""
        return [load > PRESS_LOAD and aim > seen for load, aim, seen in zip(self.load, target, self.pose, strict=True)]


@dataclass(frozen=True)
class Command:
    """What the gate lets a hand do in one tick."""

    pose: Pose
    grip: Pose  # the load at which each joint must stop closing
    moving: bool  # False: stay where you are
    velocity: Pose = ZEROS  # ranges a second, closing positive, for hands that take no position


class Hand(Protocol):
    """A hand's driver. Its methods raise DeviceError once the device is gone."""

    def open(self) -> None:
        """Connect without moving anything."""

    def read(self, angles: dict[str, float]) -> Feedback | None:
        """News since the last read, if any. `angles` are external joint sensors, for hands without their own."""

    def send(self, command: Command | None) -> None:
        """None means that the pose is not known: stop, keep any grip, and ask for the pose."""

    def close(self) -> None:
        """Stop the fingers as far as the link allows, and let go of it."""

    def halt(self) -> None:
        """Connect, stop the fingers and let go, whatever state an earlier process left them in."""
