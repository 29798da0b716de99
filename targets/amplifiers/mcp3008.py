"""The MCP3008, a 10-bit converter on SPI. It has no clock, so a thread of ours takes each sample."""

import struct

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, scale_setting
from myoedge.targets.transport import spi
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.pumps import Pump

INPUTS = 8
TOP_COUNT = 1023
NULL_BIT = 0x400  # The chip pulls this one low before every value.
MOST_PATCHED_S = 0.02  # Another thread may keep ours waiting for so long.


def request(channel: int) -> bytes:
    """A start bit, then "single-ended" and the channel, placed so that the value fills the reply's last ten bits."""
    return bytes([1, 0x80 | channel << 4, 0])


class Mcp3008(Driver):
    """Its samples are unevenly spaced, which suits envelope sensors and not raw EMG."""

    envelope = None

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self.wiring = spi.Wiring(table, ports, 0, 1_000_000, needs_ready=False)
        self.rate_hz = table.number("rate_hz", min(max(needs.rate_hz or 200, 40), 1000), 40, 1000)
        self._uv_per_count = scale_setting(table, self)
        self.full_scale_uv = TOP_COUNT * self._uv_per_count
        self.arrange(table, needs, table.whole("inputs", INPUTS, 1, INPUTS))
        self._record = np.dtype([("number", "<i8"), ("words", ">u2", self.channels)])
        self._open: tuple[spi.Bus, Pump] | None = None

    def _convert(self, bus: spi.Bus) -> bytes:
        return b"".join(bus.transfer(0, request(channel))[1:] for channel in self.inputs.tolist())

    def open(self) -> None:
        bus, clock = self.wiring.open(), self.ports.clock
        try:
            if (np.frombuffer(self._convert(bus), ">u2") & NULL_BIT).any():
                raise DeviceError(f"The MCP3008 on {self.wiring.paths[0]} does not answer; check its wiring and power.")
        except DeviceError:
            bus.close()
            raise
        start_s, taken = clock.monotonic(), 0

        def fetch() -> bytes:
            nonlocal taken
            clock.sleep(max(0.0, start_s + (taken + 1) / self.rate_hz - clock.monotonic()))
            taken = max(taken + 1, int((clock.monotonic() - start_s) * self.rate_hz))
            return struct.pack("<q", taken) + self._convert(bus)

        self._newest = 0
        self._open = bus, self.ports.pump(fetch)
        record_bytes = self._record.itemsize
        self.awaits(self._open[1], lambda samples: samples * record_bytes)

    def read(self) -> Block:
        if self._open is None:
            raise DeviceError("The amplifier is not connected; open it first.")
        records = np.frombuffer(self._open[1].read(), self._record)
        steps = np.diff(records["number"], prepend=self._newest)
        self._newest += int(steps.sum())
        copies = np.where(steps - 1 <= MOST_PATCHED_S * self.rate_hz, steps, 1)
        counts = np.zeros((copies.sum(), INPUTS), np.int32)
        counts[:, self.inputs] = np.repeat(records["words"] & TOP_COUNT, copies, axis=0)
        is_garbled = bool((records["words"] & NULL_BIT).any())
        return self.block(counts, self._uv_per_count, lost=int((steps - copies).sum()), misaligned=is_garbled)

    def close(self) -> None:
        opened, self._open = self._open, None
        for part in reversed(opened or ()):
            part.close()
