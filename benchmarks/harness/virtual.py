"""The real loop and drivers against emulators in memory, on a clock that only the test moves."""

import contextlib
import json
from pathlib import Path

import numpy as np

from benchmarks.harness import libraries
from benchmarks.harness.wires import Clock, WiredPorts
from myoedge.app.assembly import Outlets, assembled
from myoedge.app.rig import Rig
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.decoding import selfcheck
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.loop.modelswap import PreparedModel
from myoedge.edge.loop.process import WATCH_S
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.model import Model, Output, Signal, StageSpec
from myoedge.edge.model.packed import Tree, forests_stage, pack
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Request, Source
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.replay import Replay
from myoedge.targets.emulators.base import Samples, rig_table
from myoedge.targets.emulators.controls import ButtonEmulator, IndicatorEmulator

REST_UV, CLOSE_UV, OPEN_UV = 10.0, 300.0, 60.0
VENDORS_HANDS = ("ability", "ilimb", "inspire")  # Their shapes are known, and so is their thumbs' clearance.
SERVO_HANDS = tuple(kind for kind in catalog.HANDS if kind not in VENDORS_HANDS)
AMPLIFIERS = (*catalog.AMPLIFIERS, *libraries.EMULATORS)
UNFEELING_HANDS = ("maestro", "bridge")  # They measure neither pose nor load.
FEELING_HANDS = tuple(kind for kind in catalog.HANDS if kind not in UNFEELING_HANDS)


class Muscle:
    """Noise whose level says what the wearer wants."""

    def __init__(self, channels, seed=0):
        self.rng, self.channels, self.level_uv = np.random.default_rng(seed), channels, REST_UV
        self.recent = np.zeros((0, channels), np.float32)
        self.distort, self.aux_v = None, lambda: np.zeros(6)

    def emg(self, count):
        return self.level_uv * self.rng.standard_normal((count, self.channels), np.float32)

    def __call__(self, count):
        emg = self.emg(count)
        self.recent = np.vstack([self.recent[-450:], emg]) if not self.distort else self.recent
        emg = self.distort(emg) if self.distort else emg
        return Samples(emg, np.tile(self.aux_v(), (count, 1)), np.full((count, 3 * self.channels), 0.5))


def level_model(channels, rate_hz, window_steps=2, step_s=0.1):
    """Reads the level of every channel: rest, open or close, for three fingers."""
    signal = Signal(channels, rate_hz, step_s, window_steps)

    def vote(channel):
        left, right = np.array([1, -1, 3, -1, -1]), np.array([2, -1, 4, -1, -1])
        value = np.array([[0], [0], [0], [-0.4], [0.4]])
        return Tree(left, right, np.full(5, channel), np.array([25.0, 0, 130, 0, 0]), value)

    layer = pack([[vote(channel) for channel in range(channels)]], channels)
    stages = [StageSpec("rms", "rms", ("energy", "count"), {"steps": window_steps})]
    stages.append(forests_stage("forests", "rms", [[layer]] * 3))
    outputs = tuple(Output(name, name) for name in ("index", "middle", "ring"))
    emg = np.random.default_rng(0).normal(0, 50, (97, channels))
    return selfcheck.stamp(Model("level", "force", signal, stages, outputs), emg)


def break_last_stage(pipeline, broken):
    """From the next step on, it gives what that function does. Returns what mends it."""

    class Broken(Stage):
        def __call__(self, *inputs):
            return broken(*inputs)

    name = list(pipeline.stages)[-1]
    sound = pipeline.replace(name, Broken(StageSpec("", name, ()), Context(pipeline.signal)))
    return lambda: pipeline.replace(name, sound)


def table(values, title=""):
    return Section(json.loads(json.dumps(values)), Path("rig.toml"), title)


def emulator_of(kind):
    return libraries.EMULATORS.get(kind) or catalog.amplifier_emulator(kind)


def attach(kind, clock, source=None, settings=None, needs=None, made=None):
    """An amplifier's driver and its emulator, joined by a wire."""
    made, ports = made or emulator_of(kind), WiredPorts(clock)
    wire, keys = ports.wire(made(source or Muscle(made.channels)))
    section = table({"kind": kind} | keys | (settings or {}))
    driver = catalog.amplifier(section)(section, needs or ModelNeeds(), ports)
    section.refuse_unread()
    return driver, wire


def attach_hand(kind, clock, settings=None, emulator=None):
    """The same for a hand."""
    ports = WiredPorts(clock)
    wire, keys = ports.wire(emulator or catalog.hand_emulator(kind)())
    section = table({"kind": kind} | keys | (settings or {}))
    driver = catalog.hand(section)(section, ports)
    section.refuse_unread()
    return driver, wire


