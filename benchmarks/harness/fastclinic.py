"""A whole clinic in one process: loop, socket and calibrator in step, on a virtual clock."""

import threading
import time

import numpy as np

from benchmarks.harness.virtual import Bench, Muscle
from myoedge.app.clinic import setup_of
from myoedge.app.clinicdemo import Follower
from myoedge.calibration import alone
from myoedge.calibration.calibrator import Calibrator
from myoedge.edge.common.threads import Errands, Worker
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.model import modelfile
from myoedge.edge.safety.vitals import Vitals
from myoedge.targets.simulator.anatomy import FINGERS
from myoedge.targets.simulator.body import Wearer

GRIDS = ((8, 2), (8, 2))
RATE_HZ = 1000.0
LONGEST_WAIT_S = 120  # of virtual time


def person(grids=GRIDS, **options):
    return Wearer(1, grids=grids, rate_hz=RATE_HZ, **options)


class Clinic:
    """Time passes only while the test, or the calibrator, sleeps on this clock. The rig has a button and a light.

    `obey` changes what the wearer makes of each cue. While `is_watched`, someone is looking at the routine's screen.
    `rig` has other arguments for the bench.
    """

    def __init__(self, folder, model=None, wearer=None, grids=GRIDS, fingers=FINGERS, **rig):
        self.wearer = wearer or person(grids, fingers=fingers)
        self.obey, self.is_watched, self.calibrators, self.outcomes = lambda effort: effort, True, [], []
        self._follower = Follower(self.wearer)
        self.each_tick, self.vitals = lambda: None, Vitals()
        muscle = Muscle(self.wearer.channels)
        muscle.emg = lambda count: self.wearer.perform(self._cue, count).emg
        keys = {"channels": f"1-{self.wearer.channels}", "grids": self.wearer.grids, "rate_hz": 1000}
        outlets = {"touch_up": self.touch_up_from_the_button, "read_board": lambda: self.vitals}
        parts = {"folder": folder, "outlets": outlets, "has_button": True, "has_socket": True}
        parts |= {"amplifier": "sessantaquattro", "muscle": muscle, "amplifier_keys": keys}
        self.bench = bench = Bench(**parts | rig)
        if model:
            modelfile.save(model, folder / "m.myo")
            bench.model = model = modelfile.load(folder / "m.myo")
        bench.put(bench.rig.prepare(model, bench.amplifier)) if model else bench.swap(None)
        bench.after_tick = self._after_tick
        bench.run(0.1)
        self.calibrator = self.another_calibrator()
        self.until(lambda: (status := self.calibrator.status) and set(status.faults) <= {"no-model"})

    def another_calibrator(self):
        self.calibrators.append(Calibrator(setup_of(self.bench.path), self, self.spawn))
        return self.calibrators[-1]

    def touch_up_from_the_button(self, loan):
        """As the process that the loop starts, which takes seconds to come up."""
        self.sleep(3)
        calibrator = self.another_calibrator()
        self.until(lambda: calibrator.status)
        self.outcomes.append(alone.finish(calibrator, alone.begin(calibrator, hand_cues=True, loan=loan)))
        return self.outcomes[-1].is_accepted

    def _cue(self, time_s):
        asked = (self._follower.effort(calibrator, time_s) for calibrator in self.calibrators)
        return self.obey(next((one for one in asked if one is not None), np.zeros(len(self.wearer.fingers))))

    def _after_tick(self, *_):
        self.listen()
        self.each_tick()

    def listen(self):
        for calibrator in self.calibrators:
            if self.is_watched:
                calibrator.attend()
            calibrator.listen(0)

    def spawn(self, job):
        """A fit takes a second."""
        self.bench.pending.append(lambda: (self.sleep(1), job()))

    def monotonic(self):
        return self.bench.clock.now_s

    def sleep(self, seconds):
        self.bench.run(seconds)

    def until(self, condition):
        for _ in range(round(LONGEST_WAIT_S / TICK_S)):
            if found := condition():
                return found
            self.bench.run(TICK_S)
        raise TimeoutError(f"it never happened: {self.bench.status.words}")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for calibrator in self.calibrators:
            calibrator.running = False
            calibrator.hang_up()
        self.bench.process.close()


class LiveClinic(Clinic, Worker):
    """For pages: its clock runs by itself in real time, and hurries through a routine up to `slow_from_s`."""

    def __init__(self, *arguments, **options):
        self.slow_from_s, self.spawn, self._ticked = np.inf, Errands(), threading.Condition()
        Worker.__init__(self, "clinic")
        super().__init__(*arguments, **options)

    def _hurries(self):
        session, practice = self.calibrator.session, self.calibrator.practice
        if practice:
            return practice.time_s < self.slow_from_s
        return session and session.running and session.wearer_s < self.slow_from_s

    def work(self):
        ahead_s = self.monotonic() - time.monotonic()
        while self.running:
            self.bench.run(TICK_S).poses.clear()
            with self._ticked:
                self._ticked.notify_all()
            if self._hurries():
                ahead_s = max(ahead_s, self.monotonic() - time.monotonic())
            time.sleep(max(0.0003, self.monotonic() - ahead_s - time.monotonic()))

    def sleep(self, seconds):
        end_s = self.monotonic() + seconds
        with self._ticked:
            self._ticked.wait_for(lambda: self.monotonic() >= end_s or not self.running, 10)

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.finish()
        super().__exit__()
