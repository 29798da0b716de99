"""Fan et al.'s angle controller, for a hand that takes only speeds."""

import math
from dataclasses import dataclass

REFERENCE_S = 1 / 8  # Fan et al. renew the reference this often.
COMMAND_S = 1 / 32  # They renew the motor's command this often.
KP = 10.0  # This gain gives full speed at a tenth of the range from the reference.
KD = 0.15  # This damping prevents overshoot at full speed.
MAX_INTERVAL_S = 0.1  # An older angle says nothing of the present speed.


@dataclass
class Pd:
    """One joint's PD controller. Angles are shares of the joint's range."""

    kp: float
    kd: float
    reference: float = 0.0
    drive: float = 0.0  # The drive is a share of full PWM, with closing positive.
    _angle: float = 0.0
    _angle_s: float = -math.inf

    def update(self, angle: float, now_s: float) -> None:
        """Compute the drive. The derivative is of the angle, since the error jumps with each new reference."""
        passed_s = now_s - self._angle_s
        speed_per_s = (angle - self._angle) / passed_s if 0 < passed_s <= MAX_INTERVAL_S else 0.0
        self.drive = self.kp * (self.reference - angle) - self.kd * speed_per_s
        self._angle = angle
        self._angle_s = now_s
