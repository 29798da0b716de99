"""An Arduino with our sketch: six sensors, and six servos."""

import binascii
import math
import struct
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import JOINTS, WRISTS
from myoedge.targets.emulators.base import UV_PER_COARSE_COUNT, AmplifierEmulator, Samples, Source, adc_counts
from myoedge.targets.emulators.hands.servos.motors import ServoEmulator

ORDER_BYTES = 16
SILENCE_S = 0.2


class Bridge(ServoEmulator, AmplifierEmulator):
    """The first opening of its port resets it, and it is then deaf and mute for `boot_s`."""

    ends = (1900, 1100)
    is_paired = False
    rate_hz: float = 1000
    channels = 6
    boot_s = 1.5
    uv_per_count = UV_PER_COARSE_COUNT
    amplifier_settings: dict[str, object] = {"inputs": 6, "uv_per_count": uv_per_count}

    def __init__(self, joints: Sequence[str] = JOINTS, *, source: Source | None = None) -> None:
        ServoEmulator.__init__(self, joints)
        AmplifierEmulator.__init__(self, source or (lambda count: Samples(np.zeros((count, 1)))))
        self.fingers.pose[[name not in WRISTS for name in joints]] = 0.04  # Springs open a hand whose servos are limp.
        self._pending, self._up_s = b"", math.inf
        self._heard_s, self._hold_s, self._is_listening = -math.inf, 0.0, False

    def connected(self, port: int, now_s: float) -> None:
        self._up_s = min(self._up_s, now_s + self.boot_s)

    def hold_in_place(self) -> None:
        """As for a host that is only just gone."""
        super().hold_in_place()
        self._heard_s = math.inf

    def _obey(self, body: bytes, now_s: float) -> None:
        *pulses_us, tenths = struct.unpack("<6HB", body)
        self._heard_s, self._hold_s = now_s, tenths / 10
        for motor, pulse_us in zip(self.motors.values(), pulses_us, strict=False):
            if pulse_us != 1:
                motor.goal = min(max(pulse_us, 500), 2500) if pulse_us else None
                self.commands += 1

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.advance(now_s)
        if now_s < self._up_s:
            return b""
        if not self.streaming:
            self.stream(True, now_s)
        if now_s - self._heard_s > SILENCE_S + self._hold_s:
            self.lose_power()
        self._is_listening = 0 <= now_s - self._heard_s <= SILENCE_S
        out, rest = self.due(now_s), self._pending + data
        while len(rest) >= ORDER_BYTES:
            body, check = rest[1 : ORDER_BYTES - 2], rest[ORDER_BYTES - 2 : ORDER_BYTES]
            if is_sound := rest[0] == 0xC3 and binascii.crc_hqx(body, 0) == int.from_bytes(check, "little"):
                self._obey(body, now_s)
            rest = rest[ORDER_BYTES if is_sound else 1 :]
        self._pending = rest
        return out

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        pulses_us = [round(motor.goal or 0) for motor in self.motors.values()] + [0] * 6
        frames = []
        for number, row in zip(numbers.tolist(), adc_counts(samples, 6, self.uv_per_count).tolist(), strict=True):
            status = number % 6 + 0x80 * self._is_listening
            body = struct.pack("<B6HBH", number % 256, *row, status, pulses_us[number % 6])
            frames.append(b"\xa5\x5a" + body + struct.pack("<H", binascii.crc_hqx(body, 0)))
        return b"".join(frames)
