"""The instructions of each tick, under valgrind's callgrind: python -m benchmarks.instructions MODEL.myo

The loop first runs against emulators on a virtual clock, and all that it reads is kept. It then runs again on those
bytes under callgrind, so that no emulator is counted. The log, the totals and the looks at the stored Stop are counted;
the system's own instructions are not.
"""

import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Rig
from myoedge.bench import scenes
from myoedge.edge.common.settings import Section
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.model import modelfile
from myoedge.targets import catalog
from myoedge.targets.emulators.base import Emulator
from myoedge.targets.emulators.virtual import MemoryLink, VirtualPorts

WARMING_S, COUNTED_S = 5, 16


class Recorder(MemoryLink):
    """Keeps what each read gives, and when each wait ends."""

    def __init__(self, emulator, clock, tape):
        super().__init__(emulator, clock, 0)
        self.clock, self.tape = clock, tape

    def read(self):
        self.tape.append((data := super().read()).hex())
        return data

    def wait(self, *arguments):
        super().wait(*arguments)
        self.tape.append(self.clock.now_s)


class Player:
    """A link that does all that again."""

    def __init__(self, clock, tape):
        self.clock = clock
        self.read = iter([bytes.fromhex(item) if isinstance(item, str) else item for item in tape]).__next__

    def wait(self, *_):
        self.clock.now_s = self.read()

    def write(self, data):
        pass

    def close(self):
        pass


def run(path, folder, ports, amplifier_keys, hand_keys):
    """Returns the ticks that were counted. callgrind closes a count at each call of getppid."""
    model, file = modelfile.load(path), Path(folder, "rig.toml")
    amplifier = {"kind": scenes.amplifier_for(model.signal)} | amplifier_keys
    rig = Rig(
        file,
        ports,
        Section({"model": str(path), "amplifier": amplifier, "hand": {"kind": "ability"} | hand_keys}, file),
    )
    devices = rig.devices(model)
    outlets = Outlets(file, rig.stop_latch, RunLog(rig.log_folder, rig.log_bytes), rig.usage)
    with assembled(rig, devices, rig.prepare(model, devices.amplifier), outlets) as loop, loop:
        loop.run(WARMING_S)
        before = loop.tally.ticks
        os.getppid()
        loop.run(COUNTED_S)
        os.getppid()
        assert loop.controller.gate.state == "active" and not loop.log.dropped
    return loop.tally.ticks - before


def record(path, folder, effort):
    signal, ports, tapes = modelfile.load(path).signal, VirtualPorts(), ([], [])
    source = scenes.playing(scenes.performed(signal, scenes.resting, scenes.ARMING_S), scenes.performed(signal, effort))
    emulators = catalog.amplifier_emulator(scenes.amplifier_for(signal))(source), catalog.hand_emulator("ability")()
    keys = [
        ports.plug(one, lambda _, one=one, tape=tape: Recorder(one, ports.clock, tape))
        for one, tape in zip(emulators, tapes, strict=True)
    ]
    ticks = run(path, folder, ports, *keys)
    Path(folder, "tapes.json").write_text(json.dumps([[one.transport for one in emulators], tapes]))
    return ticks


def play(path, folder):
    ports, keys = VirtualPorts(), []
    for transport, tape in zip(*json.loads(Path(folder, "tapes.json").read_text()), strict=True):
        stand_in = Emulator()
        stand_in.transport = transport
        keys.append(ports.plug(stand_in, lambda _, tape=tape: Player(ports.clock, tape)))
    run(path, folder, ports, *keys)


def count(path, effort):
    with tempfile.TemporaryDirectory() as folder:
        ticks = record(path, folder, effort)
        tool = ["valgrind", "-q", "--tool=callgrind", "--dump-before=getppid", f"--callgrind-out-file={folder}/counts"]
        steady = {"PYTHONHASHSEED": "0", "OPENBLAS_NUM_THREADS": "1"}
        subprocess.run([*tool, sys.executable, "-m", __spec__.name, path, folder], env=os.environ | steady, check=True)
        total = int(re.search(r"^totals: (\d+)", Path(folder, "counts.2").read_text(), re.MULTILINE)[1])
    return f"{total // ticks:,} a tick; a second has {ticks / COUNTED_S:.0f} ticks, and {total // COUNTED_S:,}"


def main(model, folder=None):
    path = Path(model).resolve()
    if folder:
        return play(path, folder)
    for effort in (scenes.resting, scenes.moving):
        print(f"{effort.__name__}: {count(path, effort)}", flush=True)
    return None


if __name__ == "__main__":
    main(*sys.argv[1:])
