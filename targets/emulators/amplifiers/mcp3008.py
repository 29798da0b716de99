"""The MCP3008, bit by bit."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.base import UV_PER_COARSE_COUNT, Samples, adc_counts
from myoedge.targets.emulators.spi import SpiEmulator


class Mcp3008(SpiEmulator):
    """After a high bit it takes four, waits one, and gives a zero and ten bits. Until then its output floats."""

    rate_hz = 500  # at which the signal at its inputs changes
    uv_per_count = UV_PER_COARSE_COUNT
    settings = {"rate_hz": 500, "uv_per_count": uv_per_count}
    _counts: Array = np.full(8, 512)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        self._counts = adc_counts(samples, 8, self.uv_per_count)[-1]
        return b""

    def transfer(self, device: int, data: bytes, now_s: float) -> bytes:
        if not self.streaming:
            self.stream(True, now_s - 0.5 / self.rate_hz)
        self.due(now_s)
        size = 8 * len(data)
        bits = f"{int.from_bytes(data, 'big'):0{size}b}"
        start = bits.find("1")
        if not 0 <= start <= size - 5:
            return b"\xff" * len(data)
        channel = int(bits[start + 2 : start + 5], 2)
        value = self._counts[channel] - (0 if bits[start + 1] == "1" else self._counts[channel ^ 1])
        out = f"{'1' * (start + 6)}0{max(value, 0):010b}"
        return int(out[:size].ljust(size, "0"), 2).to_bytes(len(data), "big")
