"""What passes over the control socket besides orders and statuses."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Floats, Grids
from myoedge.edge.control.devices import Sensor

ANSWER_S = 1.0  # A loop that sends no status for longer is hung.


@dataclass(frozen=True)
class StreamFacts:
    """What calibration must know about the stream. The loop sends this once, as its first message."""

    channels: int
    rate_hz: float
    grids: Grids = ()
    acc_channels: int = 0
    sensors: tuple[tuple[Sensor, str], ...] = ()  # The sensors are in the amplifier's order.
    envelope: bool | None = False  # None means that only the signal can tell whether it is an envelope.
    wraps: bool = False

    @property
    def width(self) -> int:
        """The length of a row of samples, which holds the EMG, the acceleration and the sensors."""
        return self.channels + self.acc_channels + len(self.sensors)

    def split(self, rows: Floats) -> list[Floats]:
        """Split rows of samples into the EMG, the acceleration and the sensors."""
        return list(np.split(rows, np.cumsum([self.channels, self.acc_channels]), axis=1))
