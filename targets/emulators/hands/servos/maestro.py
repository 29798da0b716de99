"""A Pololu Maestro: commands begin with a byte that has its top bit set, and replies are bare words."""

import re
from collections.abc import Sequence

from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.hands.servos.motors import ServoEmulator

COMMAND = re.compile(rb"\x84[\0-\x7f]{3}|\x90[\0-\x7f]|\xa1")
ALLOWED_US = (992, 2000)  # as shipped
TIMED_OUT = 0x20


class Maestro(ServoEmulator):
    """It is set to start with pulses. If a `timeout_s` is stored in it, a silence takes them off."""

    ends = (1900, 1100)
    first_number = 0
    timeout_s: float | None = None

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self.hold_in_place()
        self._pending, self._errors, self._heard_s = b"", 0, float("inf")

    def _obey(self, command: bytes) -> bytes:
        if command[0] == 0xA1:
            errors, self._errors = self._errors, 0
            return errors.to_bytes(2, "little")
        motor = self.motors.get(command[1])
        if command[0] == 0x90:
            return round(4 * (motor.goal or 0) if motor else 0).to_bytes(2, "little")
        if motor:
            pulse_us = (command[2] + 128 * command[3]) / 4
            motor.goal = min(max(pulse_us, ALLOWED_US[0]), ALLOWED_US[1]) if pulse_us else None
            self.commands += 1
        return b""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        if self.timeout_s and now_s - self._heard_s > self.timeout_s:
            self.lose_power()
            self._errors, self._heard_s = TIMED_OUT, float("inf")
        data, out, end = self._pending + data, b"", 0
        for match in COMMAND.finditer(data):
            out, end, self._heard_s = out + self._obey(match[0]), match.end(), now_s
        self._pending = data[end:][-3:]
        return out
