"""A switch to ground that bounces, and a light that is on while its line is high."""

from myoedge.targets.emulators.base import Emulator

BOUNCE_S = 0.012
CHATTER_S = 0.002


class ButtonEmulator(Emulator):
    """Set `is_down` to press it."""

    transport = "tcp"
    ports = ("emulator_port",)

    def __init__(self) -> None:
        self.is_down = self._was_down = False
        self._changed_s = -BOUNCE_S
        self._sent = b""

    def connected(self, port: int, now_s: float) -> None:
        self._sent = b""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        if self.is_down != self._was_down:
            self._was_down = self.is_down
            self._changed_s = now_s
        since_s = now_s - self._changed_s
        is_bouncing_back = since_s < BOUNCE_S and int(since_s / CHATTER_S) % 2 == 1
        level = b"0" if self.is_down != is_bouncing_back else b"1"
        is_news = level != self._sent
        self._sent = level
        return level if is_news else b""


class IndicatorEmulator(Emulator):
    """`is_on` is what a wearer would see or hear."""

    transport = "tcp"
    ports = ("emulator_port",)

    def __init__(self) -> None:
        self.is_on = False

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        if data:
            self.is_on = data.endswith(b"1")
        return b""
