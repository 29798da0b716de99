"""TI ADS1299 and ADS1298 on SPI: one chip, a daisy chain, or several with a chip select each."""

import contextlib
import dataclasses
import math
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import Block
from myoedge.targets.amplifiers.base import Driver, ModelNeeds, rate_setting
from myoedge.targets.transport import spi
from myoedge.targets.transport.framing import integers
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.pumps import Pump

# Commands. A register's address is added to the last two.
RESET = 0x06
START = 0x08
STOP = 0x0A
SDATAC = 0x11  # leave continuous mode, in which registers are out of reach
RDATA = 0x12
READ = 0x20
WRITE = 0x40

# Registers, each with the bits of it that we use.
ID = 0x00
ID_MASK = 0x1F  # the rest is the revision
CONFIG1 = 0x01  # the lowest three bits halve the rate so many times
CONFIG3 = 0x03
BIAS_ON = 0x0C  # the bias amplifier, on the internal reference
BIAS_STATUS = 0x01  # read-only
LOFF = 0x04  # the lowest two bits choose how lead-off is sensed
CH1SET = 0x05  # one for each of the eight channels
GAIN_SHIFT = 4
LOFF_SENSP = 0x0F  # followed by LOFF_SENSN; a bit a channel
ALL_CHANNELS = 0xFF
MISC1 = 0x15
SRB1_ON = 0x20  # all negative inputs on one reference electrode
CONFIG4 = 0x17
LEAD_OFF_COMPARATORS_ON = 0x02

CHANNELS = 8
FRAME_BITS = 216  # a status word and the channels, 24 bits each
STATUS_MARK = 0xC  # the top four bits of every status word
FULL_SCALE_COUNTS = 2**23 - 1
SPI_MODE = 1
SPI_HZ = 2_048_000  # the chip's own clock; much faster, and it cannot decode the bytes of a command in time
RESET_TRIES = 4  # just after power-up the first answers can be wrong
RESET_S = 0.05
REFERENCE_SETTLES_S = 0.15
MAX_PATCHED = 8  # samples; a longer gap is reported as lost


@dataclass(frozen=True)
class Chip:
    """What differs between the two converters."""

    name: str
    identity: int
    reference_v: float
    gains: tuple[int, ...]  # in the order of their codes
    default_gain: int
    fastest_hz: int
    config: tuple[int, int, int]  # CONFIG1 to CONFIG3: their reserved bits, full resolution, the internal reference on
    spare_bits: int  # between the frames of a daisy chain
    has_srb1: bool
    dc_lead_off: int  # those two bits; only this way do the comparators report a lifted electrode


ADS1299 = Chip(
    name="ADS1299",
    identity=0x1E,
    reference_v=4.5,
    gains=(1, 2, 4, 6, 8, 12, 24),
    default_gain=24,
    fastest_hz=16000,
    config=(0x90, 0xC0, 0xE0),
    spare_bits=0,
    has_srb1=True,
    dc_lead_off=0b00,
)
ADS1298 = Chip(
    name="ADS1298",
    identity=0x12,
    reference_v=2.4,
    gains=(6, 1, 2, 3, 4, 8, 12),
    default_gain=12,
    fastest_hz=32000,
    config=(0x80, 0x00, 0xC0),
    spare_bits=1,
    has_srb1=False,
    dc_lead_off=0b11,
)


def uv_per_count(reference_v: float, gain: int) -> float:
    return reference_v * 1e6 / gain / FULL_SCALE_COUNTS


def _registers(chip: Chip, table: Section, rate_hz: int, gain: int) -> dict[int, list[int]]:
    """What to write: the first address of each run of registers, and its values."""
    config1, config2, config3 = chip.config
    config1 |= round(math.log2(chip.fastest_hz / rate_hz))
    if table.flag("bias", True):
        config3 |= BIAS_ON
    registers = {CONFIG1: [config1, config2, config3], CH1SET: [chip.gains.index(gain) << GAIN_SHIFT] * CHANNELS}

    has_common_reference = chip.has_srb1 and table.flag("common_reference", False)
    if has_common_reference:
        registers[MISC1] = [SRB1_ON]
    if table.flag("lead_off", True):
        negative_inputs = 0 if has_common_reference else ALL_CHANNELS
        registers[LOFF] = [chip.dc_lead_off]
        registers[LOFF_SENSP] = [ALL_CHANNELS, negative_inputs]
        registers[CONFIG4] = [LEAD_OFF_COMPARATORS_ON]
    return registers


def _read_registers(bus: spi.Bus, device: int, first: int, count: int) -> list[int]:
    command = bytes([READ + first, count - 1])
    return list(bus.transfer(device, command + bytes(count))[len(command) :])


