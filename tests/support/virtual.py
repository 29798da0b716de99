"""The real loop and drivers against emulators in memory, on a clock that only the test moves."""

import contextlib
import itertools
import json
from collections import deque
from pathlib import Path

import numpy as np

from myoedge.edge.common.errors import DeviceError
from myoedge.edge.common.settings import Section
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.limits import Limits
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.decoding import selfcheck
from myoedge.edge.loop.loop import Loop
from myoedge.edge.loop.overrides import PreparedModel
from myoedge.edge.loop.process import WATCH_S
from myoedge.edge.loop.stoplatch import StopKeeper
from myoedge.edge.model import Model, Output, Signal, StageSpec
from myoedge.edge.model.packed import Tree, forests_stage, pack
from myoedge.targets import catalog
from myoedge.targets.amplifiers.base import ModelNeeds
from myoedge.targets.amplifiers.replay import Replay
from myoedge.targets.emulators.base import Samples
from myoedge.targets.transport.links import Ports

REST_UV, CLOSE_UV, OPEN_UV = 10.0, 300.0, 60.0


class Clock:
    def __init__(self):
        self.now_s, self.on_sleep = 1000.0, None

    def monotonic(self):
        return self.now_s

    def sleep(self, seconds):
        end_s = self.now_s + seconds
        if self.on_sleep:
            self.on_sleep(end_s)
        self.now_s = max(self.now_s, end_s)


class Wire:
    """A cable that can be pulled, fall silent, hold data back or damage it."""

    def __init__(self, emulator, clock):
        self.emulator, self.clock = emulator, clock
        self.unplugged = self.silent = self.delayed = False
        self.mangle = None
        self.drain_speed = None  # once set, held-back data arrives at so many times real time, not all at once
        self.written, self.links = [], []
        self.new_driver = None

    def check(self):
        if self.unplugged:
            raise DeviceError("unplugged")

    def link(self, port=0):
        self.check()
        self.emulator.connected(port, self.clock.now_s)
        self.links = [*self.links[-3:], MemoryLink(self, port)]
        return self.links[-1]


def damaging(seed, spared=0):
    """For `Wire.mangle`: after the first few replies, overwrite, drop or repeat bytes in half of them."""
    rng, replies = np.random.default_rng(seed), itertools.count()

    def mangle(data):
        if next(replies) < spared or rng.random() < 0.5:
            return data
        start, end = sorted(rng.integers(len(data) + 1, size=2))
        end = min(end, start + rng.choice([1, 4, len(data)]))
        middle = [rng.bytes(end - start), b"", data[start:end] * 2, b"\xff" * (end - start)][rng.integers(4)]
        return data[:start] + middle + data[end:]

    return mangle


class MemoryLink:
    def __init__(self, wire, port):
        self.wire, self.port, self.inbox = wire, port, b""
        self.queue, self.read_s, self.passed_until_s = deque(), wire.clock.now_s, wire.clock.now_s

    def write(self, data):
        wire = self.wire
        wire.check()
        if data and not wire.silent:
            wire.written.append(data)
        reply = wire.emulator.exchange(self.port, b"" if wire.silent else data, wire.clock.now_s)
        if reply and wire.mangle:
            reply = wire.mangle(reply)
        self.inbox += b"" if wire.silent else reply

    def read(self):
        self.write(b"")
        wire, now_s = self.wire, self.wire.clock.now_s
        passed_s, self.read_s = now_s - self.read_s, now_s
        self.queue.append((now_s, self.inbox))
        self.inbox = b""
        if wire.delayed:
            return b""
        self.passed_until_s = (
            min(now_s, self.passed_until_s + passed_s * wire.drain_speed) if wire.drain_speed else now_s
        )
        data = b""
        while self.queue and self.queue[0][0] <= self.passed_until_s + 1e-6:
            data += self.queue.popleft()[1]
        return data

    def close(self):
        pass


class MemoryPorts(Ports):
    def __init__(self, wire):
        self.wire, self.clock = wire, wire.clock

    def serial(self, path, baud, *, streaming=False):
        return self.wire.link()

    def connect(self, host, port):
        return self.wire.link(port - 1)

    accept = connect

    def pump(self, fetch):
        return MemoryPump(fetch, self.wire)


class MemoryPump:
    """Stands in for a thread that has been fetching all along."""

    def __init__(self, fetch, wire):
        self.fetch, self.wire, self.done_s = fetch, wire, wire.clock.now_s

    def read(self):
        clock, data, step_s = self.wire.clock, b"", 0.9 / self.wire.emulator.rate_hz
        now_s, self.done_s = clock.now_s, max(self.done_s, clock.now_s - 0.5)
        hook, clock.on_sleep = clock.on_sleep, None
        try:
            while self.done_s + step_s <= now_s:
                clock.now_s = self.done_s + step_s
                data += self.fetch()
                self.done_s = clock.now_s
        finally:
            clock.now_s, clock.on_sleep = now_s, hook
        return data

    def close(self):
        pass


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


