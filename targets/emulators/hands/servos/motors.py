"""Servos that move a hand's joints, whatever drives them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.base import HandEmulator, Motors
from myoedge.targets.emulators.hands import shapes

RANGES_PER_S = 4.0
LOAD_PER_LEAD = 7.0  # shares of the stall torque, for a goal that lies a whole range beyond an object
STALL_N = 10.0


@dataclass
class Motor:
    """One servo, in its own units."""

    joint: int
    open: int
    closed: int
    goal: float | None = None  # None while it is limp
    celsius: int = 35
    errors: int = 0

    def value(self, pose: float) -> int:
        return round(self.open + pose * (self.closed - self.open))


class ServoEmulator(HandEmulator):
    """Each joint has a servo. With `is_paired`, the first has a second that turns the other way."""

    shape = shapes.INSPIRE
    ends: tuple[int, int]  # open and closed
    first_number = 1
    is_paired = True
    wiring: tuple[str, ...] = ("baud",)

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        motors = [Motor(joint, *self.ends) for joint in range(len(joints))]
        motors += [Motor(0, *self.ends[::-1])] * self.is_paired
        self.motors = dict(enumerate(motors, self.first_number))
        self.load = np.zeros(len(joints))  # each joint's share of the stall torque
        servos: dict[str, list[object]] = {name: [] for name in joints}
        for number, motor in self.motors.items():
            servos[joints[motor.joint]].append({"id": number, "open": motor.open, "closed": motor.closed})
        self.settings = {"servos": servos}

    def hold_in_place(self) -> None:
        for motor in self.motors.values():
            motor.goal = self.position(motor)

    def position(self, motor: Motor) -> int:
        return motor.value(float(self.fingers.pose[motor.joint]))

    def lose_power(self) -> None:
        """For a moment, after which every servo is limp."""
        for motor in self.motors.values():
            motor.goal = None

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        sums, counts = np.zeros((2, len(fingers.pose)))
        for motor in self.motors.values():
            if motor.goal is not None:
                sums[motor.joint] += (motor.goal - motor.open) / (motor.closed - motor.open)
                counts[motor.joint] += 1
        target = np.where(counts, sums / np.maximum(counts, 1), fingers.pose)
        motors = Motors(np.full(len(target), STALL_N), STALL_N * LOAD_PER_LEAD)
        fingers.approach(target, RANGES_PER_S * fingers.passed_s(now_s), motors)
        self.load = np.clip(LOAD_PER_LEAD * (target - fingers.pose), 0, 1) * fingers.touching
