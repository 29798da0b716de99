"""Judges the signal, and each step as soon as it is recorded."""

from dataclasses import dataclass

import numpy as np

from myoedge.calibration.plan import Step
from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import trace
from myoedge.training.data.infer import detect_mains_hz

STEP_S = 1 / 32
NOISY, FLAT = 5.0, 0.1  # times the median channel's level at rest
NO_CONTRACTION, WEAK = 1.6, 2.2  # times the level at rest
NO_SHARE, WEAK_SHARE = 0.05, 0.13  # of the comfortable maximum
ALIKE = 0.3  # distance between two patterns of unit length


@dataclass(frozen=True)
class Verdict:
    text: str = "Good."
    good: bool = True
    alike: int | None = None  # the other finger


def power_of(recording: Recording, mains_hz: float | None = None) -> tuple[Array, Array]:
    """Each step's newest sample, and its power on every channel."""
    rate_hz = recording.rate_hz
    mains_hz = mains_hz or detect_mains_hz(recording.emg, rate_hz)
    notch_hz = (mains_hz,) if mains_hz < 0.49 * rate_hz and not recording.envelope else ()
    signal = Signal(recording.channels, rate_hz, STEP_S, 1, None if recording.envelope else 10.0, notch_hz)
    stage = StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})
    newest, values = trace(Pipeline(signal, [stage]), recording, ["rms"])
    return newest, np.nan_to_num(values["rms"].reshape(-1, recording.channels)) ** 2


def bad_channels(rest_uv: Array) -> Array:
    typical = np.median(rest_uv)
    return np.flatnonzero((rest_uv > NOISY * typical) | (rest_uv <= FLAT * typical))


class StepJudge:
    def __init__(self) -> None:
        self.mains_hz: float | None = None
        self.noise_uv: float | None = None
        self.bad: list[int] = []
        self._floor: Array = np.zeros(0)
        self._maximum = 0.0
        self._patterns: dict[tuple[int, bool], Array] = {}

    def forget(self, column: int) -> None:
        self._patterns = {key: value for key, value in self._patterns.items() if key[0] != column}

    def _rest(self, recording: Recording) -> Verdict:
        self.mains_hz = detect_mains_hz(recording.emg, recording.rate_hz)
        power = power_of(recording, self.mains_hz)[1]
        power = power[len(power) // 3 :]  # the notch has settled by then
        self._floor = np.median(power, axis=0)
        self.bad, self.noise_uv = bad_channels(np.sqrt(self._floor)).tolist(), float(np.sqrt(np.median(self._floor)))
        overall = np.median(power, axis=1)
        if len(self.bad) > 0.15 * recording.channels:
            return Verdict(
                f"{len(self.bad)} electrodes have poor contact. Clean the skin, reseat the socket, redo.", False
            )
        if np.percentile(overall, 90) > 6 * np.percentile(overall, 10) and not recording.envelope:
            return Verdict("The arm was not at rest. Support it, relax the hand, and redo.", False)
        if self.noise_uv > 40:
            return Verdict("The signal is noisy. Check the reference electrode, unplug chargers, and redo.", False)
        return Verdict(f"Good. {len(self.bad)} electrode(s) will be filled in." if self.bad else "Good.")

    def judge(self, step: Step, recording: Recording, names: tuple[str, ...]) -> Verdict:
        if step.kind == "rest":
            return self._rest(recording)
        newest, power = power_of(recording, self.mains_hz)
        good = ~np.isin(np.arange(recording.channels), self.bad)
        working = np.abs(np.interp(newest / recording.rate_hz - 0.3, step.times_s, step.levels)) > 0.7 * abs(step.peak)
        mean, floor = power[working][:, good].mean(axis=0), self._floor[good] + 1e-12
        rise = float(np.sqrt(np.percentile(mean / floor, 85)))
        amplitudes = np.sqrt(np.maximum(mean - floor, 0))
        size = float(np.linalg.norm(amplitudes))
        maximum = self._maximum * (step.kind == "move")
        if rise < NO_CONTRACTION or size < NO_SHARE * maximum:
            return Verdict("No contraction was seen. Follow the cue, and redo.", False)
        if rise < WEAK or size < WEAK_SHARE * maximum:
            return Verdict("Too weak. Use about half of your strength, and redo.", False)
        if step.column is None:
            self._maximum = size
            return Verdict()
        own = self._patterns[step.column, step.peak > 0] = np.zeros(recording.channels)
        own[good] = amplitudes**3 / np.linalg.norm(amplitudes**3)  # the hot spot, not the wrist's bracing around it
        for (other, bends), pattern in self._patterns.items():
            if other != step.column and bends == (step.peak > 0) and np.linalg.norm(own - pattern) < ALIKE:
                return Verdict(
                    f"This looks just like {names[other]}. Redo it, merge the two, or leave one out.", False, other
                )
        return Verdict()
