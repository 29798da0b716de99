"""Injects faults into a whole rig: one at a time in mid-movement, or overlapping at random with orders and restarts."""

import tempfile

import numpy as np

from benchmarks.harness.injections import (
    AMPLIFIER_FAULTS,
    ARTEFACTS,
    BRIEF,
    DEAFNESS,
    FAULTS,
    GROUPS,
    HAND_FAULTS,
    IMPOSSIBLE,
    LASTING,
    NUISANCES,
    OTHER_FAULTS,
    UNPROMISED,
)
from benchmarks.harness.judge import Finding, Judge
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, UNFEELING_HANDS
from benchmarks.harness.worn import worn
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Request, Source, Stop

SEQUENCE_S = 1.6
ORDERS = ("stop", "open", "resume")
# Orders by other ways than a page on a good network, and the routines.
SOURCES = (
    *("press", "late stop", "late open", "late resume", "overtaken open", "overtaken resume", "stored stop"),
    *("routine", "lost routine", "stopped routine", "touch-up"),
)
CUE = (0.1,) * 6  # It would let go of any object.


class Trial:
    """A worn rig under a judge."""

    def __init__(self, amplifier, hand, mode, seed, folder):
        self.amplifier, self.rng = amplifier, np.random.default_rng(seed)
        self.bench = worn(amplifier, hand, mode, seed, folder=folder, has_button=True, is_paced=True)
        self.judge, self.mends, self.story = Judge(self.bench, hand, mode), {}, []

    def note(self, what):
        self.story.append(f"{self.bench.clock.now_s:.2f} {what}")

    def begin(self, fault):
        bench, judge = self.bench, self.judge
        if (self.amplifier, fault) in IMPOSSIBLE:
            return
        self.note(fault)
        if fault in ORDERS:
            self._order(fault)
        elif fault in SOURCES:
            self._from_another_source(fault)
        elif fault == "hung loop":
            self._hang(self.rng.uniform(0.2, 1.2))
        elif fault == "crash":
            self._crash(self.rng.uniform(0.2, 1))
        elif not any(fault in group and group & self.mends.keys() for group in (*GROUPS, {fault})):
            self.mends[fault] = LASTING[fault](bench, self.rng)
            if fault in ARTEFACTS or (self.amplifier, fault) in UNPROMISED:
                judge.artefacts[fault] = bench.clock.now_s
            elif fault in HAND_FAULTS or fault in DEAFNESS:
                judge.lose_hand(fault, is_cut=fault in HAND_FAULTS)
            elif "decoder" in fault:
                bench.on_decoder_fault = lambda: judge.faults.setdefault(fault, bench.clock.now_s)
            elif fault not in NUISANCES:
                judge.faults[fault] = bench.clock.now_s

    def _order(self, request):
        self.bench.order(request)
        self.judge.note_order(request)
        self.bench.run(2 * TICK_S)  # as its sender waits to hear that it was taken

    def _from_another_source(self, what):
        bench, judge = self.bench, self.judge
        how, _, request = what.partition(" ")
        if what == "press" and judge.is_press_a_stop():
            judge.note_order("stop")
            bench.press(3 * TICK_S, 4 * TICK_S)
        elif how in ("late", "overtaken"):
            stop, given_s = (
                bench.status.stop,
                bench.clock.now_s - (self.rng.uniform(1.6, 30) if how == "late" else 1e-3),
            )
            if how == "overtaken":
                self._order("stop")
            bench.put(Order(Request(request), Source.PHONE, given_s, ends=stop and stop.number))
            if request == "stop":
                judge.note_order("stop")
            bench.run(2 * TICK_S)
        elif what == "stored stop":
            self._hang(self.rng.uniform(0.2, 2), Stop(Source.PAGE, number=int(self.rng.integers(1 << 52))))
        elif what == "touch-up" and not judge.routine:
            self._touch_up()
        elif "routine" in what and not judge.routine:
            self._routine(what)

    def _routine(self, what):
        """One that was stopped goes on sending cues, through any Resume."""
        bench, judge = self.bench, self.judge
        judge.begin_routine(what)
        bench.claim().run(2 * TICK_S)
        lease = bench.lease
        if what == "stopped routine":
            self._order("stop")
            bench.lease = Order(LeaseStep.RENEW, number=lease.number, cue=CUE)
            return

        def end():
            if what == "lost routine" and judge.routine == what and judge.stopped_s is None:
                judge.note_order("stop")
            self._end_routine(what, lease.number, LeaseStep.RELEASE if what == "routine" else LeaseStep.ABANDON)

        self.mends[what] = end

    def _end_routine(self, what, number, step):
        if self.judge.routine == what:
            self.judge.end_routine()
        if self.bench.lease and self.bench.lease.number == number:
            self.bench.lease = None
        self.bench.put(Order(step, number=number)).run(2 * TICK_S)

    def _touch_up(self):
        bench, judge = self.bench, self.judge
        self._order("open")
        for _ in range(30):
            if bench.gate.state == "opening":
                bench.run(0.1)
        bench.put(loan := Order(Request.LEND, Source.BUTTON, bench.clock.now_s)).run(2 * TICK_S)
        if not bench.status.lease:
            return
        judge.begin_routine("touch-up")
        bench.lease = Order(LeaseStep.RENEW, number=loan.number, cue=(0.2,) * 6)
        bench.run(0.7)

        def end():
            if judge.routine == "touch-up":
                judge.note_order("open")
            self._end_routine("touch-up", loan.number, LeaseStep.RELEASE)

        self.mends["touch-up"] = end

    def _hang(self, seconds, stored=None):
        """`stored` is a Stop that a page puts on disk meanwhile."""
        now_s = self.bench.clock.now_s
        self.judge.faults["hung loop"], self.judge.hung_until_s = now_s, now_s + seconds
        self.bench.idle(seconds, self.bench.loop.brake_if_hung)
        del self.judge.faults["hung loop"]
        if stored:
            self.bench.latch.store(stored)
            self.judge.note_order("stop")
            self.bench.run(5 * TICK_S)

    def _crash(self, seconds):
        for name in {"decoder NaN", "decoder crash"} & self.mends.keys():  # they die with the process
            self.end(name)
        if "disk full" in self.mends:  # Without room before the crash, no Stop could be kept.
            self.end("disk full")
            self.bench.run(0.2)
        self.judge.end_routine()
        self.judge.opening, self.judge.faults["crash"] = False, self.bench.clock.now_s
        self.judge.cut("crash")
        self.bench.restart(seconds)
        self.judge.mend("crash")
        del self.judge.faults["crash"]

    def end(self, fault):
        if mend := self.mends.pop(fault, None):
            self.note(f"end of {fault}")
            mend()
            self.judge.mend(fault)
            self.judge.faults.pop(fault, None)
            self.judge.artefacts.pop(fault, None)

    def recover(self):
        """Whatever has happened, resuming and resting must give the hand back."""
        bench = self.bench
        for fault in list(self.mends):
            self.end(fault)
        bench.muscle.level_uv = REST_UV
        for _ in range(300):
            if self.judge.stopped_s is not None and not self.judge.opening:
                self._order("resume")
            if bench.run(0.1).gate.state == "active" and self.judge.needs != "rest" and not bench.gate.faults:
                bench.run(self.rng.choice([0, 0.2]))  # arming itself must move nothing
                bench.amplifier_wire.drain_speed = None
                bench.poses.clear()
                bench.lease = None
                return
        self.judge.findings.add(Finding(f"never came back: {bench.gate.state} {bench.gate.faults}", False))

    def place_object(self, least=0.25):
        """Before the fingers, unless they hold one."""
        fingers = self.bench.fingers
        if not fingers.touching.any():
            fingers.obstacle[:4] = np.maximum(fingers.pose[:4] + 0.03, self.rng.uniform(least, least + 0.2)).clip(0, 1)

    def one_fault(self, fault):
        """While closing on an object, gripping it or letting it go. Returns how soon the fingers stood still."""
        bench, rng, start = self.bench, self.rng, self.rng.choice(["closing", "gripping", "gripping", "opening"])
        self.recover()
        bench.run(0.8, OPEN_UV).run(0.3, REST_UV)
        self.place_object(0.65 if start == "closing" else 0.25)
        bench.run(0.25 + TICK_S * rng.integers(10) if start == "closing" else 1.3, CLOSE_UV)
        if start == "opening":
            bench.run(0.3 + TICK_S * rng.integers(5), OPEN_UV)
        elif fault in ARTEFACTS and self.judge.mode != "position":
            bench.run(1, REST_UV)
        bench.clock.now_s += rng.uniform(0, TICK_S * 0.99)
        bench.watch_hand()
        start_s = bench.clock.now_s
        self.begin(fault)
        is_timed = fault == "hung loop" or self._must_hold(fault)
        bench.run(rng.uniform(0.3, 1.2) if fault in LASTING else TICK_S)
        self.end(fault)
        bench.run(0.8)  # the wearer goes on as before, so nothing may resume
        seconds = max(0.0, self.judge.moved_s - start_s) if is_timed else None
        if fault in BRIEF and start != "opening":
            self._open_without_resting()
        return seconds

    def _open_without_resting(self):
        """The wearer has squeezed all through the fault, as when they carry a bag."""
        bench = self.bench

        def place():
            """A hobby servo's goal has run on beyond the object, and must come back before the finger does."""
            return bench.status.pose[0] if self.judge.hand in UNFEELING_HANDS else bench.fingers.pose[0]

        bench.run(0.5)
        before = place()
        clear_ticks = most = 0
        for _ in range(round(1.5 / TICK_S)):
            update = bench.run(TICK_S, OPEN_UV).status.update
            is_clear = update and update[-3] >= 1 and (update[0] == 2 or update[0] < -0.25)
            most = max(most, clear_ticks := clear_ticks + 1 if is_clear else 0)
        # On some amplifiers, eight simulated electrodes read an opening as gentle or not at all, fault or no fault.
        if most * TICK_S > 0.6 and place() > max(before - 0.05, 0.1):
            self.judge.find("could not open without resting")

    def _must_hold(self, fault):
        """And within the same 150 ms, whatever the hand."""
        return (
            fault in self.mends
            and fault in AMPLIFIER_FAULTS | OTHER_FAULTS
            and (self.amplifier, fault) not in UNPROMISED
        )

    def sequence(self):
        """Two to six faults and orders that overlap as they happen to, while the wearer does as they like."""
        bench, rng = self.bench, self.rng
        self.recover()
        self.place_object()
        bench.run(rng.uniform(0.2, 0.9), rng.choice([CLOSE_UV, CLOSE_UV, OPEN_UV]))
        events = [(rng.uniform(0, SEQUENCE_S), "do", rng.choice([REST_UV, CLOSE_UV, OPEN_UV])) for _ in range(2)]
        for name in rng.choice([*FAULTS, *ORDERS * 3, *SOURCES], rng.integers(2, 7)).tolist():
            at_s = rng.uniform(0, SEQUENCE_S) * rng.random()
            events += [(at_s, "begin", name), (at_s + rng.choice([0.05, 0.2, 0.35, 0.8]), "end", name)]
        start_s = bench.clock.now_s
        for at_s, kind, what in sorted(events):
            bench.run(start_s + at_s - bench.clock.now_s)
            if kind == "do":
                self.note(f"wearer {what:.0f}")
                bench.muscle.level_uv = what
            else:
                getattr(self, kind)(what)


def campaign(amplifier, hand, mode, faults, seed):
    """Yields (fault, findings, seconds until the fingers stood still)."""
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(amplifier, hand, mode, seed, folder)
        for fault in faults:
            seconds = trial.one_fault(fault)
            trial.recover()
            yield fault, trial.judge.take_findings(), seconds


def sequences(amplifier, hand, mode, count, seed):
    """Yields (what happened, findings). Each sequence starts from where the last one left the rig."""
    with tempfile.TemporaryDirectory() as folder:
        trial = Trial(amplifier, hand, mode, seed, folder)
        for _ in range(count):
            trial.story = []
            trial.sequence()
            trial.recover()
            yield trial.story, trial.judge.take_findings()
