"""The EMaGer cuff, which streams whether or not anyone listens."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers.emager import UV_PER_COUNT, WORDS
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, counts


class Emager(AmplifierEmulator):
    """Sends 64 marked words a sample, in the chip's order."""

    rate_hz = 1000
    channels = 64

    def connected(self, port: int, now_s: float) -> None:
        self.stream(True, now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        return self.due(now_s)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        words = counts(samples.emg_uv, len(numbers), 64, UV_PER_COUNT)[:, np.argsort(WORDS)]
        return bytes((words & ~1 | (np.arange(len(WORDS)) > 0)).astype(">i2").tobytes())
