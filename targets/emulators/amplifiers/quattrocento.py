"""The Quattrocento. Its source is wired to MULTIPLE IN 1-4."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers.quattrocento import AUX_V_PER_COUNT, RATES_HZ, UV_PER_COUNT
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, counts
from myoedge.targets.transport.checksums import crc8_maxim

FIRST_COUNT = 65000  # a real one starts anywhere; this one soon wraps


class Quattrocento(AmplifierEmulator):
    """Takes its rate and its width from each 40-byte command with a good checksum."""

    transport = "tcp"
    rate_hz = 2048
    channels = 256
    block = 8
    _groups = 4
    _pending = b""

    def connected(self, port: int, now_s: float) -> None:
        self._pending = b""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._pending += data
        while len(self._pending) >= 40:
            command = self._pending[:40]
            self._pending = self._pending[40:]
            if crc8_maxim(command) == 0:
                self.rate_hz = RATES_HZ[command[0] >> 3 & 3]
                self._groups = (command[0] >> 1 & 3) + 1
                self.stream(bool(command[0] & 1), now_s)
        return self.due(now_s)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        rows = len(numbers)
        groups = self._groups
        words = np.zeros((rows, 96 * groups + 24), np.int32)
        words[:, 32 * groups : 96 * groups] = counts(samples.emg_uv, rows, 64 * groups, UV_PER_COUNT)
        words[:, -24:-8] = counts(samples.aux_v, rows, 16, AUX_V_PER_COUNT)
        words[:, -8] = numbers + FIRST_COUNT
        words[:, -5] = 30000
        return words.astype("<i2").tobytes()
