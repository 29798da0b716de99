"""What the loop counts as it runs, for its messages to the wearer and for its summary."""

import math
from collections import Counter

from myoedge.edge.loop.controller import Controller
from myoedge.edge.loop.timing import Durations
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import ACTIVE, WAITING

RESTLESS_S = 0.7  # A restless finger is named for this long after it moved, so that the message does not flicker.
UNSURE_S = 1.0  # The wearer is told of a contraction that has moved nothing for this long.
READING_S = 3.0  # The message then stays for this long.


class Tally:
    """The loop's counters. Call `count` after each step of the controller."""

    def __init__(self) -> None:
        self.ticks = self.active_ticks = 0
        self.faults: Counter[Fault] = Counter()  # Each fault is counted when it begins.
        self.latency = Durations()  # Only ticks that decoded an update are timed.
        self.is_unrecognised = False  # A contraction has just moved nothing, although the hand follows the wearer.
        self._sure_s = self._unrecognised_s = -math.inf
        self._faults_before: tuple[Fault, ...] = ()
        self._restless_s: dict[str, float] = {}  # Each finger last kept the hand waiting at this time.
        self.restless: tuple[str, ...] = ()  # These fingers keep the hand from arming.

    def _note_doubt(self, controller: Controller, now_s: float) -> None:
        intent = controller.intent if controller.gate.state == ACTIVE else None
        if is_followed := intent is None or any(controller.meant):
            self._unrecognised_s = -math.inf
        if is_followed or (intent and intent.at_rest):
            self._sure_s = now_s
        elif now_s - self._sure_s > UNSURE_S:
            self._unrecognised_s = now_s
        self.is_unrecognised = now_s - self._unrecognised_s < READING_S

    def count(self, controller: Controller, now_s: float, decoding_s: float | None) -> None:
        gate = controller.gate
        self.ticks += 1
        self.active_ticks += gate.state == ACTIVE
        if self.active_ticks and gate.faults:  # Before the hand first arms, faults are only the wait for the devices.
            self.faults.update(set(gate.faults) - set(self._faults_before))
        self._faults_before = gate.faults
        if decoding_s is not None:
            self.latency.add(decoding_s)
        self._note_doubt(controller, now_s)
        if gate.state != WAITING or controller.law is None or controller.intent is None:
            self._restless_s, self.restless = {}, ()
            return
        ways = zip(controller.law.fingers, controller.intent.ways, strict=False)
        self._restless_s |= {name: now_s for name, way in ways if way}
        self._restless_s = {name: at_s for name, at_s in self._restless_s.items() if now_s - at_s < RESTLESS_S}
        self.restless = tuple(self._restless_s)
