"""Where a hand's digits are in space, as chains of hinges. Lengths are in millimetres.

The figures are those of the makers' published kinematic models.
"""

import functools
import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array

RADIUS_MM = 7.5  # of every digit
POINTS_A_BONE = 6  # they lie closer than a digit is thick
ALONG_A_BONE = np.linspace(0, 1, POINTS_A_BONE)[:, None]
Triple = tuple[float, float, float]


def _turn(axis: int, angle: Array | float) -> Array:
    first, second = (axis + 1) % 3, (axis + 2) % 3
    found = np.zeros((*np.shape(angle), 3, 3))
    found[..., axis, axis] = 1
    found[..., first, first] = found[..., second, second] = np.cos(angle)
    found[..., second, first] = np.sin(angle)
    found[..., first, second] = -np.sin(angle)
    return found


class Hinge:
    """Placed in the frame of the hinge before it. It turns about its own third axis, by `sweep_rad` over its range."""

    def __init__(
        self, at_mm: Triple, roll_pitch_yaw_rad: Triple, sweep_rad: float, bone_mm: Triple = (0, 0, 0)
    ) -> None:
        roll, pitch, yaw = roll_pitch_yaw_rad
        self.at_mm = np.array(at_mm)
        self.frame = _turn(2, yaw) @ _turn(1, pitch) @ _turn(0, roll)
        self.sweep_rad = sweep_rad
        self.bone_mm = np.array(bone_mm)  # a point on the middle line of the bone that it moves


class Digit(NamedTuple):
    """Hinges from the palm outwards, and the middle of the pad in the last one's frame."""

    hinges: tuple[Hinge, ...]
    pad_mm: Triple

    def points_mm(self, *shares: Array) -> Array:
        """Poses x points x 3, ending at the pad. Hinges beyond the last share are geared to it."""
        place = np.zeros((len(shares[-1]), 3))
        frame = np.eye(3)
        corners = []
        for n, hinge in enumerate(self.hinges):
            place = place + frame @ hinge.at_mm
            frame = frame @ hinge.frame @ _turn(2, hinge.sweep_rad * shares[min(n, len(shares) - 1)])
            if n >= len(shares) - 1:
                corners.append(place + frame @ hinge.bone_mm)
        line = np.stack([*corners, place + frame @ np.array(self.pad_mm)], axis=1)
        bones = line[:, :-1, None] * (1 - ALONG_A_BONE) + line[:, 1:, None] * ALONG_A_BONE
        return np.asarray(bones.reshape(len(line), -1, 3))


@functools.lru_cache(maxsize=64)
def standing_mm(digit: Digit, *shares: float) -> Array:
    """The points of one pose. They are remembered, because each digit that moves is compared with all the others."""
    points_mm = digit.points_mm(*np.array(shares)[:, None])
    points_mm.flags.writeable = False
    return points_mm


@dataclass(frozen=True)
class Shape:
    """Four fingers, and a thumb whose first hinge is the rotator."""

    fingers: tuple[Digit, ...]
    thumb: Digit

    @property
    def across(self) -> Array:
        """The direction along the knuckles."""
        return np.asarray(self.fingers[1].hinges[0].frame[:, 2])


def _ability(rotator_deg: float) -> Shape:
    sweep_rad = math.radians(100)
    knuckles: list[tuple[Triple, Triple]] = [
        ((9.5, -13.0, -63.0), (-1.160, 1.284, -1.051)),
        ((-9.7, -15.3, -67.9), (-1.281, 1.308, -1.245)),
        ((-30.0, -14.2, -67.3), (-1.425, 1.321, -1.466)),
        ((-49.5, -11.0, -63.0), (-1.376, 1.322, -1.483)),
    ]
    middle_joint = Hinge((38.5, 3.3, 0), (0, 0, 0.808), 1.059 * sweep_rad)
    fingers = tuple(Digit((Hinge(*knuckle, sweep_rad), middle_joint), (30, -16, 0)) for knuckle in knuckles)
    rotator = Hinge((0, 0, 0), (math.pi, 0, -0.189), -math.radians(rotator_deg))
    return Shape(fingers, Digit((rotator, Hinge((27.8, 0, 14.8), (1.833, 0, 0), sweep_rad)), (60, 16, 0)))


def _inspire() -> Shape:
    knuckles: list[tuple[Triple, Triple]] = [
        ((0.3, -136.5, -32.3), (-3.107, 0, 0)),
        ((0.3, -137.1, -13.0), (-3.142, 0, 0)),
        ((0.3, -136.9, 6.3), (3.089, 0, 0)),
        ((0.3, -135.7, 25.5), (3.037, 0, 0)),
    ]
    middle_joint = Hinge((-2.5, 32.0, -1), (0, 0, -0.045), 1.564, (0, 0, -5))
    fingers = tuple(
        Digit((Hinge(*knuckle, 1.47, (0, 0, -6)), middle_joint), (-0.8, length_mm, -5))
        for knuckle, length_mm in zip(knuckles, (40, 43, 40, 32), strict=True)
    )
    thumb = (
        Hinge((-17.0, -69.1, -20.5), (math.pi / 2, -math.pi / 2, 0), -1.308),
        Hinge((-8.8, 10.9, -9.3), (math.pi / 2, 0, 2.859), 0.6, (0, 0, -8)),
        Hinge((44.1, 34.6, -0.8), (0, 0, 0), 0.8, (0, 0, -7)),
        Hinge((20.2, 10.2, -1.2), (0, 0, 0), 0.4, (0, 0, -6)),
    )
    return Shape(fingers, Digit(thumb, (16, 11, -6)))


ABILITY = _ability(rotator_deg=100)
INSPIRE = _inspire()
ILIMB = _ability(rotator_deg=85)  # a guess, for want of a model: its rotator is said to stop opposed
