"""TI ADS1299 and ADS1298 on SPI: one chip, a daisy chain, or several with a chip select each."""

import contextlib
import dataclasses

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, rate_setting
from myoedge.targets.transport import spi
from myoedge.targets.transport.framing import integers
from myoedge.targets.transport.links import Ports, Pump

RESET, START, STOP, SDATAC, RDATA, READ, WRITE = 0x06, 0x08, 0x0A, 0x11, 0x12, 0x20, 0x40
CONFIG1, CONFIG3, CH1SET, LOFF_SENSP, MISC1, CONFIG4 = 0x01, 0x03, 0x05, 0x0F, 0x15, 0x17
ADS1299_GAINS, ADS1298_GAINS = (1, 2, 4, 6, 8, 12, 24), (6, 1, 2, 3, 4, 8, 12)
FRAME_BITS = 216
MAX_PATCHED = 8


def uv_per_count(reference_v: float, gain: int) -> float:
    return reference_v * 1e6 / gain / (2**23 - 1)


class Ads1299(Driver):
    """Reads with RDATA, which is safe even when a transfer runs into the next conversion."""

    name, identity, reference_v, spare_bits = "ADS1299", 0x1E, 4.5, 0
    gains, default_gain, fastest_hz = ADS1299_GAINS, 24, 16000
    config = (0x90, 0xC0, 0xE0)

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self.wiring = spi.Wiring(table, ports, 1, 2_048_000, needs_ready=True)
        self._chain, self._devices = table.whole("chain", 1, 1, 8), range(len(self.wiring.paths))
        self.rate_hz = rate_setting(table, needs, tuple(self.fastest_hz >> n for n in range(2, 7)), 1000)
        gain = table.choice("gain", self.gains, self.default_gain)
        self._uv_per_count = uv_per_count(self.reference_v, gain)
        self.full_scale_uv = self._uv_per_count * (2**23 - 1)
        rate_code, bias = (self.fastest_hz // int(self.rate_hz)).bit_length() - 1, table.flag("bias", True)
        self._registers = {
            CONFIG1: [self.config[0] | rate_code, self.config[1], self.config[2] | 0x0C * bias],
            CH1SET: [self.gains.index(gain) << 4] * 8,
        }
        common = self.spare_bits == 0 and table.flag("common_reference", False)
        if common:
            self._registers[MISC1] = [0x20]
        if table.flag("lead_off", True):
            self._registers |= {LOFF_SENSP: [0xFF, 0x00 if common else 0xFF], CONFIG4: [0x02]}
        self._reply_bytes = -(-(self._chain * (FRAME_BITS + self.spare_bits) - self.spare_bits) // 8)
        self.arrange(table, needs, 8 * self._chain * len(self._devices))
        self._bus: spi.Bus | None = None
        self._pump: Pump | None = None

    def _set_up(self, bus: spi.Bus, device: int) -> None:
        where = f"The {self.name} on {self.wiring.paths[device]}"
        for _ in range(4):  # just after power-up the first answers can be wrong
            bus.transfer(device, bytes([RESET]))
            self.ports.clock.sleep(0.05)
            bus.transfer(device, bytes([SDATAC]))
            if (found := bus.transfer(device, bytes([READ, 0, 0]))[2]) & 0x1F == self.identity:
                break
        else:
            raise DeviceError(f"{where} gives the identity {found:#04x}; check its power and wiring.")
        for first, values in self._registers.items():
            bus.transfer(device, bytes([WRITE + first, len(values) - 1, *values]))
            stored = list(bus.transfer(device, bytes([READ + first, len(values) - 1]) + bytes(len(values)))[2:])
            if first == CONFIG1:
                stored[CONFIG3 - CONFIG1] &= 0xFE  # a status bit
            if stored != values:
                raise DeviceError(f"{where} does not keep its settings; shorten the wires or lower `speed_hz`.")

    def open(self) -> None:
        self._bus = bus = self.wiring.open()
        for device in self._devices:
            self._set_up(bus, device)
        self.ports.clock.sleep(0.15)  # for the reference to settle
        for device in self._devices:
            bus.transfer(device, bytes([START]))
        request = bytes([RDATA]) + bytes(self._reply_bytes)

        def fetch() -> bytes:
            if not (edges := bus.edges()):
                return b""
            missed = min(edges - 1, 0xFFFF).to_bytes(2, "big")  # the chip keeps only its newest conversion
            return missed + b"".join(bus.transfer(device, request)[1:] for device in self._devices)

        self._pump = self.ports.pump(fetch)

    def _words(self, replies: Array) -> Array:
        """Samples x chips x (status, then eight channels)."""
        samples, chips = len(replies), self._chain * len(self._devices)
        if self.spare_bits and self._chain > 1:
            bits = np.unpackbits(replies.reshape(samples, len(self._devices), self._reply_bytes), axis=2)
            kept = np.arange(self._chain)[:, None] * (FRAME_BITS + self.spare_bits) + np.arange(FRAME_BITS)
            replies = np.packbits(bits[:, :, kept.ravel()], axis=2).reshape(samples, 27 * chips)
        return integers(replies, 3, big=True).reshape(samples, chips, 9)

    def read(self) -> Block:
        if self._pump is None:
            raise DeviceError(f"The {self.name} is not connected; open it first.")
        records = np.frombuffer(self._pump.read(), np.uint8).reshape(-1, 2 + self._reply_bytes * len(self._devices))
        words, missed = (
            self._words(records[:, 2:]),
            integers(records[:, :2], 2, big=True, signed=False)[:, 0].astype(int),
        )
        good = (words[:, :, 0] >> 20 & 0xF == 0xC).all(axis=1)
        status = np.bitwise_or.reduce(words[good, :, 0], axis=0)
        lead_off = ((status >> 12 | status >> 4)[:, None] >> np.arange(8) & 1).ravel() == 1
        # Short gaps are filled, or the mains would slip out of its notch.
        patched = np.where(good & (missed <= MAX_PATCHED), missed, 0)
        counts = np.repeat(words[:, :, 1:].reshape(len(words), len(lead_off)), good + patched, axis=0)
        lost = int(missed.sum() - patched.sum() + (~good).sum())
        block = self.block(counts, self._uv_per_count, lost=lost, misaligned=not good.all(), lead_off=lead_off)
        return dataclasses.replace(block, patched=int(patched.sum()))

    def close(self) -> None:
        pump, bus, self._pump, self._bus = self._pump, self._bus, None, None
        if pump is not None:
            pump.close()
        if bus is not None:
            with contextlib.suppress(DeviceError):
                for device in self._devices:
                    bus.transfer(device, bytes([STOP]))
            bus.close()


class Ads1298(Ads1299):
    name, identity, reference_v, spare_bits = "ADS1298", 0x12, 2.4, 1
    gains, default_gain, fastest_hz = ADS1298_GAINS, 12, 32000
    config = (0x80, 0x00, 0xC0)
