"""Delsys Trigno, through the SDK server of the Trigno Control Utility."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, address
from myoedge.targets.transport.framing import Framer
from myoedge.targets.transport.links import HANDSHAKE_S, Ports, read_until
from myoedge.targets.transport.streams import Link

END = b"\r\n\r\n"
SET_UP = ("ENDIAN LITTLE", "BACKWARDS COMPATIBILITY ON", "UPSAMPLE ON", "TRIGGER START OFF")
SENSORS = 16
EMG_ROWS = 27  # in each frame of 13.5 ms
ACC_ROWS = 2
FULL_SCALE_V = 0.011
LEGACY_ACC_PORT = 50042
STALE_ACC_ROWS = 15  # 100 ms
KEPT_ACC_ROWS = 64  # for EMG that arrives after its acceleration
MAX_AUX = 1e5  # no sensor reads more, or less than the next; misaligned bytes nearly always do
MIN_VALUE = 1e-25


def _values(rows: Array) -> Array:
    """Rows have no marker, so only a new connection can find their start again.

    Misaligned bytes spoil every column that is in use. An odd sensor spoils only its own.
    """
    values = rows.view("<f4")
    with np.errstate(invalid="ignore"):
        size = np.abs(values)
        is_absurd = ((size > MAX_AUX) | ((size > 0) & (size < MIN_VALUE))).any(axis=0)
        in_use = (values != 0).any(axis=0)
    if 2 * is_absurd.sum() > in_use.sum():
        raise DeviceError("The Trigno's data is misaligned or in the wrong byte order; check the network.")
    return values


class Trigno(Driver):
    """Commands go over one connection; EMG and acceleration each come over their own."""

    rate_hz = 2000
    full_scale_uv = FULL_SCALE_V * 1e6

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._host, self._port = address(table)
        self._emg_port = address(table, "emg_port")[1]
        self._acc_port = table.whole("acc_port", 0, 1, 65535)
        self._acc_floats = table.choice("acc_floats", (3, 9), 3 if self._acc_port == LEGACY_ACC_PORT else 9)
        self.arrange(table, needs, SENSORS)
        self.acc_channels = 3 * self.channels if self._acc_port else 0
        self._data: list[Link] = []

    def _reply(self) -> str:
        data = read_until(
            self.link, self.ports.clock, lambda data: data.endswith(END), HANDSHAKE_S, "The Trigno Control Utility"
        )
        return data.decode("ascii", "replace").strip()

    def _order(self, command: str) -> None:
        self.link.write(command.encode() + END)
        if (reply := self._reply()) != "OK":
            raise DeviceError(f"The Trigno server answered {reply[:40]!r} to {command}; close its other clients.")

    def open(self) -> None:
        self.link = self.ports.connect(self._host, self._port)
        self._reply()
        self.link.write(self.farewell())  # settings are refused while an earlier session still streams
        self._reply()
        for command in SET_UP:
            self._order(command)
        for port in filter(None, (self._emg_port, self._acc_port)):
            self._data.append(self.ports.connect(self._host, port))
        self._emg = Framer(4 * SENSORS, confirm=1)
        self.awaits(self._data[0], self._emg.bytes_until)
        self._acc = Framer(4 * SENSORS * self._acc_floats, confirm=1)
        self._held = np.zeros((0, self.acc_channels), np.float32)
        self._emg_rows = 0
        self._acc_rows = 0
        self._zeros = np.zeros(SENSORS)
        self._order("START")

    def _acceleration(self, count: int) -> Floats:
        """For each EMG row, the acceleration row of its time, or the newest if that is still on its way."""
        rows = _values(self._acc.feed(self._data[1].read()).data).reshape(-1, SENSORS, self._acc_floats)
        self._held = np.vstack([self._held[-KEPT_ACC_ROWS:], rows[:, self.inputs, :3].reshape(-1, self.acc_channels)])
        self._acc_rows += len(rows)
        behind = self._acc_rows - 1 - (self._emg_rows + np.arange(count)) * ACC_ROWS // EMG_ROWS
        if not len(self._held) or (count and behind[-1] < -STALE_ACC_ROWS):
            return np.full((count, self.acc_channels), np.nan, np.float32)
        return np.asarray(self._held[-1 - np.clip(behind, 0, len(self._held) - 1)], np.float32)

    def read(self) -> Block:
        self.link.read()
        volts = _values(self._emg.feed(self._data[0].read()).data)
        acc = self._acceleration(len(volts)) if self._acc_port else None
        self._emg_rows += len(volts)
        with np.errstate(invalid="ignore"):
            is_other = ~(np.abs(volts) <= 2 * FULL_SCALE_V).all(axis=0)  # such as a load cell, in its own unit
        volts = np.where(is_other, 0, volts)
        self._zeros = np.where(volts.any(axis=0), 0, self._zeros + len(volts))  # a sensor out of reach sends zeros
        return self.block(volts, 1e6, acc=acc, lead_off=is_other | (self._zeros >= EMG_ROWS))

    def farewell(self) -> bytes:
        return b"STOP" + END

    def close(self) -> None:
        super().close()
        while self._data:
            self._data.pop().close()
