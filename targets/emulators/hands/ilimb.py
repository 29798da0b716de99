"""The robo-limb behind a serial-line CAN adapter. A command runs until the next one, or until the digit stalls."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.base import HandEmulator, Motors
from myoedge.targets.emulators.hands import shapes
from myoedge.targets.hands import ilimb as hand

DONE, SENT, REFUSED = b"\r", b"z\r", b"\a"  # the adapter's own answers
STATUS_S = 0.02
TIP_N = 15.0  # at full PWM; a guess
STALL_CURRENT = 0x10  # the high byte of the reported current


def _line(identifier: int, data: bytes) -> bytes:
    return b"t%03X4%s\r" % (identifier, data.hex().upper().encode())


class ILimb(HandEmulator):
    """Speaks slcan text, acknowledges each line as an adapter does, and reports every digit fifty times a second."""

    shape = shapes.ILIMB
    wiring = ("interface", "channel")

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self.pwm = np.zeros(6)  # closing is positive
        self._pending = b""
        self._open = False
        self._status_s = 0.0
        self.loses: Callable[[int, bytes], bool] = lambda identifier, data: False  # a frame on its way to the hand
        self.reports = True  # on some hands status frames are late, or never come

    def _obey(self, line: bytes) -> bytes:
        if line in (b"O", b"C"):
            self._open = line == b"O"
        if re.fullmatch(rb"[OC]|S[0-8]|", line):
            return DONE
        if not (self._open and (match := re.fullmatch(rb"t([0-9A-Fa-f]{3})4([0-9A-Fa-f]{8})", line))):
            return REFUSED
        identifier = int(match[1], 16)
        data = bytes.fromhex(match[2].decode())
        return SENT + (b"" if self.loses(identifier, data) else self._answer(identifier, data))

    def _answer(self, identifier: int, data: bytes) -> bytes:
        if identifier - hand.COMMAND in hand.DIGITS and data[1] <= hand.OPEN:
            pwm = min(hand.MAX_PWM, int.from_bytes(data[2:], "big"))
            self.pwm[hand.DIGITS.index(identifier - hand.COMMAND)] = (0, pwm, -pwm)[data[1]]
            self.commands += 1
        return _line(hand.ASK_GRIP + 1, bytes(4)) if identifier == hand.ASK_GRIP else b""

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        share = np.abs(self.pwm) / hand.MAX_PWM
        fingers.approach(np.sign(self.pwm), share / hand.TRAVEL_S * fingers.passed_s(now_s), Motors(share * TIP_N))

    def _state(self, joint: int) -> int:
        pwm, fingers = self.pwm[joint], self.fingers
        if pwm > 0:
            return hand.STALLED_CLOSING if fingers.pose[joint] >= fingers.obstacle[joint] else hand.CLOSE
        if pwm < 0:
            return hand.STALLED_OPENING if fingers.pose[joint] <= fingers.snag[joint] else hand.OPEN
        return hand.STOP

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        *lines, self._pending = (self._pending[-64:] + data).split(b"\r")
        out = b"".join(map(self._obey, lines))
        if self._open and self.reports and now_s - self._status_s >= STATUS_S * 0.99:
            self._status_s = now_s
            for joint, digit in enumerate(hand.DIGITS):
                state = self._state(joint)
                out += _line(hand.STATUS + digit, bytes([0, state, STALL_CURRENT if state > hand.OPEN else 0, 0]))
        return out
