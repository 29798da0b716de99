"""What passes over the control socket besides orders and statuses."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Floats, Grids
from myoedge.edge.control.devices import Sensor

ANSWER_S = 1.0  # A loop that sends no status for longer is hung.


@dataclass(frozen=True)
class StreamFacts:
    """What calibration must know about the stream. The loop sends it first, and once."""

    channels: int
    rate_hz: float
    grids: Grids = ()
    acc_channels: int = 0
    sensors: tuple[tuple[Sensor, str], ...] = ()  # as the amplifier lists them
    envelope: bool | None = False  # None where only the signal can tell
    wraps: bool = False

    @property
    def width(self) -> int:
        """A row of samples is the EMG, then the acceleration, then the sensors."""
        return self.channels + self.acc_channels + len(self.sensors)

    def split(self, rows: Floats) -> list[Floats]:
        """Into those three."""
        return list(np.split(rows, np.cumsum([self.channels, self.acc_channels]), axis=1))
