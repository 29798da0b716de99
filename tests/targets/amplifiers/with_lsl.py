"""Run in a network namespace: the lsl driver against pylsl's own outlets, each in a process of its own."""

import contextlib
import socket
import subprocess
import sys

import numpy as np
import pytest

from benchmarks.harness.live import until
from benchmarks.harness.virtual import table
from myoedge.edge.common.errors import DeviceError
from myoedge.kit import contract
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.lsl import Lsl
from myoedge.targets.transport.links import Ports

SENDER = """
import sys, time, pylsl
name, source, rate_hz = sys.argv[1:]
info = pylsl.StreamInfo(name, "EMG", 3, float(rate_hz), "float32", source)
info.set_channel_units("millivolts")
outlet, start_s, sent = pylsl.StreamOutlet(info), time.monotonic(), 0
print("ready", flush=True)
while True:
    time.sleep(0.01)
    due = int(500 * (time.monotonic() - start_s))
    if due > sent:
        outlet.push_chunk([[n % 100 / 1000, 0.5, -2] for n in range(sent, due)])
    sent = due
"""


@contextlib.contextmanager
def sending(name, source, rate_hz=500):
    with subprocess.Popen([sys.executable, "-c", SENDER, name, source, str(rate_hz)], stdout=subprocess.PIPE) as sender:
        try:
            assert sender.stdout.readline()
            yield
        finally:
            sender.kill()


def driver(needs=None, **keys):
    return Lsl(table(keys), needs or ModelNeeds(), Ports())


def heard(amplifier):
    amplifier.open()
    parts = []
    until(lambda: parts.append(amplifier.read().emg) or sum(map(len, parts)) > 200)
    emg = np.vstack(parts)
    assert set(np.diff(emg[:, 0]).round() % 100) == {1} and emg[-1, 1:].tolist() == [500, -2000]


assert [name for _, name in socket.if_nameindex() if name.startswith(("eth", "en", "wl"))] == []
with sending("arm", "left"), sending("marks", "keys", 0):
    amplifier = driver(name="arm")
    assert (amplifier.channels, amplifier.rate_hz) == (3, 500)
    heard(amplifier)
    contract.check_amplifier({"kind": "lsl", "source_id": "left"})
    for keys, error in (
        ({"name": "leg"}, "it has 'arm', 'marks'"),
        ({"name": "marks"}, "markers"),
        ({"type": "EMG"}, "more than one"),
    ):
        with pytest.raises(DeviceError, match=error):
            driver(**keys)
    with pytest.raises(DeviceError, match="3 channels at 500 Hz, but 3 at 1000"):
        driver(ModelNeeds(3, 1000), name="arm").open()
with pytest.raises(DeviceError, match="was lost"):
    until(lambda: amplifier.read() is None)
amplifier.close()
with sending("arm", "left"), contextlib.closing(amplifier):
    heard(amplifier)
