"""Judges the signal, and each step as soon as it is recorded."""

from dataclasses import dataclass

import numpy as np

from myoedge.calibration.plan import Step, StepKind
from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import trace
from myoedge.training.data.infer import MAX_NOTCH_SHARE, detect_mains_hz

STEP_S = 1 / 32  # as `auto` has it
REACTION_S = 0.3  # a wearer follows a cue about this late
WORKING_SHARE = 0.7  # of a cue's peak: its plateau and the ends of its ramps

# At rest.
NOISY = 5.0  # times the median channel's level: a lifted electrode
FLAT = 0.1  # a shorted or dead one
MAX_BAD_SHARE = 0.15  # leaves `auto` room for more to fail during the day
RESTLESS = 6  # the power's 90th percentile over its 10th; noise alone stays well under it
MAX_NOISE_UV = 40  # a light contraction would drown in more

# In a movement.
ACTIVE_PERCENTILE = 85  # of the channels: one finger lights up only some
NO_CONTRACTION = 1.6  # times the level at rest
WEAK = 2.2  # then noise is still a fifth of the power
NO_SHARE = 0.05  # of the comfortable maximum
WEAK_SHARE = 0.13  # of that; one finger at half strength gives more
ALIKE = 0.3  # distance between two patterns of unit length


@dataclass(frozen=True)
class Verdict:
    """What the clinician is told of a step."""

    text: str = "Good."
    good: bool = True
    alike: int | None = None  # the other finger


def power_of(recording: Recording, mains_hz: float | None = None) -> tuple[Array, Array]:
    """Each step's newest sample, and its power on every channel."""
    rate_hz = recording.rate_hz
    mains_hz = mains_hz or detect_mains_hz(recording.emg, rate_hz)
    notch_hz = (mains_hz,) if mains_hz < MAX_NOTCH_SHARE * rate_hz and not recording.envelope else ()
    signal = Signal(
        recording.channels, rate_hz, STEP_S, 1, None if recording.envelope else Signal.highpass_hz, notch_hz
    )
    stage = StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})
    newest, values = trace(Pipeline(signal, [stage]), recording, ["rms"])
    return newest, np.nan_to_num(values["rms"].reshape(-1, recording.channels)) ** 2


def bad_channels(rest_uv: Array) -> Array:
    typical = np.median(rest_uv)
    return np.flatnonzero((rest_uv > NOISY * typical) | (rest_uv <= FLAT * typical))


class StepJudge:
    """Remembers the rest, the maximum and each movement, and judges every new step against them."""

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
        self.bad = bad_channels(np.sqrt(self._floor)).tolist()
        self.noise_uv = float(np.sqrt(np.median(self._floor)))
        overall = np.median(power, axis=1)
        if len(self.bad) > MAX_BAD_SHARE * recording.channels:
            return Verdict(
                f"{len(self.bad)} electrodes have poor contact. Clean the skin, reseat the socket, redo.", False
            )
        if np.percentile(overall, 90) > RESTLESS * np.percentile(overall, 10) and not recording.envelope:
            return Verdict("The arm was not at rest. Support it, relax the hand, and redo.", False)
        if self.noise_uv > MAX_NOISE_UV:
            return Verdict("The signal is noisy. Check the reference electrode, unplug chargers, and redo.", False)
        return Verdict(f"Good. {len(self.bad)} electrode(s) will be filled in." if self.bad else "Good.")

    def judge(self, step: Step, recording: Recording, names: tuple[str, ...]) -> Verdict:
        if step.kind == StepKind.REST:
            return self._rest(recording)
        newest, power = power_of(recording, self.mains_hz)
        good = ~np.isin(np.arange(recording.channels), self.bad)
        followed = np.interp(newest / recording.rate_hz - REACTION_S, step.times_s, step.levels)
        working = np.abs(followed) > WORKING_SHARE * abs(step.peak)
        mean = power[working][:, good].mean(axis=0)
        floor = self._floor[good] + 1e-12
        rise = float(np.sqrt(np.percentile(mean / floor, ACTIVE_PERCENTILE)))
        amplitudes = np.sqrt(np.maximum(mean - floor, 0))
        size = float(np.linalg.norm(amplitudes))
        maximum = self._maximum if step.kind == StepKind.MOVE else 0.0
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
