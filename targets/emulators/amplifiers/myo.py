"""A Myo behind its dongle. The link outlives the host's program, and the armband sleeps unless it is told not to."""

import struct

from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, Source, counts

ADDRESS = bytes.fromhex("66 55 44 33 22 11")
ADVERT = bytes.fromhex("02 01 06 11 06 42 48 12 4A 7F 2C 48 47 B9 DE 04 A9 01 00 06 D5")
EMG = (0x2B, 0x2E, 0x31, 0x34)
WRONG_STATE, NOT_CONNECTED, TIMED_OUT, ENDED = 0x0181, 0x0186, 0x0208, 0x0216
SLEEP_S = 30.0


def _frame(kind: int, group: int, number: int, payload: bytes) -> bytes:
    return bytes([kind, len(payload), group, number]) + payload


def _value(handle: int, value: bytes, *, is_notified: bool = True) -> bytes:
    return _frame(0x80, 4, 5, struct.pack("<BHBB", 0, handle, is_notified, len(value)) + value)


class Myo(AmplifierEmulator):
    """Its samples come in bursts of four, with motion and pose events between them where those are asked for."""

    rate_hz = 200
    block = 4
    uv_per_count = 8.0
    settings = {"address": "11:22:33:44:55:66", "uv_per_count": uv_per_count}
    firmware = (1, 5, 1970, 2)

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.is_in_range = True
        self._pending = b""
        self._is_connected = self._is_searching = False
        self._subscribed: set[int] = set()
        self._sleep_s = self._in_range_s = 0.0

    def _hang_up(self, why: int, now_s: float) -> bytes:
        self._is_connected, self._subscribed = False, set()
        self.stream(False, now_s)
        return _frame(0x80, 3, 4, struct.pack("<BH", 0, why))

    def _connect(self, given: bytes, now_s: float) -> bytes:
        self._is_searching = True
        if given[:6] != ADDRESS or not self.is_in_range:
            return b""
        self._is_searching, self._is_connected, self._sleep_s = False, True, now_s + SLEEP_S
        return _frame(0x80, 3, 0, b"\0\5" + given[:7] + given[9:15] + b"\xff")

    def _write(self, handle: int, value: bytes, now_s: float) -> bytes:
        if handle != 0x19:
            (self._subscribed.add if any(value) else self._subscribed.discard)(handle - 1)
        elif value == b"\x09\x01\x01":
            self._sleep_s = float("inf")
        elif value[:2] == b"\x01\x03":
            self.stream(value[2] in (2, 3), now_s)
        return _frame(0x80, 4, 1, struct.pack("<BHH", 0, 0, handle))

    def _obey(self, name: tuple[int, int], given: bytes, now_s: float) -> tuple[bytes, bytes]:
        """The reply's payload, and the events after it."""
        if name == (6, 4):
            was_searching, self._is_searching = self._is_searching, False
            return struct.pack("<H", 0 if was_searching else WRONG_STATE), b""
        if name == (6, 2):
            self._is_searching = True
            return bytes(2), _frame(0x80, 6, 0, b"\xc0\0" + ADDRESS + bytes([0, 255, len(ADVERT)]) + ADVERT)
        if name == (6, 3):
            if self._is_searching or self._is_connected:
                return struct.pack("<HB", WRONG_STATE, 0), b""
            return bytes(3), self._connect(given, now_s)
        if given[:1] != b"\0" or not self._is_connected:
            return given[:1] + struct.pack("<H", NOT_CONNECTED), b""
        handle = int.from_bytes(given[1:3], "little")
        if name == (4, 4):
            value = struct.pack("<4H", *self.firmware) if handle == 0x17 else b"Myo"
            return bytes(3), _value(handle, value, is_notified=False)
        return bytes(3), self._write(handle, given[4:], now_s) if name == (4, 5) else self._hang_up(ENDED, now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._in_range_s = now_s if self.is_in_range else self._in_range_s
        out = self.due(now_s) * self.is_in_range
        if self._is_connected and (now_s > self._sleep_s or now_s - self._in_range_s > 0.64):
            out += self._hang_up(TIMED_OUT, now_s)
        rest = self._pending + data
        while len(rest) >= 4 and len(rest) >= 4 + rest[1]:
            reply, events = self._obey((rest[2], rest[3]), rest[4 : 4 + rest[1]], now_s)
            out, rest = out + _frame(0, rest[2], rest[3], reply) + events, rest[4 + rest[1] :]
        self._pending = rest
        return out

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        pairs = counts(samples.emg_uv, len(numbers), 8, self.uv_per_count, bits=8).astype("i1").reshape(-1, 16)
        events = []
        for pair, number in zip(pairs, (numbers[::2] // 2).tolist(), strict=True):
            events += [(EMG[number % 4], pair.tobytes()), *[(0x1C, bytes(20))] * (number % 2)]
        return b"".join(_value(*event) for event in events if event[0] in self._subscribed)
