"""The Ability Hand, with its 300 ms time-out and its stall protection."""

import struct

import numpy as np

from myoedge.targets.emulators.base import HandEmulator
from myoedge.targets.hands.ability import CLOSED_DEG, COUNTS_PER_A, COUNTS_PER_DEG, LEAVE, Unstuffer, stuff

TIMEOUT_S = 0.3
SPEED_PER_S = 4.6  # 460 degrees a second
PRESS_A = 10.0  # for a position error of the whole range
STALL_A = 1.0
MOVING_A = 0.04  # a free finger's friction
IDLE_TOUCH = 200  # counts: the sensors never read zero
TOUCH_PER_A = 1500  # keeps a stall well inside their 12 bits
GEARS = np.array([649, 649, 649, 649, 649, 162.45])
CLOSED = np.array(CLOSED_DEG)
POSITION = 1
VELOCITY = 2
CURRENT = 3
DUTY = 4


class Ability(HandEmulator):
    """Answers each frame with its positions, currents and touch."""

    def __init__(self) -> None:
        super().__init__()
        self.mode: int | None = None  # None outside API mode
        self.current_a = np.zeros(6)
        self._values = np.zeros(6)
        self._speed = np.zeros(6)
        self._frames = Unstuffer()
        self._variant = 0
        self._heard_s = 0.0

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        passed_s = fingers.passed_s(now_s)
        before = fingers.pose
        driven_s = max(0.0, passed_s - max(0.0, now_s - self._heard_s - TIMEOUT_S))
        if self.mode == POSITION:
            target = self._values / COUNTS_PER_DEG / CLOSED
            fingers.approach(target, SPEED_PER_S * driven_s)
            press_a = PRESS_A * (target - fingers.pose)
        else:
            full = {VELOCITY: 32767 / 3000 * 460, CURRENT: COUNTS_PER_A, DUTY: 3546}.get(self.mode or 0, np.inf)
            press_a = np.clip(self._values * np.sign(CLOSED) / full, -1, 1)
            fingers.approach(np.sign(press_a), np.abs(press_a) * SPEED_PER_S * driven_s)
        if passed_s:
            self._speed = (fingers.pose - before) / passed_s
        self.current_a = np.where(fingers.touching, np.clip(press_a, 0, STALL_A), MOVING_A * np.sign(self._speed))
        if now_s - self._heard_s > TIMEOUT_S:
            self.mode = None

    def _reply(self, header: int) -> bytes:
        position = self.fingers.pose * CLOSED * COUNTS_PER_DEG
        current = self.current_a * np.sign(CLOSED) * COUNTS_PER_A
        rotor = np.clip(np.radians(self._speed * CLOSED) * GEARS * 4, -32767, 32767)
        pairs = np.column_stack([position, rotor if self._variant == 1 else current])
        if self._variant == 2:
            tail = rotor.astype("<i2").tobytes()
        else:
            readings = np.repeat(IDLE_TOUCH + np.where(self.fingers.touching, TOUCH_PER_A * self.current_a, 0)[:5], 6)
            tail = sum(int(value) << 12 * k for k, value in enumerate(readings)).to_bytes(45, "little")
        status = sum(1 << slot for slot in range(6) if self.current_a[slot] >= STALL_A)
        return stuff(bytes([header]) + np.rint(pairs).astype("<i2").tobytes() + tail + bytes([status]))

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._advance(now_s)
        out = b""
        for body in self._frames.feed(data):
            if body[0] != 0x50:
                continue
            mode, variant = divmod(body[1], 16)
            drives = POSITION <= mode <= DUTY and variant <= 2 and len(body) == 14
            if drives:
                self.mode = mode
                self._values = np.array(struct.unpack("<6h", body[2:]), float)
                self.commands += 1
            if drives or (mode == 0xA and variant <= 2):
                self._variant = variant
                self._heard_s = now_s
                out += self._reply(body[1])
            elif body[1] == LEAVE:
                self.mode = None
                out += self._reply(0xA0 | self._variant)
        return out
