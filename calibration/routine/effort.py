"""Estimates how hard the wearer works before a model exists. The estimate is only shown, and is never a label."""

import numpy as np

from myoedge.calibration.routine.judging import REACTION_S, WORKING_SHARE
from myoedge.calibration.routine.steps import Step, StepKind
from myoedge.edge.common.arrays import Array, Floats

WINDOW_S = 0.3
# The EMG gives a finger's effort only to within a factor of two, since some muscles lie deeper than others. Each step's
# rise therefore sets its scale within these bounds, so that nobody is urged to strain.
SCALES = (0.6, 1.3)
THUMB_SCALES = (0.6, 2.0)
FIRST_SCALES = (0.0, 1.0)  # The first step has only the noise to compare with, so its bounds are wider.
LEAST_RISE = 3.0  # The first step is expected to reach this multiple of the noise.


class EffortMeter:
    """Measures effort against the comfortable maximum, or against the earlier steps if the routine has no maximum."""

    def __init__(self, rate_hz: float, is_envelope: bool) -> None:
        self._rate_hz = rate_hz
        self._is_envelope = is_envelope
        self.window_samples = max(3, round(WINDOW_S * rate_hz))
        self._floor: Array | None = None
        self._maxima: dict[bool, Array] = {}  # The key is true for the maximum of flexion, and false for extension.
        self._sizes: list[float] = []
        self.begin_step()

    def begin_step(self) -> None:
        self._cued = self._made = 0.0

    def _power(self, emg: Floats) -> Array:
        """Return each channel's power. Differencing removes the offset and most of the hum without a filter's state."""
        power = np.square(emg if self._is_envelope else np.diff(emg, axis=0)).mean(axis=0)
        return np.asarray(np.nan_to_num(power, posinf=0))

    def _amplitudes(self, emg: Floats) -> Array:
        return np.asarray(np.sqrt(np.maximum(self._power(emg) - self._floor, 0)))

    def learn(self, step: Step, emg: Floats) -> None:
        """Learn the floor, the maximum or a typical size from a step that was judged good."""
        if step.kind == StepKind.REST:
            self._floor = self._power(emg)
        if step.kind in (StepKind.REST, StepKind.IGNORE) or self._floor is None:
            return
        followed = np.interp(np.arange(len(emg)) / self._rate_hz - REACTION_S, step.times_s, step.levels)
        top = WORKING_SHARE * abs(step.peak)
        if step.kind == StepKind.MAXIMUM:
            self._maxima = {True: self._amplitudes(emg[followed > top]), False: self._amplitudes(emg[followed < -top])}
        else:
            self._sizes.append(float(np.linalg.norm(self._amplitudes(emg[np.abs(followed) > top]))))

    def _rough(self, step: Step, amplitudes: Array, floor: Array) -> float:
        if self._maxima:
            weights = amplitudes**3  # Cubing gives most of the weight to the hot spot.
            return float(weights @ amplitudes / (weights @ self._maxima[step.peak > 0] + 1e-24))
        usual = np.median(self._sizes) if self._sizes else LEAST_RISE * np.sqrt(floor.sum())
        return float(abs(step.peak) * np.linalg.norm(amplitudes) / (usual + 1e-24))

    def effort(self, step: Step, time_s: float, emg: Floats, is_thumb: bool) -> float | None:
        """Return the newest effort in the cue's units and direction. Call this several times a second."""
        if self._floor is None or step.kind != StepKind.MOVE or len(emg) < 3:
            return None
        effort = self._rough(step, self._amplitudes(emg[-self.window_samples :]), self._floor)
        followed_s = time_s - REACTION_S - WINDOW_S / 2
        if followed_s <= step.times_s[2] + WINDOW_S:  # The scale is learnt only during the cue's rise.
            cue = abs(float(np.interp(followed_s, step.times_s, step.levels)))
            self._cued += cue * cue
            self._made += cue * effort
        scales = FIRST_SCALES if not (self._maxima or self._sizes) else THUMB_SCALES if is_thumb else SCALES
        scale = np.clip(self._cued / self._made if self._made else 1.0, *scales)
        return float(np.sign(step.peak) * scale * effort)
