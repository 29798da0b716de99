"""The worked example of a bridge: four RHD2164, 256 channels at 2048 Hz."""

from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.settings import Section
from myoedge.targets.amplifiers.framed import Layout
from myoedge.targets.emulators.base import AmplifierEmulator, Samples, Source, counts, word_bytes
from myoedge.targets.emulators.spi import SpiEmulator


class Framed(AmplifierEmulator):
    """The bridge on a serial port."""

    rate_hz = 2048
    channels = 256
    settings = {
        "sync": "A5 5A",
        "counter_bytes": 2,
        "inputs": 256,
        "format": "i16le",
        "checksum": "crc16-ccitt",
        "uv_per_count": 0.195,
        "rate_hz": 2048,
        "start": "53",
        "stop": "58",
    }

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._layout = Layout(Section(self.settings, Path("the emulator")))

    def obey(self, data: bytes, now_s: float) -> None:
        if data in (b"S", b"X", b"XS"):
            self.stream(data.endswith(b"S"), now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self.obey(data, now_s)
        return self.due(now_s)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        layout = self._layout
        words = np.column_stack([numbers, counts(samples.emg_uv, len(numbers), layout.inputs, 0.195)])
        bodies = (layout.sync + row.tobytes() for row in word_bytes(words, 2, big=False))
        return b"".join(body + layout.signature(body) for body in bodies)


class FramedOnSpi(SpiEmulator, Framed):
    """The bridge as an SPI slave, which pads with zeros."""

    _queued = b""

    def transfer(self, device: int, data: bytes, now_s: float) -> bytes:
        self.obey(data, now_s)
        self._queued += self.due(now_s)
        out = self._queued[: len(data)]
        self._queued = self._queued[len(data) :]
        return out.ljust(len(data), b"\0")
