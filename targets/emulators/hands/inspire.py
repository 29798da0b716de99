"""The RH56: a table of registers, and fingers that head for the last target for ever."""

import struct
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS
from myoedge.targets.emulators.base import HandEmulator, Motors, within
from myoedge.targets.emulators.hands import shapes
from myoedge.targets.hands import inspire as hand

FIRST = 1000
STATUS = 1612
TEMPERATURE = 1618
ERROR = 1606
OPENING, CLOSING, AT_POSITION, AT_FORCE, STALL_STOP, NEVER_COMMANDED = 0, 1, 2, 3, 6, 255  # a finger's status
STALL, HOT = 0b01, 0b10  # bits of a finger's error; heat goes only by cooling
TRAVEL_S = 0.6  # at full speed
SNAG_LEAD = 0.05  # a finger that is pulled this far against a snag stalls
PRESS_G = 8000  # for a position error of the whole range
N_PER_G = 9.81e-3


class Inspire(HandEmulator):
    """Its registers, under the id 1. A finger with an error stays put until that is cleared."""

    shape = shapes.INSPIRE
    wiring = ("id",)

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self._memory = bytearray(700)
        self._parser = hand.Parser(hand.REQUEST)
        self._target = np.full(6, np.nan)
        self.force_g = np.zeros(6)
        self.errors = np.zeros(6, int)
        for address, value in ((hand.ANGLE_SET, -1), (hand.SPEED_SET, 500), (hand.FORCE_SET, 500)):
            self.store(address, hand.words([value] * 6))
        self.store(FIRST, b"\x01")
        self.store(TEMPERATURE, bytes([38] * 6))

    def store(self, address: int, data: bytes) -> None:
        self._memory[address - FIRST : address - FIRST + len(data)] = data

    def _words(self, address: int) -> Array:
        return np.array(struct.unpack_from("<6h", self._memory, address - FIRST))[list(hand.CHANNELS)]

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        limit_g = self._words(hand.FORCE_SET)
        target = np.where(np.isnan(self._target), fingers.pose, self._target)
        is_snagged = (fingers.snag > 0) & (fingers.pose <= fingers.snag) & (target < fingers.pose - SNAG_LEAD)
        self.errors |= np.where(is_snagged, STALL, 0)
        reach = self._words(hand.SPEED_SET) / 1000 / TRAVEL_S * fingers.passed_s(now_s)
        fingers.approach(target, np.where(self.errors, 0, reach), Motors(limit_g * N_PER_G, PRESS_G * N_PER_G))
        self.force_g = np.where(fingers.touching, within(PRESS_G * (target - fingers.pose), 0, limit_g), 0)
        status = np.full(6, AT_POSITION)
        status[target < fingers.pose] = OPENING
        status[target > fingers.pose] = CLOSING
        status[fingers.touching & (self.force_g >= limit_g)] = AT_FORCE
        status[np.isnan(self._target)] = NEVER_COMMANDED
        status[self.errors & STALL != 0] = STALL_STOP
        self.store(ERROR, bytes(self.errors[list(hand.CHANNELS)].tolist()))
        self.store(hand.ANGLE_ACT, hand.words((1000 * (1 - fingers.pose)).tolist()))
        self.store(hand.FORCE_ACT, hand.words(self.force_g.tolist()))
        self.store(STATUS, bytes(status[list(hand.CHANNELS)].tolist()))

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        out = b""
        for hand_id, command, address, body in self._parser.feed(data):
            if hand_id != 1 or not FIRST <= address < FIRST + len(self._memory) - len(body):
                continue
            if command == hand.READ:
                out += hand.frame(command, address, bytes(self._memory[address - FIRST :][: body[0]]), 1, hand.REPLY)
            elif command == hand.WRITE:
                self.store(address, body)
                if (address, body) == (hand.CLEAR_ERROR, b"\x01"):
                    self.errors &= HOT
                if hand.ANGLE_SET <= address < hand.FORCE_SET:
                    angles = self._words(hand.ANGLE_SET)
                    self._target = np.where(angles < 0, self._target, 1 - angles / 1000)
                self.commands += 1
                out += hand.frame(command, address, b"\x01", 1, hand.REPLY)
        return out
