"""A whole clinic in one process: loop, socket and calibrator in step, on a clock that hurries through the cues."""

import contextlib
import time

import numpy as np

from myoedge.app.clinic import setup_of
from myoedge.app.rig import Rig
from myoedge.calibration.calibrator import Calibrator
from myoedge.edge.common.threads import Worker
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.ipc.client import ControlClient
from myoedge.edge.ipc.messages import Service, StreamFacts
from myoedge.edge.ipc.server import ControlServer
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.model import modelfile
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import FINGERS
from myoedge.targets.simulator.body import Wearer
from tests.support.live import rig_text, until
from tests.support.virtual import Bench, Muscle

GRIDS = ((8, 2), (8, 2))
RATE_HZ = 1000.0


def person(grids=GRIDS, **options):
    return Wearer(1, grids=grids, rate_hz=RATE_HZ, **options)


class FastClinic(Worker):
    """`obey` changes what the wearer makes of each cue; from `slow_from_s` on, a routine runs in real time."""

    def __init__(self, folder, model=None, wearer=None, grids=GRIDS, fingers=FINGERS):
        super().__init__("clinic")
        self.wearer = wearer or person(grids, fingers=fingers)
        self.obey, self.slow_from_s, self.ahead_s = lambda effort: effort, np.inf, 0.0
        keys = {"channels": f"1-{self.wearer.channels}", "grids": self.wearer.grids, "rate_hz": 1000}
        amplifier = {"kind": "sessantaquattro", "host": "127.0.0.1", "port": 1} | keys
        (path := folder / "rig.toml").write_text(rig_text(amplifier, {"kind": "ability", "port": "unused"}))
        if model:
            modelfile.save(model, folder / "m.myo")
        muscle = Muscle(self.wearer.channels)
        muscle.emg = lambda count: self.wearer.perform(self._cue, count).emg
        self.bench, rig = Bench("sessantaquattro", muscle=muscle, amplifier_keys=keys), Rig(path)
        self.loop = self.bench.loop

        def load():
            return rig.prepare(rig.read_model(), self.bench.amplifier)

        self.loop.overrides.next_model = load() if model else PreparedModel()
        self.server = ControlServer(path, load, StreamFacts(self.wearer.channels, RATE_HZ, self.wearer.grids))
        self.observers = [self.server]
        self.bench.after_tick = lambda *tick: [observer(*tick) for observer in self.observers]
        self.bench.run(0.1)
        self.client = ControlClient(path)
        self.client.order(Service.WATCH)
        self.calibrator = Calibrator(setup_of(path), lambda: time.monotonic() + self.ahead_s)

    def _cue(self, _):
        shown = self.calibrator.shown if hasattr(self, "calibrator") else None
        fingers = self.wearer.fingers
        return self.obey(protocols.following(*shown, fingers) if shown else np.zeros(len(fingers)))

    def _hurries(self):
        session, practice = self.calibrator.session, self.calibrator.practice
        if practice:
            return practice.time_s < self.slow_from_s
        return session and session.running and session.wearer_s < self.slow_from_s

    def work(self):
        while self.running:
            self.bench.run(TICK_S).poses.clear()
            self.calibrator.hear(self.client, 0)
            time.sleep(0.0003 if self._hurries() else TICK_S)

    def __enter__(self):
        self.start()
        until(lambda: (status := self.calibrator.status) and set(status.faults) <= {"no-model"})
        return self

    def __exit__(self, *_):
        self.finish()
        self.calibrator.running = False
        with contextlib.closing(self.server):
            self.client.close()
