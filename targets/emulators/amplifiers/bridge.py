"""The bridge is one device, whose emulator is with the hands'."""

from myoedge.targets.emulators.base import Source
from myoedge.targets.emulators.hands.servos import bridge


class Bridge(bridge.Bridge):
    """With only its sensors in use."""

    def __init__(self, source: Source) -> None:
        super().__init__(source=source)
        self.settings = self.amplifier_settings
