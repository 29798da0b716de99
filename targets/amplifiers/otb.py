"""OT Bioelettronica's relay program and wearables."""

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.targets.amplifiers import quattrocento
from myoedge.targets.amplifiers.base import ModelNeeds, address, rate_setting
from myoedge.targets.amplifiers.wordstream import UV_PER_COUNT, WordStream
from myoedge.targets.transport.checksums import crc8_maxim
from myoedge.targets.transport.links import HANDSHAKE_S, Ports, drain, read_until

SESSANTAQUATTRO_RATES_HZ = (500, 1000, 2000, 4000)
SESSANTAQUATTRO_AUX_V = 146.48e-6
STATION_AUX_V = np.array([152.6e-6, 152.6e-6, 152.6e-6, 0.372e-6])  # the last is the load cell's input
FIRST_DUE_SLOT = 6
DUE_UV_PER_COUNT = 0.24928
MUOVI_START = 0x09
PROBE_EXTRA_WORDS = STATION_WORDS = 6
GREETING = b"OTBioLab"


class OtbioLabLight(WordStream):
    """OTBioLab Light on a PC. Its stream does not describe itself, so the rig must."""

    big = False

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._address = address(table)
        words = table.whole("words", low=1, high=1024)
        self.rate_hz = table.number("rate_hz", low=100, high=20000)
        self.uv_per_count = table.number("uv_per_count", low=1e-6)
        self.full_scale_uv = (2 ** (table.whole("bits", 16, 8, 16) - 1) - 1) * float(self.uv_per_count)
        self.aux_v_per_count = table.number("aux_v_per_count", quattrocento.AUX_V_PER_COUNT)
        relayed = words == quattrocento.WORDS
        inputs = table.whole("inputs", quattrocento.EMG_INPUTS if relayed else max(1, words - 16), 1, words)
        counter = table.whole("counter_word", words - 7 if relayed else 0, 0, words)
        aux = range(inputs, min(words, inputs + 16))
        self.lay_out(words, range(inputs), aux, [counter - 1] if counter else [])
        default = quattrocento.MULTIPLE_IN if relayed and inputs == 384 and (needs.channels or 0) <= 256 else None
        self.arrange(table, needs, inputs, default=default, aux=len(aux))

    def open(self) -> None:
        self.link = self.ports.connect(*self._address)
        self.start(b"startTX")  # the greeting may come before this or after it
        data = read_until(
            self.link, self.ports.clock, lambda data: len(data) >= len(GREETING), HANDSHAKE_S, "OTBioLab Light"
        )
        if not data.startswith(GREETING):
            raise DeviceError(f"The program at {self._address[0]} is not OTBioLab Light; check `port` in the rig.")
        self.parse(data[len(GREETING) :])

    def farewell(self) -> bytes:
        return b"stopTX"


class Muovi(WordStream):
    """The probe calls us, so `host` is this computer's own address on its network."""

    rate_hz = 2000
    emg_inputs = 32

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._address = address(table)
        words = self.emg_inputs + PROBE_EXTRA_WORDS
        self.lay_out(words, range(self.emg_inputs), [], [words - 1])
        self.arrange(table, needs, self.emg_inputs)

    def open(self) -> None:
        self.link = self.ports.accept(*self._address)
        self.start(bytes([MUOVI_START]))

    def farewell(self) -> bytes:
        return bytes([MUOVI_START - 1])


class MuoviPlus(Muovi):
    """A Muovi with 64 inputs."""

    emg_inputs = 64


class Sessantaquattro(WordStream):
    """Calls us, like a Muovi. Always 64 monopolar channels at 16 bits, with the device's high-pass on."""

    words = 68
    aux_v_per_count = SESSANTAQUATTRO_AUX_V

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._address = address(table)
        self.rate_hz = rate_setting(table, needs, SESSANTAQUATTRO_RATES_HZ, 2000)
        self._setting = SESSANTAQUATTRO_RATES_HZ.index(int(self.rate_hz)) << 13 | 3 << 11 | 1 << 6
        self.lay_out(self.words, range(64), [64, 65], [self.words - 1])
        self.arrange(table, needs, 64, aux=2)

    def open(self) -> None:
        self.link = self.ports.accept(*self._address)
        self.start((self._setting | 1).to_bytes(2, "big"))

    def farewell(self) -> bytes:
        return self._setting.to_bytes(2, "big")


class SessantaquattroPlus(Sessantaquattro):
    """A Sessantaquattro with four more words in a sample."""

    words = 72


def probe_inputs(slot: int) -> int:
    return 32 if slot < 4 else 64 if slot < FIRST_DUE_SLOT else 2


class SyncStation(WordStream):
    """A base that joins the samples of several probes, and adds its own auxiliary inputs."""

    rate_hz = 2000
    aux_v_per_count = STATION_AUX_V

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        what = "a list of slots: 0-3 for Muovi, 4-5 for Muovi+, 6-13 for Due+"
        self._address = address(table)
        slots = table.get("slots", list, what)
        if (
            not slots
            or not all(type(slot) is int and 0 <= slot <= 13 for slot in slots)
            or len(set(slots)) < len(slots)
        ):
            raise table.error("slots", f"is {slots!r}", f"set it to {what}")
        self._slots = sorted(slots)
        at = 0
        emg: list[int] = []
        counters = []
        for slot in self._slots:
            emg += range(at, at + probe_inputs(slot))
            at += probe_inputs(slot) + PROBE_EXTRA_WORDS
            counters.append(at - 1)
        self.lay_out(at + STATION_WORDS, emg, range(at, at + 4), [at + STATION_WORDS - 1, *counters])
        self.arrange(table, needs, len(emg), aux=4)
        scales = [DUE_UV_PER_COUNT if slot >= FIRST_DUE_SLOT else UV_PER_COUNT for slot in self._slots]
        self.uv_per_count = np.repeat(scales, [probe_inputs(slot) for slot in self._slots])[self.inputs]
        self.full_scale_uv = 32767 * float(np.min(self.uv_per_count))

    def open(self) -> None:
        self.link = self.ports.connect(*self._address)
        self.link.write(self.farewell())
        drain(self.link, self.ports.clock)
        body = bytes([2 * len(self._slots) + 1, *(16 * slot + MUOVI_START for slot in self._slots)])
        self.start(body + bytes([crc8_maxim(body)]))

    def farewell(self) -> bytes:
        return b"\0\0"
