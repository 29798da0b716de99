"""The ADS1299 and ADS1298: registers, commands and the newest conversion, for one chip or several."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.targets.amplifiers import ads129x as chip
from myoedge.targets.emulators.base import Samples, Source, counts, word_bytes
from myoedge.targets.emulators.spi import SpiEmulator

RDATAC = 0x10
LOFF, SENSP, SENSN = 0x04, 0x0F, 0x10


class Ads1299(SpiEmulator):
    """`devices` chip selects, with `chain` chips behind each."""

    rate_hz = 1000
    channels = 8
    chain = 1
    devices = 1
    model = chip.ADS1299
    dc_lead_off = 0  # the frequency bits of LOFF under which a lifted electrode shows in the status
    defaults = bytes.fromhex("3E 96 C0 60 00" + " 61" * 8).ljust(0x1A, b"\0")

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self.lead_off = np.zeros(8 * self.chain * self.devices, bool)
        self.negative_off = np.zeros_like(self.lead_off)
        self._registers = [bytearray(self.defaults) for _ in range(self.devices)]
        self._continuous = [True] * self.devices
        self._newest = bytes(27 * self.chain * self.devices)

    def edges(self, now_s: float) -> int:
        self._newest = self.due(now_s) or self._newest
        return self.sent

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        registers = self._registers[0]
        scale = chip.uv_per_count(self.model.reference_v, self.model.gains[registers[chip.CH1SET] >> 4 & 7])
        powered = registers[chip.CONFIG3] >> 7 and not registers[chip.CH1SET] & 7  # else no reference, or shorted
        emg = counts(samples.emg_uv[-1:] if powered else None, 1, len(self.lead_off), scale, 24).reshape(-1, 8)
        status = 0xC00000 | self._off(self.lead_off, SENSP) << 12 | self._off(self.negative_off, SENSN) << 4
        return word_bytes(np.column_stack([status, emg]), 3, big=True).tobytes()

    def _off(self, is_off: Array, sense_register: int) -> Array:
        """Each chip's eight comparators for one side. Those of an input that is not sensed mean nothing."""
        registers = self._registers[0]
        if not registers[chip.CONFIG4] & chip.LEAD_OFF_COMPARATORS_ON:
            return np.zeros(len(is_off) // 8, int)
        sensed = registers[sense_register]
        found = np.packbits(is_off & (registers[LOFF] & 3 == self.dc_lead_off), bitorder="little").astype(int)
        return found & sensed | ~sensed & 0xFF

    def _frames(self, device: int) -> bytes:
        own = self._newest[27 * self.chain * device :][: 27 * self.chain]
        if not self.model.spare_bits:
            return own
        bits = np.unpackbits(np.frombuffer(own, np.uint8)).reshape(self.chain, -1)
        return np.packbits(np.pad(bits, ((0, 0), (0, 1)))).tobytes()

    def transfer(self, device: int, data: bytes, now_s: float) -> bytes:
        command = data[0]
        registers = self._registers[device]
        reply = b""
        if command == chip.RESET:
            registers[:] = self.defaults
            self._continuous[device] = True
        if command in (chip.RESET, chip.START, chip.STOP) and device == 0:
            self.rate_hz = self.model.fastest_hz >> (registers[chip.CONFIG1] & 7)
            self.stream(command == chip.START, now_s)
        elif command in (RDATAC, chip.SDATAC):
            self._continuous[device] = command == RDATAC
        elif self._continuous[device]:  # registers are out of reach, and data comes out whatever goes in
            reply = self._frames(device)
        elif command == chip.RDATA:
            reply = b"\0" + self._frames(device)
        elif command & 0xE0 == chip.READ and len(data) > 2:
            reply = b"\0\0" + registers[command & 0x1F :][: data[1] + 1]
        elif command & 0xE0 == chip.WRITE and len(data) > 2:
            values = data[2 : 3 + data[1]]
            registers[command & 0x1F : (command & 0x1F) + len(values)] = values
        return reply[: len(data)].ljust(len(data), b"\0")


class Ads1298(Ads1299):
    """The same, with its own identity and register defaults."""

    model = chip.ADS1298
    dc_lead_off = 3
    defaults = bytes.fromhex("92 06 40 40").ljust(0x1A, b"\0")
