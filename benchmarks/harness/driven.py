"""A solid hand behind the real law, gate and driver, with outputs that the test gives in place of a decoder's."""

import numpy as np

from benchmarks.harness.laws import QUIET, SURE, given_model
from benchmarks.harness.virtual import UNFEELING_HANDS, attach_hand, table
from benchmarks.harness.wires import Clock
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.limits import Limits
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.model import Output, Thumb
from myoedge.edge.safety.gate import Gate
from myoedge.targets.emulators.hands.solid import SolidFingers

THREE = ("index", "middle", "ring")


def law_of(fingers=THREE, thumb=Thumb.OPPOSE, rig=None, recognises=False):
    """With no fingers, for gestures 1 to 8."""
    outputs = tuple(Output(name, name, dead_band=0.05) for name in fingers)
    target, classes = ("force", ()) if fingers else ("gesture", tuple(range(9)))
    model = given_model(target, outputs, classes, recognises, thumb=thumb)
    return Tuning(table(rig or {})).law(model)


class Driven:
    def __init__(self, kind, law, sensors=False, limits=None, fingers=None, keys=None):
        self.kind, self.keys, self.clock, self.sensors = kind, keys, Clock(), sensors
        self.hand, self.wire = attach_hand(kind, self.clock, keys)
        self.fingers = self.wire.emulator.fingers = fingers or SolidFingers(shape=self.wire.emulator.shape)
        if kind in UNFEELING_HANDS:
            self.wire.emulator.hold_in_place()
        self.rest = np.zeros(len(law.fingers) or 2)
        self.law = law
        self._start(law, limits or Limits())

    def _start(self, law, limits):
        self.hand.open()
        self.controller = Controller(None, Gate(limits, hand=self.hand.anatomy))
        self.controller.use(law)
        self.gate = self.controller.gate

    def restart(self):
        """The process dies, the service halts the hand, and a new one knows nothing of the old."""
        self.clock.sleep(1)
        emulator = self.wire.emulator
        self.hand, self.wire = attach_hand(self.kind, self.clock, self.keys, type(emulator)())
        self.wire.emulator = emulator
        self.hand.halt()
        self._start(self.law, self.gate.limits)
        return self

    def at_pace(self, pace):
        """From now on the fingers are this many times as fast as the driver assumes."""
        passed_s = self.fingers.passed_s
        self.fingers.passed_s = lambda now_s: pace * passed_s(now_s)
        return self

    def sensed(self, pose):
        return pose

    def run(self, seconds, output=None, request=None, faults=(), seems=SURE):
        """`seems` is the output's recognition, for a law that weighs it. With no output, the arm is quiet."""
        judged = () if self.law.intent.weighing is None else QUIET if output is None else seems
        output = (*map(float, self.rest + (0 if output is None else output)), *judged)
        for _ in range(round(seconds / TICK_S)):
            self.clock.sleep(
                TICK_S - (self.clock.now_s + 1e-6) % TICK_S + 1e-6
            )  # A driver may have used some of the tick.
            angles = dict(zip(JOINTS, self.sensed(self.fingers.pose).tolist(), strict=True)) if self.sensors else {}
            seen = Observation(self.clock.now_s, output, faults, self.hand.read(angles), request)
            self.hand.send(self.controller.step(seen))
            request = None
        return self

    def opened(self):
        """Armed, and once all the way open, which an i-Limb needs in order to know where it is."""
        return self.run(0.2).run(3, request="open").run(0.8, request="resume")
