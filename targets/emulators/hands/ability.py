"""The Ability Hand, with its 300 ms time-out, its stall latch and its heat protection."""

import struct
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.kernels.reference.ability import CLOSED_DEG, COUNTS_PER_DEG, FLAG, bodies_in
from myoedge.targets.emulators.base import HandEmulator, Motors, within
from myoedge.targets.emulators.hands import shapes
from myoedge.targets.hands.ability import COUNTS_PER_A, LEAVE, LONGEST_FRAME, stuff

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
CLOSING = np.sign(CLOSED)
FULL_SPEED = np.ones(6)
SIX_SENSORS = sum(1 << 12 * sensor for sensor in range(6))  # times a reading, it packs that reading six times
POSITION = 1
VELOCITY = 2
CURRENT = 3
DUTY = 4


class Ability(HandEmulator):
    """Answers each frame with its positions, currents and touch.

    A digit that stalls goes no further that way until it is commanded the other way. The rotator has no such latch.
    """

    shape = shapes.ABILITY
    wiring = ("address", "counts_per_a")
    counts_per_a = COUNTS_PER_A  # depends on the hardware's version

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        super().__init__(joints)
        self.mode: int | None = None  # None outside API mode
        self.current_a = np.zeros(6)
        self._values = np.zeros(6)
        self._speed = np.zeros(6)
        self._pending = b""
        self._variant = 0
        self._heard_s = 0.0
        self.latched = np.zeros(6)  # the way in which each digit will not go; closing is positive
        self.latches_on_release = False  # the false trigger of a digit that lets go of something
        self.overheated: Array | bool = False  # for each motor, or for the palm

    def _drive(self) -> tuple[Array, Array]:
        """Where each digit is sent, and at what share of its speed."""
        if self.mode == POSITION:
            return self._values / COUNTS_PER_DEG / CLOSED, FULL_SPEED
        full = {VELOCITY: 32767 / 3000 * 460, CURRENT: self.counts_per_a, DUTY: 3546}.get(self.mode or 0, np.inf)
        share = within(self._values * CLOSING / full, -1, 1)
        return np.sign(share), np.abs(share)

    def _wanted_a(self, target: Array, share: Array) -> Array:
        """The current that each digit would draw if it were held."""
        return PRESS_A * (target - self.fingers.pose) if self.mode == POSITION else target * share

    def _advance(self, now_s: float) -> None:
        fingers = self.fingers
        passed_s = fingers.passed_s(now_s)
        driven_s = max(0.0, passed_s - max(0.0, now_s - self._heard_s - TIMEOUT_S))
        before = fingers.pose
        was_touching = fingers.touching if self.latches_on_release else None

        target, share = self._drive()
        reach = share * SPEED_PER_S * np.where(self.overheated, 0.0, driven_s)
        if self.latched.any():
            wanted_a = self._wanted_a(target, share)
            self.latched[self.latched * wanted_a < -PRESS_A * COMMANDED] = 0
            reach[self.latched != 0] = 0
        fingers.approach(target, reach, Motors(share * STALL_A * TIP_N_PER_A, PRESS_A * TIP_N_PER_A))
        if passed_s:
            self._speed = (fingers.pose - before) / passed_s

        press_a = np.where(self.overheated, 0.0, within(self._wanted_a(target, share), -STALL_A, STALL_A))
        is_snagged = (fingers.pose <= fingers.snag) & (fingers.snag > 0)
        is_held = np.where(press_a > 0, fingers.touching, is_snagged)
        self.current_a = np.where(is_held, press_a, MOVING_A * np.sign(self._speed))
        stalls = HAS_LATCH & (np.abs(self.current_a) >= STALL_A)
        self.latched[stalls] = np.sign(self.current_a[stalls])
        if was_touching is not None:
            self.latched[HAS_LATCH & was_touching & (fingers.pose < before)] = -1
        if now_s - self._heard_s > TIMEOUT_S:
            self.mode = None

    def _rotor_speeds(self) -> Array:
        return within(np.radians(self._speed * CLOSED) * GEARS * 4, -32767, 32767)

    def _touch(self) -> bytes:
        """Each digit's six sensors read alike."""
        digits = zip(self.fingers.touching[:5].tolist(), self.current_a.tolist(), strict=False)
        readings = [int(IDLE_TOUCH + TOUCH_PER_A * max(current_a, 0) * touches) for touches, current_a in digits]
        return b"".join((reading * SIX_SENSORS).to_bytes(9, "little") for reading in readings)

    def _reply(self, header: int) -> bytes:
        pairs = np.empty((6, 2))
        pairs[:, 0] = self.fingers.pose * CLOSED * COUNTS_PER_DEG
        pairs[:, 1] = self._rotor_speeds() if self._variant == 1 else self.current_a * CLOSING * self.counts_per_a
        tail = self._rotor_speeds().astype("<i2").tobytes() if self._variant == 2 else self._touch()
        status = sum(1 << slot for slot, is_set in enumerate(np.logical_or(self.latched, self.overheated)) if is_set)
        return stuff(bytes([header]) + np.rint(pairs).astype("<i2").tobytes() + tail + bytes([status]))

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        out = b""
        data = self._pending + data
        self._pending = data.rpartition(FLAG)[2][-LONGEST_FRAME:]
        for body in bodies_in(data):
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
