"""Dynamixel XL330 in protocol 2.0, with their watchdogs and their shutdown."""

import math
import struct
from collections.abc import Sequence

from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.hands.servos.motors import Motor, ServoEmulator

START = b"\xff\xff\xfd\x00"
REGISTERS = 147
STALL_MA = 500
FIRED = -1
BOOT_S = 0.4


def _crc(data: bytes) -> bytes:
    """Bit by bit, as the remainder of a long division."""
    remainder = int.from_bytes(data, "big") << 16
    while (size := remainder.bit_length()) > 16:
        remainder ^= 0x18005 << size - 17
    return remainder.to_bytes(2, "little")


class Dynamixel(ServoEmulator):
    """They start limp. In a read of several, a servo that is missing also silences those after it."""

    ends = (2048, 3000)
    mode = 5
    echoes = False  # as some adapters do

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self.watchdogs = dict.fromkeys(self.motors, 0)
        self._stored_goals = dict.fromkeys(self.motors, 0)
        self._up_s = dict.fromkeys(self.motors, -math.inf)
        self._pending, self._heard_s = b"", math.inf

    def lose_power(self) -> None:
        super().lose_power()
        self.watchdogs = dict.fromkeys(self.motors, 0)

    def _registers(self, number: int, motor: Motor) -> bytes:
        table = bytearray(REGISTERS)
        table[11], table[64], table[70], table[146] = self.mode, motor.goal is not None, motor.errors, motor.celsius
        current_ma = round(math.copysign(STALL_MA * self.load[motor.joint], motor.closed - motor.open))
        for form, address, value in (
            ("<b", 98, self.watchdogs[number]),
            ("<i", 116, self._stored_goals[number]),
            ("<h", 126, current_ma),
            ("<i", 132, self.position(motor)),
        ):
            struct.pack_into(form, table, address, value)
        return bytes(table)

    def _store(self, number: int, address: int, data: bytes) -> None:
        if (motor := self.motors.get(number)) is None:
            return
        is_on = bool(data[0]) and not motor.errors if address == 64 else motor.goal is not None
        if address == 98 and (self.watchdogs[number] != FIRED or not data[0]):
            self.watchdogs[number] = data[0]
        if address == 116 and self.watchdogs[number] != FIRED:
            self._stored_goals[number] = int.from_bytes(data, "little", signed=True)
        motor.goal = self._stored_goals[number] if is_on else None
        self.commands += 1

    def _reply(self, number: int, address: int = 0, size: int = 0) -> bytes:
        motor = self.motors[number]
        body = bytes([0x55, 0x80 * bool(motor.errors)]) + self._registers(number, motor)[address : address + size]
        body = body.replace(b"\xff\xff\xfd", b"\xff\xff\xfd\xfd")
        start = START + struct.pack("<BH", number, len(body) + 2) + body
        return start + _crc(start)

    def _obey(self, number: int, order: int, given: bytes, now_s: float) -> bytes:
        present = [one for one in self.motors if self._up_s[one] <= now_s]
        address, size = struct.unpack("<HH", given[:4].ljust(4, b"\0"))
        if order == 0x83:
            for at in range(4, len(given), size + 1):
                self._store(given[at], address, given[at + 1 : at + 1 + size])
        if order == 0x82:
            answering = next((at for at, one in enumerate(given[4:]) if one not in present), len(given))
            return b"".join(self._reply(one, address, size) for one in given[4:][:answering])
        if number not in present:
            return b""
        if order == 3:
            self._store(number, address, given[2:])
        if order == 8:
            motor = self.motors[number]
            motor.goal, motor.errors, self.watchdogs[number], self._up_s[number] = None, 0, 0, now_s + BOOT_S
        return self._reply(number, address, size * (order == 2))

    def _bark(self, now_s: float) -> None:
        for number, motor in self.motors.items():
            if motor.goal is not None and 0 < 0.02 * self.watchdogs[number] < now_s - self._heard_s:
                self.watchdogs[number] = FIRED
                motor.goal = self._stored_goals[number] = self.position(motor)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        self._bark(now_s)
        out, rest = data * self.echoes, self._pending + data
        while (start := rest.find(START)) >= 0 and len(rest := rest[start:]) >= 7:
            if len(rest) < (end := 7 + int.from_bytes(rest[5:7], "little")):
                break
            if is_sound := end >= 10 and _crc(rest[: end - 2]) == rest[end - 2 : end]:
                self._heard_s = now_s
                out += self._obey(rest[4], rest[7], rest[8 : end - 2].replace(b"\xff\xff\xfd\xfd", START[:3]), now_s)
            rest = rest[end if is_sound else 1 :]
        self._pending = rest[-1024:]
        return out
