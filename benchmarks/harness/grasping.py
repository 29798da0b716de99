"""A simulated wearer who picks things up through the whole loop. They see the hand, but feel nothing of its force.

What they decide reaches their muscles after their own reaction time, which the simulated body adds.
"""

import tempfile
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.harness import clinic
from benchmarks.harness.virtual import Bench, Muscle
from myoedge.app.clinicdemo import CUE_ERROR
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.control.devices import TICK_S
from myoedge.targets.emulators.hands.solid import THINGS, Fate, SolidFingers
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders
from myoedge.training.data import dataset

GRIDS = ((8, 4), (8, 4))
RATE_HZ = 2000.0  # as a Muovi+ has them
LIMIT_S = 20.0
CARRY_S = 2.0
ROOM_MM = 12.0  # that the wearer wants around a thing before putting the hand over it
NEAR_MM = 25.0  # from here they close gently
TOUCHING_MM = 1.0  # a smaller gap cannot be seen
LIFT_SHARE = 2 / 3  # of the grip that carrying takes: enough to get it off the table
REST_S = 0.5  # between letting the arm relax and lifting
OPENING_MVC = 0.3
PATIENCE_S = 0.7  # a hand that has not visibly closed in this long is pushed harder,
HARDER = 1.25  # by this much,
MOST_MVC = 0.55  # up to this
LIFTS = 2  # that fail, before the wearer lets go and grasps afresh
DROPOUT_EVERY_S = 3.0
DROPOUT_S = (0.15, 0.5)


class Habit(NamedTuple):
    """How a wearer goes about one thing."""

    fingers: tuple[int, int, int]
    far_mvc: float
    near_mvc: float
    squeeze_s: float  # after they have seen it touched


HABITS = {
    "mug": Habit((1, 1, 1), 0.3, 0.3, 0.5),
    "key": Habit((1, 0, 0), 0.3, 0.25, 0.5),
    "egg": Habit((1, 0, 0), 0.25, 0.15, 0.1),
}


def wearer_of(seed, session=0):
    return Wearer(seed, session=session, grids=GRIDS, rate_hz=RATE_HZ, cue_error=CUE_ERROR)


def model_of(seed, decoder):
    """From the papers' twelve trials with load cells; or, for "cues", `auto` as the clinic's minute makes it."""
    wearer = wearer_of(seed)
    if decoder == "cues":
        with tempfile.TemporaryDirectory() as folder:
            session = clinic.begin(wearer, RoutineRequest(), Profiles(Path(folder), Path(folder, "m.myo")))
            return clinic.fitted(session, wearer).model
    trials = [protocols.record("force", wearer, trial) for trial in protocols.trials("force", wearer, seed)[:12]]
    return decoders.train(dataset.select(trials), decoder, decoders.Options())


class Arm(Muscle):
    def __init__(self, wearer):
        super().__init__(wearer.channels)
        self.wearer, self.effort = wearer, np.zeros(len(wearer.fingers))

    def emg(self, count):
        return self.wearer.perform(lambda _: self.effort, count).emg


class Result(NamedTuple):
    outcome: str  # "done", "dropped", "crushed" or "timed out"
    seconds: float  # without the carrying
    grip_n: float


class _EndError(Exception):
    pass


class Grasper:
    """The socket has been put on again since the calibration."""

    def __init__(self, seed, model, hand, dropouts=False):
        self.arm = Arm(wearer_of(seed, session=1))
        rig = {} if model.thumb == "oppose" else {"control": {"thumb": "oppose"}}
        self.bench = Bench("muovi-plus", hand, model=model, rig=rig, muscle=self.arm)
        emulator = self.bench.hand_wire.emulator
        self.fingers = self.bench.fingers = emulator.fingers = SolidFingers(shape=emulator.shape)
        self.rng = np.random.default_rng(seed) if dropouts else None
        self.back_s = self.start_s = 0.0

    def _tick(self, effort):
        """When the light says that the hand is held, the wearer relaxes until it follows again."""
        bench, now_s = self.bench, self.bench.clock.now_s
        if self.rng and self.rng.random() < TICK_S / DROPOUT_EVERY_S:
            self.back_s = now_s + self.rng.uniform(*DROPOUT_S)
        bench.amplifier_wire.mangle = (lambda _: b"") if now_s < self.back_s else None
        is_following = bench.gate.state == "active"
        self.arm.effort = np.zeros(3) + (effort if is_following else 0)
        bench.run(TICK_S).poses.clear()
        if self.fingers.fate in (Fate.DROPPED, Fate.CRUSHED):
            raise _EndError(self.fingers.fate.value)
        if now_s - self.start_s > LIMIT_S:
            raise _EndError("timed out")
        return is_following

    def _for(self, seconds, effort=0):
        while seconds > 0:
            if self._tick(effort) or not np.any(effort):
                seconds -= TICK_S

    def _open_around(self, thing):
        while self.fingers.room_mm(thing).min() < ROOM_MM:
            self._tick(-OPENING_MVC)
        self._for(REST_S)

    def _effort(self, habit, mvc):
        return np.array(habit.fingers) * min(MOST_MVC, mvc * self.eagerness)

    def _close_on(self, thing, habit):
        seen_mm, idle_s = np.inf, 0.0
        while (room_mm := self.fingers.room_mm(thing).min()) > TOUCHING_MM:
            if self._tick(self._effort(habit, habit.far_mvc if room_mm > NEAR_MM else habit.near_mvc)):
                idle_s += TICK_S
            if room_mm < seen_mm - NEAR_MM / 5:
                seen_mm, idle_s = room_mm, 0.0
            elif idle_s > PATIENCE_S:
                self.eagerness, idle_s = self.eagerness * HARDER, 0.0

    def _picks_up(self, thing):
        habit = HABITS[thing.name]
        self._close_on(thing, habit)
        for lift in range(LIFTS):
            self._for(habit.squeeze_s + 0.2 * lift, self._effort(habit, habit.near_mvc))
            self._for(REST_S)
            if self.fingers.grip_n >= LIFT_SHARE * thing.slips_under_n:  # else they see it stay on the table
                return True
            self.eagerness *= HARDER
        return False

    def prepare(self):
        """Open all the way, as anyone would first, and then half close, so that each trial starts with opening."""
        self.fingers.offer(None)
        self.start_s = np.inf
        self._for(1.5, -OPENING_MVC)
        self._for(0.4, OPENING_MVC)
        self._for(REST_S)

    def trial(self, name):
        thing, grip_n = THINGS[name], 0.0
        self.prepare()
        self.start_s, self.eagerness = self.bench.clock.now_s, 1.0
        try:
            self._open_around(thing)
            self.fingers.offer(thing)
            while not self._picks_up(thing):
                self._open_around(thing)
            self.fingers.lift()
            self._for(CARRY_S)
            grip_n = self.fingers.grip_n
            self.fingers.put_down()
            while self.fingers.room_mm(thing).min() < ROOM_MM / 2:
                self._tick(-OPENING_MVC)
            outcome = "done"
        except _EndError as end:
            outcome = str(end)
        return Result(outcome, self.bench.clock.now_s - self.start_s - CARRY_S, grip_n)
