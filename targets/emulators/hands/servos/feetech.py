"""Feetech servos: each is a table of registers, and all share one wire."""

from collections.abc import Sequence
from typing import Literal

from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.hands.servos.motors import Motor, ServoEmulator

REGISTERS = 80


class Feetech(ServoEmulator):
    """SCS0009, which start limp. A reply is lost if more bytes follow its request, since they share the wire."""

    ends = (391, 818)
    model = 1284
    order: Literal["big", "little"] = "big"
    echoes = False  # as some adapters do
    wiring = ("baud", "series")

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self._stored_goals = dict.fromkeys(self.motors, 0)  # Switching the torque on sends a servo there.
        self._pending = b""

    def _registers(self, number: int, motor: Motor) -> bytes:
        table = bytearray(REGISTERS)
        load = round(1000 * self.load[motor.joint]) | (motor.closed > motor.open) << 10
        table[3:5] = self.model.to_bytes(2, "little")
        for address, value in ((42, self._stored_goals[number]), (56, self.position(motor)), (60, load)):
            table[address : address + 2] = value.to_bytes(2, self.order)
        table[40], table[63], table[65] = motor.goal is not None, motor.celsius, motor.errors
        return bytes(table)

    def _store(self, number: int, address: int, data: bytes) -> None:
        if (motor := self.motors.get(number)) is None:
            return
        is_on = bool(data[0]) if address == 40 else motor.goal is not None
        if address == 42:
            self._stored_goals[number] = int.from_bytes(data[:2], self.order)
        motor.goal = self._stored_goals[number] if is_on else None
        self.commands += 1

    def _obey(self, number: int, order: int, given: bytes) -> bytes:
        if order == 0x83:
            for at in range(2, len(given), given[1] + 1):
                self._store(given[at], given[0], given[at + 1 : at + 1 + given[1]])
        if (motor := self.motors.get(number)) is None:
            return b""
        if order == 3:
            self._store(number, given[0], given[1:])
        data = self._registers(number, motor)[given[0] :][: given[1]] if order == 2 else b""
        body = bytes([number, len(data) + 2, motor.errors]) + data
        return b"\xff\xff" + body + bytes([255 - sum(body) % 256])

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        out, rest = data * self.echoes, self._pending + data
        while len(rest := rest[max(0, rest.find(b"\xff\xff")) :]) >= 4 and len(rest) >= 4 + rest[3]:
            body = rest[2 : 4 + rest[3]]
            is_sound = rest[:2] == b"\xff\xff" and len(body) >= 4 and sum(body) % 256 == 255
            rest = rest[2 + len(body) :] if is_sound else rest[1:]
            if is_sound and (reply := self._obey(body[0], body[2], body[3:-1])) and not (rest and self.collides):
                out += reply
        self._pending = rest
        return out

    @property
    def collides(self) -> bool:
        """A pty gathers what was written some time apart, so there the bytes' timing is not known."""
        return not self.is_served


class FeetechSts(Feetech):
    """STS3215, whose words are the other way round."""

    ends = (2048, 3000)
    model = 777
    order = "little"
