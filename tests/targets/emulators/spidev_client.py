"""Run under the ioctl shim: the ADS1299 driver on the real spidev, with gpiod's kernel side stood in for."""

import contextlib
import json
import os
import socket
import sys
import time

import gpiod

from benchmarks.harness.virtual import table
from myoedge.targets.amplifiers.ads129x import Ads1299
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.transport import spi
from myoedge.targets.transport.links import Ports

emulator = socket.create_connection(("127.0.0.1", int(sys.argv[2])))
os.environ["SPI_SHIM_FD"] = str(emulator.fileno())


class Lines(contextlib.nullcontext):
    seen, levels = 0, []

    def __init__(self, chip, config, consumer):
        super().__init__(self)
        assert 26 not in config or config[26].edge_detection == gpiod.line.Edge.FALLING

    def wait_edge_events(self, timeout):
        time.sleep(0.002)  # too slowly on purpose, so that samples are lost
        emulator.sendall(bytes(3))
        before, self.seen = self.seen, int.from_bytes(emulator.recv(4, socket.MSG_WAITALL), "little")
        return self.seen > before

    def read_edge_events(self):
        return [gpiod.EdgeEvent(gpiod.EdgeEvent.Type.FALLING_EDGE.value, 0, 26, self.seen, self.seen)]

    def set_value(self, line, value):
        self.levels.append(value.value)


gpiod.request_lines, spi.find_gpio_chip = Lines, lambda labels: "chip"
with contextlib.closing(
    Ads1299(table({"spi": sys.argv[1], "drdy": 26, "cs": [19]}), ModelNeeds(), Ports())
) as amplifier:
    amplifier.open()
    blocks = []
    while sum(len(block.emg) for block in blocks) < 100:
        time.sleep(0.05)
        blocks.append(amplifier.read())
last = next(block.emg[-1] for block in reversed(blocks) if len(block.emg))
print(json.dumps({"uv": last.tolist(), "lost": sum(b.lost + b.patched for b in blocks), "cs": Lines.levels[:4]}))
