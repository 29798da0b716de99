"""What the simulated wearer does while the whole loop is timed, and the emulators that bring it to the loop."""

import time
from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Signal
from myoedge.targets import catalog
from myoedge.targets.amplifiers.quattrocento import EMG_INPUTS, RATES_HZ
from myoedge.targets.emulators.base import Emulator, Samples, Source
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import FINGERS

ARMING_S = 1.5  # Each scene begins with so much rest.
SCENE_S = 6.4  # It then repeats this much, which is more than the check for a repeating stream remembers.
STROKE_S = 0.8
EFFORT_MVC = 0.3
SMALL_AMPLIFIERS = {250: "cyton", 200: "myo"}  # by their rate; each has eight channels


def resting(time_s: float) -> float:
    return 0.0


def closing(time_s: float) -> float:
    return protocols.GESTURE_MVC


def moving(time_s: float) -> float:
    """The hand closes and opens in turn, with no rest between."""
    return EFFORT_MVC if time_s // STROKE_S % 2 == 0 else -EFFORT_MVC


def amplifier_for(signal: Signal) -> str | None:
    """The kind whose emulator can feed this model, if there is one."""
    if signal.highpass_hz is None or signal.acc_channels:
        return None
    if signal.rate_hz in RATES_HZ and signal.channels <= EMG_INPUTS:
        return "quattrocento"
    return SMALL_AMPLIFIERS.get(round(signal.rate_hz)) if signal.channels <= 8 else None


def performed(signal: Signal, effort: Callable[[float], float], seconds: float = SCENE_S) -> Array:
    """The EMG of an effort of all fingers alike, which is already under way at the first sample."""
    wearer = protocols.wearer_for(0, signal.channels, signal.rate_hz, 1)
    wearer.perform(cue := lambda time_s: np.full(len(FINGERS), effort(time_s)), round(STROKE_S * signal.rate_hz))
    return wearer.perform(cue, round(seconds * signal.rate_hz)).emg


def playing(first: Array, repeated: Array) -> Source:
    emg, at = np.vstack([first, repeated]), 0

    def source(count: int) -> Samples:
        nonlocal at
        rows = np.arange(at, at + count)
        at += count
        return Samples(emg[np.where(rows < len(first), rows, len(first) + (rows - len(first)) % len(repeated))])

    return source


class Stamped(Emulator):
    """An emulator that notes when bytes pass, each time with what `look` then says."""

    def __init__(self, emulator: Emulator, look: Callable[[], object]) -> None:
        self._emulator, self._look = emulator, look
        self.transport, self.ports, self.settings = emulator.transport, emulator.ports, emulator.settings
        self.heard: list[tuple[float, object]] = []
        self.said: list[tuple[float, object]] = []

    def connected(self, port: int, now_s: float) -> None:
        self._emulator.connected(port, now_s)

    def exchange(self, port: int, data: bytes, now_s: float) -> bytes:
        reply = self._emulator.exchange(port, data, now_s)
        if data:
            self.heard.append((now_s, self._look()))
        if reply:
            self.said.append((time.monotonic(), self._look()))
        return reply


def stamped_amplifier(kind: str, source: Source) -> Stamped:
    """It notes how many samples it has sent."""
    emulator = catalog.amplifier_emulator(kind)(source)
    return Stamped(emulator, lambda: emulator.sent)


def stamped_hand() -> Stamped:
    """It notes where its first finger is."""
    emulator = catalog.hand_emulator("ability")()
    return Stamped(emulator, lambda: emulator.fingers.pose.item(0))
