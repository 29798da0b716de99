"""Fan et al.'s angle controller, for a hand that takes only speeds."""

import math
from dataclasses import dataclass

REFERENCE_S = 1 / 8  # their rate for the reference
COMMAND_S = 1 / 32  # and for the motor's commands
KP = 10.0  # full speed at a tenth of the range from the reference
KD = 0.15  # enough damping not to overshoot at full speed
MAX_INTERVAL_S = 0.1  # an older angle says nothing of the present speed


@dataclass
class Pd:
    """One joint's. Angles are shares of its range."""

    kp: float
    kd: float
    reference: float = 0.0
    drive: float = 0.0  # a share of full PWM; closing is positive
    _angle: float = 0.0
    _angle_s: float = -math.inf

    def update(self, angle: float, now_s: float) -> None:
        """The derivative is of the angle and not of the error, which jumps with each new reference."""
        passed_s = now_s - self._angle_s
        speed_per_s = (angle - self._angle) / passed_s if 0 < passed_s <= MAX_INTERVAL_S else 0.0
        self.drive = self.kp * (self.reference - angle) - self.kd * speed_per_s
        self._angle = angle
        self._angle_s = now_s