def level_model(channels, rate_hz, window_steps=2):
    """Reads the level of every channel: rest, open or close, for three fingers."""
    signal = Signal(channels, rate_hz, 0.1, window_steps)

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


def table(values, title=""):
    return Section(json.loads(json.dumps(values)), Path("rig.toml"), title)


def attach(kind, clock, source=None, settings=None, needs=None, made=None):
    """A driver and its emulator, joined by a wire."""
    is_hand, made = kind in catalog.HANDS, made or catalog.emulator(kind)
    emulator = made() if is_hand else made(source or Muscle(made.channels))
    places = {key: "tty" if made.transport == "serial" else n + 1 for n, key in enumerate(made.ports)}
    places |= {"host": "127.0.0.1"} if made.transport != "serial" and "port" in made.ports else {}
    wire = Wire(emulator, clock)

    def new_driver():
        section, ports = table(places | made.settings | (settings or {})), MemoryPorts(wire)
        driver = catalog.driver(kind)(*((section, ports) if is_hand else (section, needs or ModelNeeds(), ports)))
        section.refuse_unread()
        return driver

    wire.new_driver = new_driver
    return new_driver(), wire


def grip_force(bench):
    """Each motor's effort, as a share of the hand's full grip. An i-Limb holds by its gears, with the motor off."""
    hand = bench.hand_wire.emulator
    if hasattr(hand, "current_a"):
        return hand.current_a
    return hand.force_g / 1000 if hasattr(hand, "force_g") else hand.pwm / 297


class Bench:
    """A whole rig. `run` ticks the loop; reconnections block in virtual time while the loop ticks on."""

    @classmethod
    def replaying(cls, recording, model, rig=None):
        return cls(recording, model=model, rig=rig)

    def __init__(self, amplifier="quattrocento", hand="ability", *, model=None, rig=None, log=None, seed=0, **settings):
        self.clock, self.pending, self.poses = Clock(), [], []
        if isinstance(amplifier, str):
            self.muscle = settings.get("muscle") or Muscle(catalog.emulator(amplifier).channels, seed)
            keys = settings.get("amplifier_keys")
            self.amplifier, self.amplifier_wire = attach(amplifier, self.clock, self.muscle, keys)
        else:
            self.muscle = Muscle(1)
            self.amplifier = Replay(table({}), ModelNeeds(), MemoryPorts(Wire(None, self.clock)), amplifier)
        self.hand, self.hand_wire = attach(hand, self.clock, settings=settings.get("hand_keys"))
        self.fingers = self.hand_wire.emulator.fingers
        self.muscle.aux_v = lambda: self.fingers.pose
        self.model = model or level_model(self.amplifier.channels, self.amplifier.rate_hz)
        self.law, self.limits = Tuning(table(rig or {})).law(self.model), settings.get("limits", Limits())
        self.latch = settings.get("latch")
        self.after_tick = self.after_watch = None
        self._start(log=log)

    def _start(self, **options):
        prepared = PreparedModel(self.model, selfcheck.verified_pipeline(self.model), self.law)
        self.loop = Loop(
            self.amplifier, self.hand, prepared, self.limits, clock=self.clock, spawn=self.pending.append, **options
        )
        self.loop.__enter__()
        self.keeper = self.latch and StopKeeper(self.latch)
        self.gate, self.due_s = self.loop.controller.gate, self.clock.now_s

    def idle(self, seconds, each=lambda: None):
        """Time passes with no tick."""
        for _ in range(round(seconds / WATCH_S)):
            self.clock.now_s += WATCH_S
            each()
            self.watch_hand()
        return self

    def restart(self, down_s=0.3):
        """As under the service: the process dies without a word, the hand is halted, and a new one starts."""
        self.pending.clear()
        self.idle(down_s)
        with contextlib.suppress(DeviceError):
            self.hand_wire.new_driver().halt()
        self.amplifier, self.hand = self.amplifier_wire.new_driver(), self.hand_wire.new_driver()
        self._start(standby=True)
        return self.run(2 * TICK_S)  # no order can reach it sooner

    def watch_hand(self):
        """Time passes for the hand whether or not anyone talks to it."""
        unheard = self.hand_wire.emulator.exchange(0, b"", self.clock.now_s)
        if not (self.hand_wire.unplugged or self.hand_wire.silent):
            self.hand_wire.links[-1].inbox += unheard
        self.poses.append((self.clock.now_s, self.fingers.pose.copy()))
        if self.after_watch:
            self.after_watch()

    def _tick_until(self, end_s):
        self.clock.on_sleep = None
        self.due_s = max(self.due_s, self.clock.now_s)
        while self.due_s <= end_s + 1e-9:
            self.clock.now_s = max(self.clock.now_s, self.due_s)
            block = self.loop.tick()
            self.watch_hand()
            for observer in filter(None, (self.keeper, self.after_tick)):
                observer(self.loop, block)
            self.due_s += TICK_S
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
