"""What emulators share: a source of EMG for amplifiers, and fingers for hands."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.control.anatomy import JOINTS, NEUTRAL, WRISTS
from myoedge.edge.recording import Recording, release
from myoedge.targets.emulators.hands.shapes import Shape
from myoedge.targets.simulator.body import Cue, Wearer

MAX_CATCH_UP_S = 1.0  # like a device's buffer: older samples are lost
START_POSE = 0.15
ENVELOPE_S, ENVELOPE_GAIN, ENVELOPE_OFFSET_UV = 0.05, 20.0, 60.0
UV_PER_COARSE_COUNT = 4.0  # of a hobby sensor on a 10-bit converter
Settings = dict[str, object]  # keys of a rig's table


@dataclass(frozen=True)
class Samples:
    """What is at an amplifier's inputs, a row a sample."""

    emg_uv: Array
    aux_v: Array | None = None
    acc_g: Array | None = None
    is_envelope: bool = False


Source = Callable[[int], Samples]


def wearer_source(wearer: Wearer, cue: Cue) -> Source:
    """The wearer's finger forces are on the first auxiliary inputs, at 1 V for MVC."""

    def source(count: int) -> Samples:
        activity = wearer.perform(cue, count)
        return Samples(activity.emg, activity.force)

    return source


def enveloped(raw: Source, rate_hz: float) -> Source:
    """As a sensor that rectifies and smooths gives it."""
    before: Array | None = None
    level_uv: Array | float = 0.0

    def source(count: int) -> Samples:
        nonlocal before, level_uv
        emg_uv = raw(count).emg_uv
        rows = ENVELOPE_GAIN * np.abs(np.diff(emg_uv, axis=0, prepend=emg_uv[:1] if before is None else before))
        before = emg_uv[-1:]
        for n, row in enumerate(rows):
            rows[n] = level_uv = level_uv + (row - level_uv) * min(1.0, 1 / rate_hz / ENVELOPE_S)
        return Samples(rows + ENVELOPE_OFFSET_UV, is_envelope=True)

    return source


def recording_source(recording: Recording) -> Source:
    at = 0

    def source(count: int) -> Samples:
        nonlocal at
        rows = np.arange(at, at + count) % recording.samples
        at = at + count
        force, acc = (None if values is None else values[rows] for values in (recording.force, recording.acc))
        emg = floats(recording.emg[rows])
        release(recording.emg)
        return Samples(emg, force, acc, recording.envelope)

    return source


def counts(values: Array | None, rows: int, width: int, per_count: Array | float, bits: int = 16) -> Array:
    """Values as a converter gives them: rounded, clipped at the rails, and zero on unused inputs."""
    out = np.zeros((rows, width), np.int32)
    if values is not None:
        used = min(width, values.shape[1])
        rail = 1 << bits - 1
        scaled = np.rint(values[:, :used] / np.full(width, per_count)[:used])
        scaled[np.isnan(scaled)] = 0
        out[:, :used] = np.minimum(np.maximum(scaled, -rail), rail - 1)
    return out


def adc_counts(samples: Samples, width: int, uv_per_count: float) -> Array:
    """As a 10-bit converter gives them. A raw sensor's output rests at half the supply, and an envelope's near zero."""
    if samples.is_envelope:
        return counts(samples.emg_uv, len(samples.emg_uv), width, uv_per_count, bits=11).clip(0)
    return counts(samples.emg_uv, len(samples.emg_uv), width, uv_per_count, bits=10) + 512


def word_bytes(words: Array, size: int, *, big: bool) -> Array:
    """Frames x words as frames x bytes."""
    parts = np.ascontiguousarray(words).astype("<i4").view(np.uint8).reshape(*words.shape, 4)[..., :size]
    return parts[..., :: -1 if big else 1].reshape(len(words), words.shape[1] * size)


def within(values: Array, low: Array | float, high: Array | float) -> Array:
    """As `np.clip`, which takes three times as long over six values."""
    bounded: Array = np.minimum(np.maximum(values, low), high)
    return bounded


