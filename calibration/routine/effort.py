"""How hard the wearer is working, before there is a model to tell. It is shown, and never used as a label."""

import numpy as np

from myoedge.calibration.routine.judging import REACTION_S, WORKING_SHARE
from myoedge.calibration.routine.steps import Step, StepKind
from myoedge.edge.common.arrays import Array, Floats

WINDOW_S = 0.3
# The EMG tells a finger's effort only to within a factor of two, since the thumb's muscles lie deep and others do not.
# So a rise within these bounds sets the step's scale, and no one is urged to strain for a deep muscle's sake.
SCALES = (0.6, 1.3)
THUMB_SCALES = (0.6, 2.0)
FIRST_SCALES = (0.0, 1.0)  # with nothing but the noise to compare with
LEAST_RISE = 3.0  # times that noise


class EffortMeter:
    """Against the comfortable maximum, where the routine has one. Else against the steps so far."""

    def __init__(self, rate_hz: float, is_envelope: bool) -> None:
        self._rate_hz = rate_hz
        self._is_envelope = is_envelope
        self.window_samples = max(3, round(WINDOW_S * rate_hz))
        self._floor: Array | None = None
        self._maxima: dict[bool, Array] = {}  # by whether the fingers bend
        self._sizes: list[float] = []
        self.begin_step()

    def begin_step(self) -> None:
        self._cued = self._made = 0.0

    def _power(self, emg: Floats) -> Array:
        """Differences shed the offset and most of the hum, with no filter to keep."""
        power = np.square(emg if self._is_envelope else np.diff(emg, axis=0)).mean(axis=0)
        return np.asarray(np.nan_to_num(power, posinf=0))

    def _amplitudes(self, emg: Floats) -> Array:
        return np.asarray(np.sqrt(np.maximum(self._power(emg) - self._floor, 0)))

    def learn(self, step: Step, emg: Floats) -> None:
        """From a step that was good."""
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
            weights = amplitudes**3  # of the hot spot
            return float(weights @ amplitudes / (weights @ self._maxima[step.peak > 0] + 1e-24))
        usual = np.median(self._sizes) if self._sizes else LEAST_RISE * np.sqrt(floor.sum())
        return float(abs(step.peak) * np.linalg.norm(amplitudes) / (usual + 1e-24))

    def effort(self, step: Step, time_s: float, emg: Floats, is_thumb: bool) -> float | None:
        """In the cue's units and direction, from the newest samples. Call it several times a second."""
        if self._floor is None or step.kind != StepKind.MOVE or len(emg) < 3:
            return None
        effort = self._rough(step, self._amplitudes(emg[-self.window_samples :]), self._floor)
        followed_s = time_s - REACTION_S - WINDOW_S / 2
        if followed_s <= step.times_s[2] + WINDOW_S:  # the rise
            cue = abs(float(np.interp(followed_s, step.times_s, step.levels)))
            self._cued += cue * cue
            self._made += cue * effort
        scales = FIRST_SCALES if not (self._maxima or self._sizes) else THUMB_SCALES if is_thumb else SCALES
        scale = np.clip(self._cued / self._made if self._made else 1.0, *scales)
        return float(np.sign(step.peak) * scale * effort)
