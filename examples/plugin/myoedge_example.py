"""Two invented serial devices and a trainer, each as small as a plug-in can be."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import serial

from myoedge import kit


class BytePairs(kit.Amplifier):
    """Sends the byte 255 and then one byte for each of its two channels, 500 times a second."""

    channels = 2
    rate_hz = 500

    def __init__(self, settings: kit.Settings) -> None:
        self._port = serial.Serial(baudrate=115200, timeout=0, exclusive=True)
        self._port.port = settings.text("port")
        self._uv_per_count = settings.number("uv_per_count", 4.0)

    def open(self) -> None:
        self._port.open()
        self._pending = b""

    def read(self) -> Any:
        _, *frames = (self._pending + self._port.read(4096)).split(b"\xff")
        self._pending = b"\xff" + frames.pop() if frames else b""
        rows = [list(frame) if len(frame) == 2 else [np.nan, np.nan] for frame in frames]
        return (np.array(rows) - 127) * self._uv_per_count

    def close(self) -> None:
        self._port.close()


class Gripper(kit.Hand):
    """One motor. It takes the lines "go PERCENT" and "stay", and answers with its place and its load in percent."""

    joints = ("hand",)
    measures_load = True

    def __init__(self, settings: kit.Settings) -> None:
        self._port = serial.Serial(baudrate=115200, timeout=0, write_timeout=0, exclusive=True)
        self._port.port = settings.text("port")

    def open(self) -> None:
        self._port.open()
        self._pending = b""

    def read(self) -> kit.HandState | None:
        *lines, self._pending = (self._pending + self._port.read(4096)).split(b"\n")
        if not lines:
            return None
        place, load = map(float, lines[-1].split())
        return kit.HandState([place / 100], [load / 100])

    def move(self, pose: Sequence[float]) -> None:
        self._port.write(b"go %.1f\n" % (100 * pose[0]))

    def stop(self) -> None:
        self._port.write(b"stay\n")

    def close(self) -> None:
        self._port.close()


def small_network(target: str) -> Any:
    """The board need not have scikit-learn, so it is imported only here."""
    from sklearn.neural_network import MLPClassifier, MLPRegressor

    network = MLPClassifier if target == "gesture" else MLPRegressor
    return network(hidden_layer_sizes=(32,), solver="lbfgs", alpha=0.1, max_iter=500)
