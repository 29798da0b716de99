"""An Arduino whose sketch prints its sensors, a line at a time."""

from myoedge.edge.common.arrays import Array
from myoedge.targets.emulators.base import UV_PER_COARSE_COUNT, AmplifierEmulator, Samples, adc_counts


class SerialText(AmplifierEmulator):
    """The first opening of its port resets it. It is then mute for `boot_s`, and begins with a greeting."""

    rate_hz = 500
    channels = 8
    uv_per_count = UV_PER_COARSE_COUNT
    settings = {"inputs": 8, "rate_hz": 500, "baud": 230400, "uv_per_count": uv_per_count}
    boot_s = 1.5
    greeting = b"\0EMG logger 2\r\n"
    line = ",".join(["{}"] * 8) + "\r\n"
    _up_s = float("inf")

    def connected(self, port: int, now_s: float) -> None:
        self._up_s = min(self._up_s, now_s + self.boot_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        if self.streaming or now_s < self._up_s:
            return self.due(now_s)
        self.stream(True, now_s)
        return self.greeting

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        rows = zip(adc_counts(samples, self.channels, self.uv_per_count).tolist(), numbers.tolist(), strict=True)
        return "".join(self.line.format(*row, ms=int(1000 * n / self.rate_hz)) for row, n in rows).encode()
