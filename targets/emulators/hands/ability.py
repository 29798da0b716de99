"""The Ability Hand, with its 300 ms time-out, its stall latch and its heat protection."""

import struct

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.base import HandEmulator, Motors
from myoedge.targets.emulators.hands import shapes
from myoedge.targets.hands.ability import CLOSED_DEG, COUNTS_PER_A, COUNTS_PER_DEG, LEAVE, Unstuffer, stuff

TIMEOUT_S = 0.3
SPEED_PER_S = 4.6  # 460 degrees a second
PRESS_A = 10.0  # for a position error of the whole range
STALL_A = 1.0
TIP_N_PER_A = 9.3  # a guess, near what such hands give
COMMANDED = 0.004  # of the range: a smaller position error is no command either way
HAS_LATCH = np.arange(6) < 5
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
    """Answers each frame with its positions, currents and touch.

    A digit that stalls goes no further that way until it is commanded the other way. The rotator has no such latch.
    """

    shape = shapes.ABILITY
    counts_per_a = COUNTS_PER_A  # depends on the hardware's version

    def __init__(self) -> None:
        super().__init__()
        self.mode: int | None = None  # None outside API mode
        self.current_a = np.zeros(6)
        self._values = np.zeros(6)
        self._speed = np.zeros(6)
        self._frames = Unstuffer()
        self._variant = 0
        self._heard_s = 0.0
        self.latched = np.zeros(6)  # the way in which each digit will not go; closing is positive
        self.latches_on_release = False  # the false trigger of a digit that lets go of something
        self.overheated = False

    def _drive(self) -> tuple[Array, Array, Array]:
        """Where each digit is sent, at what share of its speed, and the current that it would draw if it were held."""
        if self.mode == POSITION:
            target = self._values / COUNTS_PER_DEG / CLOSED
            return target, np.ones(6), PRESS_A * (target - self.fingers.pose)
        full = {VELOCITY: 32767 / 3000 * 460, CURRENT: self.counts_per_a, DUTY: 3546}.get(self.mode or 0, np.inf)
        share = np.clip(self._values * np.sign(CLOSED) / full, -1, 1)
        return np.sign(share), np.abs(share), share

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        passed_s = fingers.passed_s(now_s)
        driven_s = max(0.0, passed_s - max(0.0, now_s - self._heard_s - TIMEOUT_S))
        before = fingers.pose
        was_touching = fingers.touching

        target, share, wanted_a = self._drive()
        way = np.where(np.abs(wanted_a) > PRESS_A * COMMANDED, np.sign(wanted_a), 0)
        self.latched = np.where(way == -self.latched, 0, self.latched)
        is_free = (self.latched == 0) & (not self.overheated)
        motors = Motors(share * STALL_A * TIP_N_PER_A, PRESS_A * TIP_N_PER_A)
        fingers.approach(target, np.where(is_free, share * SPEED_PER_S * driven_s, 0), motors)
        if passed_s:
            self._speed = (fingers.pose - before) / passed_s

        press_a = np.zeros(6) if self.overheated else np.clip(self._drive()[2], -STALL_A, STALL_A)
        is_snagged = (fingers.pose <= fingers.snag) & (fingers.snag > 0)
        is_held = np.where(press_a > 0, fingers.touching, is_snagged)
        self.current_a = np.where(is_held, press_a, MOVING_A * np.sign(self._speed))
        stalls = HAS_LATCH & (np.abs(self.current_a) >= STALL_A)
        self.latched = np.where(stalls, np.sign(self.current_a), self.latched)
        if self.latches_on_release:
            self.latched = np.where(HAS_LATCH & was_touching & (fingers.pose < before), -1, self.latched)
        if now_s - self._heard_s > TIMEOUT_S:
            self.mode = None

    def _reply(self, header: int) -> bytes:
        position = self.fingers.pose * CLOSED * COUNTS_PER_DEG
        current = self.current_a * np.sign(CLOSED) * self.counts_per_a
        rotor = np.clip(np.radians(self._speed * CLOSED) * GEARS * 4, -32767, 32767)
        pairs = np.column_stack([position, rotor if self._variant == 1 else current])
        if self._variant == 2:
            tail = rotor.astype("<i2").tobytes()
        else:
            readings = np.repeat(
                IDLE_TOUCH + np.where(self.fingers.touching, TOUCH_PER_A * np.maximum(self.current_a, 0), 0)[:5], 6
            )
            tail = sum(int(value) << 12 * k for k, value in enumerate(readings)).to_bytes(45, "little")
        status = sum(1 << slot for slot in range(6) if self.latched[slot] or self.overheated)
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
