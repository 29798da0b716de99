import struct

import numpy as np
import pytest

from benchmarks.harness.virtual import attach
from benchmarks.harness.wires import Clock
from myoedge.targets.amplifiers import quattrocento
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.transport.checksums import crc8_maxim


def fed(kind, data, settings=None, needs=None):
    """What a driver makes of these bytes."""
    amplifier, wire = attach(kind, Clock(), settings=settings, needs=needs)
    amplifier.open()
    amplifier.link.inbox += data
    return amplifier.read(), wire


@pytest.mark.parametrize(
    ("arguments", "first", "filters", "crc"),
    [
        ({"run": True}, 0x8F, 0x18, 0xBC),
        ({"run": False}, 0x8E, 0x18, 0xF5),
        ({"run": True, "size": 2}, 0x8D, 0x18, 0x2E),
        ({"run": True, "size": 0, "lowpass_hz": 500}, 0x89, 0x14, 0xF8),
    ],
)
def test_quattrocento_commands(arguments, first, filters, crc):
    assert quattrocento.command(**arguments) == bytes([first, 0, 0, *[0, 0, filters] * 12, crc])
    assert crc8_maxim(b"123456789") == 0xA1


def test_quattrocento_reads_multiple_in_and_load_cells():
    def sample(counter):
        emg = bytes(256) + bytes.fromhex("AE 07") + bytes(508) + bytes.fromhex("52 F8")
        return emg + bytes.fromhex("9A 19") + bytes(30) + struct.pack("<H", counter & 0xFFFF) + bytes(14)

    cell = {"force": {"index": {"input": 1, "full_v": 2}}}
    block, wire = fed("quattrocento", b"".join(map(sample, range(65533, 65539))), cell, ModelNeeds(256, 2048))
    assert (block.emg.shape, block.lost, [command[0] for command in wire.written]) == ((6, 256), 0, [0x8E, 0x8F])
    np.testing.assert_allclose(block.emg[0, [0, 1, 255]], [999.96, 0, -999.96], atol=0.01)
    np.testing.assert_allclose(block.aux, 0.50003, atol=1e-5)
