"""The emulator's end of an SPI bus on a loopback port."""

import struct

from myoedge.targets.emulators.base import AmplifierEmulator


class SpiEmulator(AmplifierEmulator):
    """Unwraps the messages of an `EmulatedBus` into transfers."""

    transport = "tcp"
    ports: tuple[str, ...] = ("emulator_port",)
    _pending = b""

    def connected(self, port: int, now_s: float) -> None:
        self._pending = b""

    def edges(self, now_s: float) -> int:
        return 0

    def transfer(self, device: int, data: bytes, now_s: float) -> bytes:
        raise NotImplementedError

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        self._pending = self._pending + data
        out = b""
        while len(self._pending) >= 3:
            device, size = struct.unpack_from("<BH", self._pending)
            if len(self._pending) < 3 + size:
                break
            sent = self._pending[3 : 3 + size]
            self._pending = self._pending[3 + size :]
            out += self.transfer(device, sent, now_s) if size else self.edges(now_s).to_bytes(4, "little")
        return out
