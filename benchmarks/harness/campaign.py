"""Faults for a whole rig: one at a time in mid-movement, or overlapping at random with orders and restarts."""

import tempfile

import numpy as np

from benchmarks.harness.judge import Finding, Judge
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, UNFEELING_HANDS, break_last_stage
from benchmarks.harness.worn import worn
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Request, Source, Stop

SEQUENCE_S = 1.6


def _set(thing, name, value):
    before = getattr(thing, name)
    setattr(thing, name, value)
    return lambda: setattr(thing, name, before)


def _repeat(bench, rng, samples):
    """The last samples again and again, as from a stuck buffer."""
    kept, at = bench.muscle.recent[-samples:], 0

    def distort(emg):
        nonlocal at
        rows, at = np.arange(at, at + len(emg)) % len(kept), at + len(emg)
        return kept[rows]

    return _set(bench.muscle, "distort", distort)


def _slip(bench, rng):
    def once(data):
        if len(data) < 4:
            return data
        bench.amplifier_wire.mangle, at = None, rng.integers(len(data) - 3)
        return data[:at] + rng.bytes(4 * rng.integers(2)) + data[at + 2 * rng.integers(2) + 1 :]

    return _set(bench.amplifier_wire, "mangle", once)


def _decoder(bench, result):
    """The fault begins when the last stage next runs, which an artefact can put off for as long as the fault lasts."""
    pipeline = bench.loop.intake._pipeline

    def broken(*_):
        bench.on_decoder_fault()
        return result()

    return break_last_stage(pipeline, broken)


def _queue(bench, rng):
    """The link holds its data back, and then hardly gains on it."""
    wire = bench.amplifier_wire
    wire.delayed, wire.drain_speed = True, rng.uniform(1, 1.1)
    return lambda: setattr(wire, "delayed", False)


def _added(bench, wave_uv):
    """`wave_uv` is samples x channels, and is added to the EMG once."""
    at = 0

    def distort(emg):
        nonlocal at
        part, at = wave_uv[at : at + len(emg)], at + len(emg)
        emg[: len(part)] += part
        return emg

    return _set(bench.muscle, "distort", distort)


def tug_uv(rng, rate_hz, channels):
    """300 uV under 30 Hz for 0.3 s, on most channels: a swing, or each channel's own wobble."""
    time_s = np.arange(round(0.3 * rate_hz))[:, None] / rate_hz
    own = (channels,) if rng.random() < 0.5 else ()
    wave = np.sin(2 * np.pi * rng.uniform(3, 28, own) * time_s + rng.uniform(0, 2 * np.pi, own))
    edges = np.minimum(1, np.minimum(time_s, 0.3 - time_s) / rng.uniform(0.005, 0.1))
    return 300 * wave * edges * rng.uniform(0.7, 1.3, channels) * (rng.permutation(channels) < 0.8 * channels)


def spike_uv(rng, rate_hz, channels):
    samples = max(1, round(rng.uniform(0.002, 0.01) * rate_hz))
    return np.full((samples, channels), rng.uniform(500, 3000)) * rng.uniform(0.8, 1.2, channels)


def _artefact(shape):
    return lambda bench, rng: _added(bench, shape(rng, bench.amplifier.rate_hz, bench.muscle.channels))


def _electrodes_off(emg):
    emg[:, : emg.shape[1] // 2] = 0
    return emg


# Each returns what mends it.
AMPLIFIER_FAULTS = {
    "unplugged": lambda bench, rng: _set(bench.amplifier_wire, "unplugged", True),
    "silent": lambda bench, rng: _set(bench.amplifier_wire, "silent", True),
    "backlog": lambda bench, rng: _set(bench.amplifier_wire, "delayed", True),
    "slow queue": _queue,
    "stuck sample": lambda bench, rng: _repeat(bench, rng, 1),
    "stuck buffer": lambda bench, rng: _repeat(bench, rng, int(rng.uniform(0.02, 0.2) * bench.amplifier.rate_hz)),
    "saturated": lambda bench, rng: _set(bench.muscle, "distort", lambda emg: emg * 1e5),
    "slipped bytes": _slip,
    "garbage": lambda bench, rng: _set(bench.amplifier_wire, "mangle", lambda data: rng.bytes(len(data))),
}
OTHER_FAULTS = {
    "electrodes off": lambda bench, rng: _set(bench.muscle, "distort", _electrodes_off),
    "decoder NaN": lambda bench, rng: _decoder(bench, lambda: np.full(len(bench.model.columns), np.nan)),
    "decoder crash": lambda bench, rng: _decoder(bench, lambda: 1 / 0),
}
HAND_FAULTS = {
    "hand unplugged": lambda bench, rng: _set(bench.hand_wire, "unplugged", True),
    "hand silent": lambda bench, rng: _set(bench.hand_wire, "silent", True),
}
DEAFNESS = {"replies lost": lambda bench, rng: _set(bench.hand_wire, "mangle", lambda _: b"")}
# These are no reason to hold the hand.
NUISANCES = {
    "replies late": lambda bench, rng: _set(bench.hand_wire, "late_s", rng.uniform(0.008, 0.02)),
    "disk full": lambda bench, rng: _set(bench, "is_disk_full", True),
}
ARTEFACTS = {"tug": _artefact(tug_uv), "spike": _artefact(spike_uv)}
LASTING = AMPLIFIER_FAULTS | OTHER_FAULTS | HAND_FAULTS | DEAFNESS | NUISANCES | ARTEFACTS
FAULTS = (*LASTING, "hung loop", "crash")
# These are over as soon as they are mended, since no device has to be connected again.
BRIEF = ("stuck sample", "stuck buffer", "saturated", "decoder NaN", "decoder crash", "hung loop")
ORDERS = ("stop", "open", "resume")
# Orders by other ways than a page on a good network, and the routines.
SOURCES = (
    *("press", "late stop", "late open", "late resume", "overtaken open", "overtaken resume", "stored stop"),
    *("routine", "lost routine", "stopped routine", "touch-up"),
)
CUE = (0.1,) * 6  # It would let go of any object.
# Faults of one group set the same thing, so they cannot overlap each other.
GROUPS = (
    {"backlog", "slow queue"},
    {"stuck sample", "stuck buffer", "saturated", "electrodes off", *ARTEFACTS},
    {"slipped bytes", "garbage"},
    {"decoder NaN", "decoder crash"},
)
# A library hands over samples and no bytes, and a chip select begins each of an MCP3008's conversions anew.
IMPOSSIBLE = {(kind, fault) for kind in ("lsl", "brainflow") for fault in ("slipped bytes", "garbage")}
IMPOSSIBLE |= {("mcp3008", "slipped bytes")}
# What the product does not promise to notice in time: see docs/reference/safety.md.
UNPROMISED = {
    ("framed", "slipped bytes"),  # its checksum makes that one lost frame, which is no fault
    ("bridge", "slipped bytes"),
    ("serial-text", "slipped bytes"),  # It spoils one line.
    ("myo", "electrodes off"),
    ("cyton", "electrodes off"),  # too slow to tell a flat channel from chance
    ("cyton-daisy", "electrodes off"),
}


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
