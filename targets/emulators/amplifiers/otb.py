"""OTBioLab Light, the Muovi, the Sessantaquattro and the SyncStation."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers import otb, quattrocento
from myoedge.targets.amplifiers.wordstream import UV_PER_COUNT
from myoedge.targets.emulators.amplifiers.quattrocento import Quattrocento
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, counts
from myoedge.targets.transport.checksums import crc8_maxim

STATION_V_PER_COUNT = np.array([152.6e-6, 152.6e-6, 152.6e-6, 0.372e-6])  # the last is the load cell's input


class OtbioLabLight(Quattrocento):
    """The relay, with a Quattrocento behind it, at 32 blocks a second."""

    block = 64
    settings = {"words": quattrocento.WORDS, "rate_hz": 2048, "uv_per_count": round(quattrocento.UV_PER_COUNT, 6)}
    _greeting = b""

    def connected(self, port: int, now_s: float) -> None:
        self._pending = b""
        self._greeting = otb.GREETING
        self.stream(False, now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._pending = (self._pending + data)[-16:]
        if self._pending.endswith((b"startTX", b"stopTX")):
            self.stream(self._pending.endswith(b"startTX"), now_s)
            self._pending = b""
        greeting = self._greeting
        self._greeting = b""
        return greeting + self.due(now_s)


def _probe(emg: Array, extra_words: int, numbers: Array) -> Array:
    words = np.pad(emg, ((0, 0), (0, extra_words)))
    words[:, -1] = numbers + 65000
    return words


class Muovi(AmplifierEmulator):
    """Calls the host, and streams once it is sent the start byte."""

    transport = "dial"
    channels = 32
    block = 18
    extra_words = 6

    def connected(self, port: int, now_s: float) -> None:
        self.stream(False, now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        if data:
            self.stream(data[-1] == otb.MUOVI_START, now_s)
        return self.due(now_s)

    def words(self, samples: Samples, numbers: Array) -> Array:
        return _probe(counts(samples.emg_uv, len(numbers), self.channels, UV_PER_COUNT), self.extra_words, numbers)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        return self.words(samples, numbers).astype(">i2").tobytes()


class MuoviPlus(Muovi):
    """With 64 inputs."""

    channels = 64


class Sessantaquattro(Muovi):
    """Takes its rate and its channels from a two-byte setting."""

    channels = 64
    extra_words = 4
    _pending = b""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._pending += data
        while len(self._pending) >= 2:
            setting = int.from_bytes(self._pending[:2], "big")
            self._pending = self._pending[2:]
            self.rate_hz = otb.SESSANTAQUATTRO_RATES_HZ[setting >> 13 & 3]
            self.channels = 8 << (setting >> 11 & 3)
            self.stream(bool(setting & 1), now_s)
        return self.due(now_s)

    def words(self, samples: Samples, numbers: Array) -> Array:
        words = super().words(samples, numbers)
        words[:, self.channels :][:, :2] = counts(samples.aux_v, len(numbers), 2, otb.SESSANTAQUATTRO_AUX_V)
        return words


class SessantaquattroPlus(Sessantaquattro):
    """With four more words in a sample."""

    extra_words = 8


class SyncStation(Muovi):
    """Listens, and streams the probes that a command with a good checksum names."""

    transport = "tcp"
    channels = 256
    settings = {"slots": [0, 1, 2, 3, 4, 5]}
    _pending = b""
    _slots = [0]

    def connected(self, port: int, now_s: float) -> None:
        self._pending = b""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._pending += data
        while self._pending and len(self._pending) >= (size := 2 + (self._pending[0] >> 1 & 31)):
            command = self._pending[:size]
            self._pending = self._pending[size:]
            if crc8_maxim(command) == 0:
                self._slots = sorted(byte >> 4 for byte in command[1:-1])
                self.stream(bool(command[0] & 1), now_s)
        return self.due(now_s)

    def words(self, samples: Samples, numbers: Array) -> Array:
        sizes = [otb.probe_inputs(slot) for slot in self._slots]
        uv_per_count = np.repeat([0.24928 if slot >= 6 else UV_PER_COUNT for slot in self._slots], sizes)  # Due+
        emg = counts(samples.emg_uv, len(numbers), sum(sizes), uv_per_count)
        probes = [
            _probe(part, 6, numbers + 99 * n) for n, part in enumerate(np.split(emg, np.cumsum(sizes)[:-1], axis=1))
        ]
        return np.hstack([*probes, _probe(counts(samples.aux_v, len(numbers), 4, STATION_V_PER_COUNT), 2, numbers)])
