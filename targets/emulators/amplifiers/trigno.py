"""The SDK server of the Trigno Control Utility: a command port, an EMG port and an auxiliary port."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers.trigno import ACC_ROWS, EMG_ROWS, END, FULL_SCALE_V, SENSORS
from myoedge.targets.emulators.base import AmplifierEmulator, Samples

GREETING = b"Delsys Trigno System Digital Protocol Version 3.6.0 " + END
SETTINGS = ("ENDIAN", "BACKWARDS COMPATIBILITY", "UPSAMPLE", "TRIGGER START", "TRIGGER STOP")


class Trigno(AmplifierEmulator):
    """Starts big-endian, and refuses settings while it streams."""

    transport = "tcp"
    ports = ("port", "emg_port", "acc_port")
    channels = SENSORS
    block = EMG_ROWS
    other_sensors: dict[int, float] = {}  # such as a load cell: they share the EMG port, in their own units
    _order = ">f4"
    _pending = b""
    _greeting = b""
    _acc = b""

    def connected(self, port: int, now_s: float) -> None:
        if port == 0:
            self._pending = b""
            self._greeting = GREETING
        self._acc = b""

    def _answer(self, command: str, now_s: float) -> str:
        if command in ("START", "STOP"):
            self.stream(command == "START", now_s)
        elif command.rpartition(" ")[0] not in SETTINGS:
            return "INVALID COMMAND"
        elif self.streaming:
            return "CANNOT COMPLETE"
        elif command.startswith("ENDIAN"):
            self._order = "<f4" if command.endswith("LITTLE") else ">f4"
        return "OK"

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        if port == 1:
            return self.due(now_s)
        if port == 2:
            out = self._acc
            self._acc = b""
            return out
        *commands, self._pending = (self._pending + data).split(END)
        out = self._greeting
        self._greeting = b""
        return out + b"".join(self._answer(text.decode("latin-1").strip(), now_s).encode() + END for text in commands)

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        volts = np.zeros((len(numbers), SENSORS))
        used = min(SENSORS, samples.emg_uv.shape[1])
        volts[:, :used] = np.clip(samples.emg_uv[:, :used] / 1e6, -FULL_SCALE_V, FULL_SCALE_V)
        for slot, value in self.other_sensors.items():
            volts[:, slot] = value
        rows = np.arange(len(numbers) * ACC_ROWS // EMG_ROWS) * EMG_ROWS // ACC_ROWS
        aux = np.zeros((len(rows), SENSORS, 9))
        aux[:, :, 2] = 1
        if samples.acc_g is not None and (sensors := min(SENSORS, samples.acc_g.shape[1] // 3)):
            aux[:, :sensors, :3] = samples.acc_g[rows, : 3 * sensors].reshape(len(rows), sensors, 3)
        self._acc = self._acc[-576_000:] + aux.astype(self._order).tobytes()
        return volts.astype(self._order).tobytes()