class Ads1299(Driver):
    """Reads with RDATA, which is safe even when a transfer runs into the next conversion."""

    chip = ADS1299

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        chip = self.chip
        self.wiring = spi.Wiring(table, ports, SPI_MODE, SPI_HZ, needs_ready=True)
        self._devices = range(len(self.wiring.paths))
        self._chain = table.whole("chain", 1, 1, 8)
        self._reply_bytes = math.ceil((self._chain * (FRAME_BITS + chip.spare_bits) - chip.spare_bits) / 8)

        rates_hz = tuple(chip.fastest_hz >> halvings for halvings in range(2, 7))  # no board could read the top two
        self.rate_hz = rate_setting(table, needs, rates_hz, 1000)
        gain = table.choice("gain", chip.gains, chip.default_gain)
        self._uv_per_count = uv_per_count(chip.reference_v, gain)
        self.full_scale_uv = self._uv_per_count * FULL_SCALE_COUNTS
        self._registers = _registers(chip, table, int(self.rate_hz), gain)

        self.arrange(table, needs, CHANNELS * self._chain * len(self._devices))
        self._bus: spi.Bus | None = None
        self._pump: Pump | None = None

    def _error(self, device: int, text: str) -> DeviceError:
        return DeviceError(f"The {self.chip.name} on {self.wiring.paths[device]} {text}.")

    def _reset(self, bus: spi.Bus, device: int) -> None:
        for _ in range(RESET_TRIES):
            bus.transfer(device, bytes([RESET]))
            self.ports.clock.sleep(RESET_S)
            bus.transfer(device, bytes([SDATAC]))
            (identity,) = _read_registers(bus, device, ID, 1)
            if identity & ID_MASK == self.chip.identity:
                return
        raise self._error(device, f"gives the identity {identity:#04x}; check its power and wiring")

    def _configure(self, bus: spi.Bus, device: int) -> None:
        for first, values in self._registers.items():
            bus.transfer(device, bytes([WRITE + first, len(values) - 1, *values]))
            stored = _read_registers(bus, device, first, len(values))
            if first == CONFIG1:
                stored[CONFIG3 - CONFIG1] &= ~BIAS_STATUS
            if stored != values:
                raise self._error(device, "does not keep its settings; shorten the wires or lower `speed_hz`")

    def open(self) -> None:
        self._bus = bus = self.wiring.open()
        for device in self._devices:
            self._reset(bus, device)
            self._configure(bus, device)
        self.ports.clock.sleep(REFERENCE_SETTLES_S)
        for device in self._devices:
            bus.transfer(device, bytes([START]))
        request = bytes([RDATA]) + bytes(self._reply_bytes)

        def fetch() -> bytes:
            if not (edges := bus.edges()):
                return b""
            missed = min(edges - 1, 0xFFFF).to_bytes(2, "big")  # the chip keeps only its newest conversion
            return missed + b"".join(bus.transfer(device, request)[1:] for device in self._devices)

        self._pump = self.ports.pump(fetch)
        record_bytes = 2 + self._reply_bytes * len(self._devices)
        self.awaits(self._pump, lambda samples: samples * record_bytes)

    def _words(self, replies: Array) -> Array:
        """Samples x chips x (status, then eight channels)."""
        samples = len(replies)
        chips = self._chain * len(self._devices)
        if self.chip.spare_bits and self._chain > 1:
            bits = np.unpackbits(replies.reshape(samples, len(self._devices), self._reply_bytes), axis=2)
            kept = np.arange(self._chain)[:, None] * (FRAME_BITS + self.chip.spare_bits) + np.arange(FRAME_BITS)
            replies = np.packbits(bits[:, :, kept.ravel()], axis=2).reshape(samples, 27 * chips)
        return integers(replies, 3, big=True).reshape(samples, chips, 9)

    def read(self) -> Block:
        if self._pump is None:
            raise DeviceError(f"The {self.chip.name} is not connected; open it first.")
        records = np.frombuffer(self._pump.read(), np.uint8).reshape(-1, 2 + self._reply_bytes * len(self._devices))
        missed = integers(records[:, :2], 2, big=True, signed=False)[:, 0].astype(int)
        words = self._words(records[:, 2:])
        # A status word is the mark, then a lead-off bit for each positive input, each negative one, and four more.
        good = (words[:, :, 0] >> 20 & 0xF == STATUS_MARK).all(axis=1)
        status = np.bitwise_or.reduce(words[good, :, 0], axis=0)
        positive, negative = self._registers.get(LOFF_SENSP, (0, 0))  # the bit of an input not sensed means nothing
        is_off = status >> 12 & positive | status >> 4 & negative
        lead_off = (is_off[:, None] >> np.arange(CHANNELS) & 1).ravel() == 1
        # Short gaps are filled, or the mains would slip out of its notch.
        patched = np.where(good & (missed <= MAX_PATCHED), missed, 0)
        copies = np.where(good, 1 + patched, 0)
        counts = np.repeat(words[:, :, 1:].reshape(len(words), len(lead_off)), copies, axis=0)
        lost = int(missed.sum() - patched.sum() + (~good).sum())
        block = self.block(counts, self._uv_per_count, lost=lost, misaligned=not good.all(), lead_off=lead_off)
        return dataclasses.replace(block, patched=int(patched.sum()))

    def close(self) -> None:
        pump = self._pump
        bus = self._bus
        self._pump = None
        self._bus = None
        if pump is not None:
            pump.close()
        if bus is not None:
            with contextlib.suppress(DeviceError):
                for device in self._devices:
                    bus.transfer(device, bytes([STOP]))
            bus.close()


class Ads1298(Ads1299):
    """The same commands and registers, with other constants."""

    chip = ADS1298