class Emulator:
    """A device as bytes in and bytes out, on a clock that the caller supplies."""

    transport = "serial"  # or "tcp" (it listens), "dial" (it calls the host)
    ports: tuple[str, ...] = ("port",)  # the rig keys that say where it is
    settings: Settings = {}  # the other keys that a rig needs for it
    is_served = False  # on a real port, and so on a clock that cannot tell bytes apart within milliseconds

    def connected(self, port: int, now_s: float) -> None:
        """The host has just opened this port."""

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        """Take what the host wrote, and return what the device has sent by now."""
        raise NotImplementedError


class AmplifierEmulator(Emulator):
    """Once it streams, encodes as many samples of its source as the time allows."""

    rate_hz: float = 2000
    channels = 8
    block = 1  # samples are sent in multiples of this

    def __init__(self, source: Source) -> None:
        self.source = source
        self.sent = 0
        self._zero_s: float | None = None

    @property
    def streaming(self) -> bool:
        return self._zero_s is not None

    def stream(self, on: bool, now_s: float) -> None:
        self._zero_s = now_s if on else None
        self.sent = 0

    def due(self, now_s: float) -> bytes:
        if self._zero_s is None:
            return b""
        total = int((now_s - self._zero_s) * self.rate_hz) // self.block * self.block
        count = min(total - self.sent, int(MAX_CATCH_UP_S * self.rate_hz) // self.block * self.block)
        if count <= 0:
            return b""
        self.sent = total
        return self.encode(self.source(count), np.arange(total - count, total))

    def encode(self, samples: Samples, numbers: Array) -> bytes:
        raise NotImplementedError


class Motors(NamedTuple):
    """The force with which a hand closes each digit just now, at its tip."""

    most_n: Array
    n_per_range: float = 1e9  # of the way that is left to its target; a hand that takes speeds pushes with all it has


@dataclass
class Fingers:
    """Joints that cannot be back-driven, from 0 (open) to 1 (closed), with something between them if you like."""

    pose: Array = field(default_factory=lambda: np.full(6, START_POSE))
    obstacle: Array = field(default_factory=lambda: np.ones(6))
    snag: Array = field(default_factory=lambda: np.zeros(6))  # what keeps a finger from opening further
    before_s: float | None = None

    def passed_s(self, now_s: float) -> float:
        passed_s = 0.0 if self.before_s is None else now_s - self.before_s
        self.before_s = now_s
        return passed_s

    def approach(self, target: Array, reach: Array | float, motors: Motors) -> None:
        """No motor moves a rigid obstacle."""
        moved = self.pose + within(target - self.pose, -reach, reach)
        self.pose = within(moved, np.minimum(self.snag, self.pose), np.maximum(self.obstacle, self.pose))

    @property
    def touching(self) -> Array:
        return (self.pose >= self.obstacle) & (self.obstacle < 1)


class HandEmulator(Emulator):
    """Has fingers, and counts the commands that could move them."""

    shape: Shape
    wiring: tuple[str, ...] = ()  # The emulator answers only to the defaults of these keys of a rig.

    def __init__(self, joints: Sequence[str] = JOINTS) -> None:
        count = len(joints)
        self.fingers = Fingers(
            np.array([NEUTRAL if name in WRISTS else START_POSE for name in joints]), np.ones(count), np.zeros(count)
        )
        self.commands = 0
        self._advanced: tuple[float, int] | None = None

    def advance(self, now_s: float) -> None:
        """Bring the hand up to this time. A driver reads and writes several times at one instant of a virtual clock."""
        if self._advanced != (now_s, self.commands):
            self._advanced = now_s, self.commands
            self._advance(now_s)

    def _advance(self, now_s: float) -> None:
        raise NotImplementedError


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + " }"
    return f"[{', '.join(map(_toml, value))}]" if isinstance(value, list | tuple) else json.dumps(value)


def rig_table(title: str, settings: Settings) -> str:
    return f"[{title}]\n" + "".join(f"{key} = {_toml(value)}\n" for key, value in settings.items())