def grip_force(bench):
    """Each motor's effort, as a share of the hand's full grip. An i-Limb holds by its gears, with the motor off."""
    hand = bench.hand_wire.emulator
    if hasattr(hand, "current_a"):
        return hand.current_a
    if hasattr(hand, "motors"):
        return hand.load
    return hand.force_g / 1000 if hasattr(hand, "force_g") else hand.pwm / 297


class Disk(StopLatch):
    """The stored Stop as one process reaches it, on a disk that can be full. A process that has died writes nothing."""

    def __init__(self, bench):
        super().__init__(bench.latch.path)
        self.bench, self.is_dead = bench, False

    def store(self, stop):
        if self.bench.is_disk_full or self.is_dead:
            raise InputError(f"{self.path} cannot be written (no space left).")
        return super().store(stop)

    def end(self, stop):
        if not self.is_dead:
            super().end(stop)


class Bench:
    """A whole rig, assembled as `run` does it. `run` ticks the loop; slow jobs block in virtual time meanwhile.

    `amplifier` is a kind or a recording, and `rig` holds further tables. With a `folder`, the rig's file and its Stop
    are there, and with `has_socket` other parts can reach the loop. `outlets` are further ones. With `is_paced`, the
    loop times its own ticks, as in `run`; otherwise they come every 20 ms.
    """

    @classmethod
    def replaying(cls, recording, model, rig=None):
        return cls(recording, model=model, rig=rig)

    def __init__(self, amplifier="quattrocento", hand="ability", *, model=None, rig=None, seed=0, **settings):
        self.let_go_s = np.inf  # of the button
        self.clock, self.pending, self.looks, self.poses = Clock(), [], [], []
        self.ports = WiredPorts(self.clock)
        self.ports.spawn = self._spawn
        self.recording = None if isinstance(amplifier, str) else amplifier
        self.tables = {"model": "m.myo"} | (rig or {}) | self._plug_in(amplifier, hand, seed, settings)
        self.path = Path(settings.get("folder", ""), "rig.toml")
        self.latch = None
        if "folder" in settings:
            tables = "".join(rig_table(title, keys) for title, keys in self.tables.items() if title != "model")
            self.path.write_text(f'model = "m.myo"\n{tables}')
            self.latch = Rig(self.path).stop_latch
        self.model, self.limits, self.outlets = model, settings.get("limits"), settings.get("outlets", {})
        if settings.get("has_socket"):
            self.outlets = self.outlets | {"socket_of": self.path}
        self.after_tick = self.after_watch = self.lease = None
        self.is_disk_full, self.is_paced = False, settings.get("is_paced", False)
        self._start(log=settings.get("log"))

    def _spawn(self, job):
        """A look at the disk has a thread of its own, so it does not wait for a device that is slow to connect."""
        (self.looks if "StopKeeper" in getattr(job, "__qualname__", "") else self.pending).append(job)

    def _plug_in(self, amplifier, hand, seed, settings):
        """A bridge that is both the amplifier and the hand is one `board`, on one wire."""
        is_live, is_one = self.recording is None, amplifier == hand == "bridge"
        made = emulator_of(amplifier) if is_live else None
        self.muscle = (settings.get("muscle") or Muscle(made.channels, seed)) if is_live else Muscle(1)
        sensing = {"source": self.muscle} if is_one else {}
        board = settings.get("board") or catalog.hand_emulator(hand)(settings.get("joints", JOINTS), **sensing)
        self.hand_wire, keys = self.ports.wire(board)
        tables = {"hand": {"kind": hand} | keys | settings.get("hand_keys", {})}
        self.fingers = board.fingers
        if is_one:
            self.amplifier_wire, keys = self.hand_wire, {"port": keys["port"]} | board.amplifier_settings
        elif is_live:
            self.amplifier_wire, keys = self.ports.wire(settings.get("sensors", made)(self.muscle))
        if is_live:
            tables["amplifier"] = {"kind": amplifier} | keys | (settings.get("amplifier_keys") or {})
        self.muscle.aux_v = lambda: self.fingers.pose
        if settings.get("has_button"):
            self.button_wire, tables["button"] = self.ports.wire(ButtonEmulator())
            self.light_wire, tables["indicator"] = self.ports.wire(IndicatorEmulator())
        return tables

    def _start(self, log=None, standby=False):
        self.rig = rig = Rig(self.path, self.ports, Section(json.loads(json.dumps(self.tables)), self.path))
        rig.limits = self.limits = self.limits or rig.limits
        devices = rig.devices(None, self.recording and Replay(table({}), ModelNeeds(), self.ports, self.recording))
        self.amplifier, self.hand = devices.amplifier, devices.hand
        self.model = self.model or level_model(self.amplifier.channels, self.amplifier.rate_hz)
        prepared = rig.prepare(self.model, self.amplifier)
        self.law, self.disk = prepared.law, self.latch and Disk(self)
        outlets = Outlets(stop_latch=self.disk, log=log, **self.outlets)
        self.process = contextlib.ExitStack()
        assembly = assembled(rig, devices, prepared, outlets, [self._observe], standby=standby)
        self.loop = self.process.enter_context(assembly).__enter__()
        self.gate, self.due_s = self.loop.controller.gate, self.clock.now_s
        self.pacer, self.last_tick = self.loop.pacer(), None

    def _observe(self, tick, orders):
        self.status = tick.status
        self.watch_hand()
        if self.lease:
            orders.put(self.lease)
        if self.after_tick:
            self.after_tick(tick, orders)

    def close(self):
        """As a process that ends in good order."""
        self.loop.__exit__()
        self.process.close()

    def put(self, message):
        self.loop.orders.put(message)
        return self

    def order(self, request, by=Source.SOMEONE):
        """As from a person who sees the hand's state just now."""
        stop = self.loop.owner.stop
        return self.put(Order(Request(request), by, self.clock.now_s, ends=stop and stop.number))

    def claim(self, cue=None):
        """As a routine that renews its lease after every tick, until `lease` is cleared."""
        self.put(order := Order(LeaseStep.CLAIM, given_s=self.clock.now_s))
        self.lease = Order(LeaseStep.RENEW, number=order.number, cue=cue)
        return self.put(self.lease)

    def release(self):
        lease, self.lease = self.lease, None
        return self.put(Order(LeaseStep.RELEASE, number=lease.number))

    def swap(self, model, law=None):
        """As if the loop had just loaded that model, or none."""
        prepared = PreparedModel(model, selfcheck.verified_pipeline(model), law or self.law) if model else None
        return self.put(prepared or PreparedModel())

    def press(self, seconds, then_s=1.0):
        """It ends on time even if a slow reconnection keeps `run` from returning."""
        self.button_wire.emulator.is_down, self.let_go_s = True, self.clock.now_s + seconds
        return self.run(seconds)._let_go().run(then_s)

    def _let_go(self):
        self.button_wire.emulator.is_down, self.let_go_s = False, np.inf
        return self

    def monotonic(self):
        """With `sleep`, this is the clock of another process, beside which the loop goes on."""
        return self.clock.now_s

    def sleep(self, seconds):
        self.run(seconds)

    def idle(self, seconds, each=lambda: None):
        """Time passes with no tick."""
        for _ in range(round(seconds / WATCH_S)):
            self.clock.now_s += WATCH_S
            each()
            self.watch_hand()
        return self

    def restart(self, down_s=0.3, meanwhile=lambda: None):
        """As under the service: the process dies without a word, the hand is halted, and a new one starts."""
        self.pending.clear()
        self.looks.clear()
        if self.disk:
            self.disk.is_dead = True
        self.process.close()
        self.idle(down_s, meanwhile)
        with contextlib.suppress(DeviceError):
            self.rig.hand().halt()
        self._start(standby=True)
        return self.run(2 * TICK_S)  # no order can reach it sooner

    def watch_hand(self):
        """Time passes for the hand whether or not anyone talks to it."""
        unheard = self.hand_wire.emulator.exchange(0, b"", self.clock.now_s)
        if not self.hand_wire.unplugged:
            self.hand_wire.links[-1].bring(unheard)
        self.poses.append((self.clock.now_s, self.fingers.pose.copy()))
        if self.after_watch:
            self.after_watch()

    def _tick_until(self, end_s):
        self.clock.on_sleep = None
        self.due_s = max(self.due_s, self.clock.now_s)
        while self.clock.now_s < end_s - 1e-9 if self.is_paced else self.due_s <= end_s + 1e-9:
            if not self.is_paced:
                self.clock.now_s = max(self.clock.now_s, self.due_s)
            elif self.last_tick:
                self.loop.wait(self.pacer, self.last_tick)
            if self.clock.now_s > self.let_go_s + 1e-6:
                self._let_go()
            self.last_tick = self.loop.tick()
            self.due_s += TICK_S
            while self.looks:
                self.looks.pop()()
        self.clock.on_sleep = self._tick_until

    def run(self, seconds, level_uv=None):
        self.muscle.level_uv = level_uv or self.muscle.level_uv
        end_s = self.clock.now_s + seconds
        while self.clock.now_s < end_s - 1e-9:
            step_end_s = min(end_s, self.clock.now_s + TICK_S)
            self._tick_until(step_end_s)
            self.clock.now_s = max(self.clock.now_s, step_end_s)
            while self.pending and self.clock.now_s < end_s + 10:  # two absent devices would take turns for ever
                self.pending.pop()()
        self.clock.on_sleep = None
        return self

    def arm(self):
        for _ in range(150):
            if self.run(0.1, REST_UV).gate.state == "active":
                return self
        raise AssertionError(f"never armed: {self.gate.faults}")

    def moved_since(self, time_s):
        """The most that any finger has closed, and opened, since then."""
        poses = np.array([pose for at_s, pose in self.poses if at_s >= time_s - 1e-9])
        return (poses - poses[0]).max(), (poses[0] - poses).max()
