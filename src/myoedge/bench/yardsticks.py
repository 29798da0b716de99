"""The two processes that the whole loop is timed against. Their arguments are a name, a folder and the seconds."""

import itertools
import json
import os
import select
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.bench import peers
from myoedge.edge.common import typed
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.model import Signal, modelfile
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.hands.ability import POSITION, request
from myoedge.targets.transport.links import Ports
from myoedge.targets.transport.streams import READ_BYTES


def _scipy(folder: Path, signal: Signal) -> Callable[[], object]:
    """SciPy's filter and RMS of the same stream, from memory."""
    rms = peers.ScipyRms(signal, round(signal.warmup_steps * signal.step_s / TICK_S) + 1)
    emg, size = np.load(folder / "emg.npy"), round(signal.rate_hz * TICK_S)
    blocks = itertools.cycle(np.split(emg[: len(emg) // size * size], len(emg) // size))
    return lambda: rms(next(blocks))


def _bare(folder: Path, signal: Signal) -> Callable[[], object]:
    """Reads the amplifier and the hand, writes one frame to the hand, and looks at none of the bytes."""
    rig, ports = Section(typed.toml_of(path := folder / "bare.toml"), path), Ports()
    amplifier_table, hand_table = rig.section("amplifier"), rig.section("hand")
    devices: list[Any] = [
        catalog.amplifier(amplifier_table)(amplifier_table, ModelNeeds(signal.channels, signal.rate_hz), ports),
        catalog.hand(hand_table)(hand_table, ports),
    ]
    for device in devices:
        device.open()
    frame, descriptors = request(POSITION, [0] * 6), [device.link.fileno() for device in devices]

    def tick(kept_open: object = devices) -> None:
        for descriptor in descriptors:
            try:
                os.read(descriptor, READ_BYTES)
            except BlockingIOError:
                continue
        os.write(descriptors[-1], frame)

    return tick


def cpu_percent(tick: Callable[[], object], seconds: float) -> float:
    start_s, cpu_s = time.monotonic(), time.process_time()
    for number in range(1, max(2, round(seconds / TICK_S))):
        tick()
        time.sleep(max(0.0, start_s + number * TICK_S - time.monotonic()))
    return 100 * (time.process_time() - cpu_s) / (time.monotonic() - start_s)


if __name__ == "__main__":
    work = {"scipy": _scipy, "bare": _bare}[sys.argv[1]]
    folder = Path(sys.argv[2])
    tick = work(folder, modelfile.load(folder / "model.myo").signal)
    print("ready", flush=True)
    while not select.select([sys.stdin], [], [], TICK_S)[0]:  # A backlog of samples would make the timed reads dearer.
        tick()
    print(json.dumps({"cpu_percent": cpu_percent(tick, float(sys.argv[3]))}))
