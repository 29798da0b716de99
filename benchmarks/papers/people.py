"""Who the claims are checked on. Each simulated wearer follows the cues of one paper."""

import dataclasses

import numpy as np

from benchmarks.harness import public_data
from myoedge import readers
from myoedge.app import subjects
from myoedge.readers.common.hints import Hints
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training.data.dataset import select

SLOW_REPETITION = 9


class Extending(subjects.Simulated):
    """Xu et al.: one grid of 8 x 20 over the extensors, and a random target up to 40 % MVC for 25 s at a time."""

    def load(self):
        wearer = Wearer(self.seed, grids=((1, 1), (8, 20)))  # the simulator's second grid is the extensors'
        rng = np.random.default_rng(self.seed)
        recordings = []
        for repetition, finger in [(1, 0), (2, 0), (1, 1), (2, 1), (1, 2), (2, 2)]:
            levels = np.append(0, rng.uniform(0, 0.4, 17))

            def cue(time_s, levels=levels, finger=finger):
                return -np.interp(time_s, 1.5 * np.arange(len(levels)), levels) * np.eye(3)[finger]

            trial = protocols.Trial(f"extension-{finger}-{repetition}", repetition, 25.0, cue, (finger,))
            recording = protocols.record("force", wearer, trial)
            recordings.append(dataclasses.replace(recording, emg=recording.emg[:, 1:].copy(), grids=((8, 20),)))
        return select(recordings)


class Bending(subjects.Simulated):
    """Fan et al.: eight rounds of bending each finger and all three, and then a test round that takes 16 s for 10."""

    def load(self):
        wearer = Wearer(self.seed)
        trials = protocols.trials("angle", wearer, self.seed)
        for trial in trials[:4]:
            slow = {"seconds": 16.0, "cue": lambda time_s, cue=trial.cue: cue(time_s * 10 / 16)}
            trials.append(dataclasses.replace(trial, name=f"slow-{trial.name}", repetition=SLOW_REPETITION, **slow))
        return select([protocols.record("angle", wearer, trial) for trial in trials])


class Gesturing(subjects.Simulated):
    """Fang et al.: twelve electrodes at 2 kHz."""

    def load(self):
        wearer = Wearer(self.seed, grids=((1, 1),) * 12, rate_hz=2000.0)
        return select(list(protocols.session("gesture", wearer, self.seed)))


class Thigh(subjects.Recorded):
    """One contraction, whose halves count as two repetitions."""

    def load(self):
        recording = readers.read(self.files[0])
        # Five columns of 13, wired up and down in turn. The first lacks its corner, so its neighbour stands in.
        columns = np.append(0, np.arange(64)).reshape(5, 13)
        columns[1::2] = columns[1::2, ::-1]
        halves = 1 + (np.arange(recording.samples) >= recording.samples // 2)
        emg = np.ascontiguousarray(recording.emg[:, columns.ravel()])
        return select([dataclasses.replace(recording, emg=emg, grids=((5, 13),), repetition=halves)])


def ninapro_db5():
    paths = sorted(public_data("ninapro-db5").glob("*.mat"))
    return [subjects.Recorded(path.stem, (path,), Hints(), "gesture", ()) for path in paths]


def thigh():
    return [Thigh("thigh", (public_data("otb-hd/otb_testfile.mat"),), Hints(), "force", ())]
