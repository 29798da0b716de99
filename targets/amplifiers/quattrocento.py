"""OT Bioelettronica Quattrocento, over TCP."""

from myoedge.edge.common.settings import Section
from myoedge.targets.amplifiers.base import ModelNeeds, address, rate_setting
from myoedge.targets.amplifiers.wordstream import WordStream
from myoedge.targets.transport.checksums import crc8_maxim
from myoedge.targets.transport.links import Ports, drain

RATES_HZ = (512, 2048, 5120, 10240)
HIGHPASS_HZ = (0.7, 10, 100, 200)
LOWPASS_HZ = (130, 500, 900, 4400)
WORDS = 408
EMG_INPUTS = 384
AUX_INPUTS = 16
MULTIPLE_IN = range(128, 384)
UV_PER_COUNT = 5e6 / 65536 / 150
AUX_V_PER_COUNT = 5 / 65536 / 0.5


def command(
    rate_hz: int = 2048, highpass_hz: float = 10, lowpass_hz: float = 900, *, run: bool, size: int = 3
) -> bytes:
    filters = HIGHPASS_HZ.index(highpass_hz) << 4 | LOWPASS_HZ.index(lowpass_hz) << 2
    body = bytes([0x80 | RATES_HZ.index(rate_hz) << 3 | size << 1 | run, 0, 0] + [0, 0, filters] * 12)
    return body + bytes([crc8_maxim(body)])


class Quattrocento(WordStream):
    """Always asks for all 408 words, so that an input's number never depends on the settings."""

    big = False
    uv_per_count = UV_PER_COUNT
    aux_v_per_count = AUX_V_PER_COUNT
    full_scale_uv = 32767 * UV_PER_COUNT

    def __init__(self, table: Section, needs: ModelNeeds, ports: Ports) -> None:
        super().__init__(ports)
        self._address = address(table)
        self.rate_hz = rate_setting(table, needs, RATES_HZ, 2048)
        self._filters = table.choice("highpass_hz", HIGHPASS_HZ, 10), table.choice("lowpass_hz", LOWPASS_HZ, 900)
        default = MULTIPLE_IN if (needs.channels or 0) <= len(MULTIPLE_IN) else None
        self.arrange(table, needs, EMG_INPUTS, default=default, aux=AUX_INPUTS)
        self.lay_out(WORDS, range(EMG_INPUTS), range(EMG_INPUTS, EMG_INPUTS + AUX_INPUTS), [WORDS - 8])

    def open(self) -> None:
        self.link = self.ports.connect(*self._address)
        self.link.write(self.farewell())  # a stream left running would start in mid-sample
        drain(self.link, self.ports.clock)
        self.start(command(int(self.rate_hz), *self._filters, run=True))

    def farewell(self) -> bytes:
        return command(int(self.rate_hz), *self._filters, run=False)
