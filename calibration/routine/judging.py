"""Judges the signal at rest, and each step as soon as it is recorded."""

from dataclasses import dataclass

import numpy as np

from myoedge.calibration.routine.grouping import Grouping
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.steps import Step, StepKind
from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import trace, trailing_mean
from myoedge.training.data.infer import MAX_NOTCH_SHARE, detect_mains_hz

STEP_S = 1 / 32  # The step and the window below match those of `auto`.
REACTION_S = 0.3  # A wearer follows a cue about this late.
WORKING_SHARE = 0.7  # The wearer counts as working above this share of a cue's peak.

# These limits apply at rest.
NOISY = 5.0  # A lifted electrode shows this multiple of the median channel's level.
# Few electrodes get a looser limit, since they lie over separate muscles and one may have some tone.
NOISY_AMONG_FEW = 12.0
FLAT = 0.1  # A shorted or dead electrode shows under this share of the median.
MAX_BAD_SHARE = 0.15  # The limit on bad channels leaves `auto` room for more to fail during the day.
RESTLESS = 6  # An arm is restless if its power's 90th percentile is this multiple of the 10th.
MAX_NOISE_UV = 40  # A light contraction would drown in more noise than this.

# These limits apply in a movement.
ACTIVE_PERCENTILE = 85  # The rise is taken at this percentile of the channels, since one finger activates only some.
NO_CONTRACTION = 1.6  # Under this multiple of the resting level, no contraction was seen.
WEAK = 2.2  # Under this multiple, noise is still a fifth of the power.
NO_SHARE = 0.05  # Under this share of the comfortable maximum, no contraction was seen.
WEAK_SHARE = 0.13  # Under this share of the maximum, a step is weaker than one finger at half strength.
# With few electrodes, one active channel suffices if the map is this many standard deviations from rest.
APART_FROM_REST = 3.0

# Two movements are alike if their hot spots are close, and their maps are close for their scatter.
ALIKE = 0.3  # Two hot spots, scaled to unit length, are close within this distance.
ALIKE_SEPARATION = 2.0  # Two maps are close within this many standard deviations.
# On a dense grid, two tries of one movement differ by this factor times the root of the channel count.
ALIKE_SEPARATION_PER_ROOT = 1.4
MANY_CHANNELS = 48
WINDOW_STEPS = 5
# Effort varies the log amplitude by this much. The key says whether the signal is an envelope.
EFFORT_SPREAD = {False: 0.5, True: 0.15}
CHANNEL_SPREAD = 0.08


@dataclass(frozen=True)
class Verdict:
    """What the clinician is told of a step."""

    text: str = "Good."
    good: bool = True
    alike: int | None = None  # The step must be told apart from this column, and looks like it.
    resembles: tuple[int, ...] = ()  # The step looked like these columns, even if they are merged or left out.

    def given(self, step: Step, request: RoutineRequest, grouping: Grouping) -> "Verdict":
        """Return the verdict under a grouping. A likeness is a fault only if the decoder must tell the two apart."""
        other = next((other for other in self.resembles if grouping.are_apart(step.column, other)), None)
        if other is None:
            return self
        words = f"This movement looks just like {request.columns[other]}."
        if step.column is None:
            return Verdict(f"{words} Keep the fingers relaxed, and redo the step.", False)
        remedy = (
            "Redo the step, merge the two, or leave one out." if request.can_regroup else "Redo the step, or go on."
        )
        return Verdict(f"{words} {remedy}", False, other)


def power_of(recording: Recording, mains_hz: float | None = None) -> tuple[Array, Array]:
    """Return each update's newest sample, and its power on every channel."""
    rate_hz = recording.rate_hz
    mains_hz = mains_hz or detect_mains_hz(recording.emg, rate_hz)
    notch_hz = (mains_hz,) if mains_hz < MAX_NOTCH_SHARE * rate_hz and not recording.envelope else ()
    signal = Signal(
        recording.channels, rate_hz, STEP_S, 1, None if recording.envelope else Signal.highpass_hz, notch_hz
    )
    stage = StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})
    newest, values = trace(Pipeline(signal, [stage]), recording, ["rms"])
    return newest, np.nan_to_num(values["rms"].reshape(-1, recording.channels)) ** 2


def bad_channels(rest_uv: Array, is_envelope: bool = False) -> Array:
    typical = np.median(rest_uv)
    if is_envelope:  # An envelope sensor hides its own noise.
        return np.zeros(0, int)
    noisy = NOISY if len(rest_uv) >= MANY_CHANNELS else NOISY_AMONG_FEW
    return np.flatnonzero((rest_uv > noisy * typical) | (rest_uv <= FLAT * typical))


def log_maps(power: Array) -> Array:
    sums = trailing_mean(power, np.arange(min(WINDOW_STEPS, len(power)) - 1, len(power)), WINDOW_STEPS)
    return np.asarray(np.log(sums + 1e-4 * power.mean() + 1e-24) / 2)


def separation(one: Array, other: Array, effort_spread: float) -> float:
    """Return how many standard deviations apart two sets of log maps are, allowing for effort and contact."""
    difference = one.mean(axis=0) - other.mean(axis=0)
    scattered = np.vstack([one - one.mean(axis=0), other - other.mean(axis=0)])
    covariance = (
        scattered.T @ scattered / len(scattered) + effort_spread**2 + CHANNEL_SPREAD**2 * np.eye(len(difference))
    )
    return float(np.sqrt(difference @ np.linalg.solve(covariance, difference)))


@dataclass(frozen=True)
class Movement:
    """Where a movement shows, and how its maps scatter."""

    hot_spot: Array
    maps: Array

    @classmethod
    def of(cls, power: Array, floor: Array, good: Array) -> "Movement":
        """Describe a movement from each update's power while the wearer worked, and each channel's power at rest."""
        # Cubed amplitudes favour the hot spot over the wrist's bracing around it.
        cubes = np.where(good, np.maximum(power.mean(axis=0) - floor, 0), 0) ** 1.5
        return cls(cubes / (np.linalg.norm(cubes) + 1e-24), log_maps(power))

    def is_like(self, other: "Movement", is_envelope: bool) -> bool:
        channels = len(self.hot_spot)
        least = ALIKE_SEPARATION if channels < MANY_CHANNELS else ALIKE_SEPARATION_PER_ROOT * np.sqrt(channels)
        is_same_place = np.linalg.norm(self.hot_spot - other.hot_spot) < ALIKE
        return bool(is_same_place and separation(self.maps, other.maps, EFFORT_SPREAD[is_envelope]) < least)


class StepJudge:
    """Remembers the rest, the maximum and each movement, and judges every new step against them."""

    def __init__(self) -> None:
        self.mains_hz: float | None = None
        self.noise_uv: float | None = None
        self.bad: list[int] = []
        self._floor: Array = np.zeros(0)
        self._maximum = 0.0
        self._rest_maps: Array = np.zeros(0)
        self._movements: dict[tuple[int, bool], Movement] = {}

    def _rest(self, recording: Recording) -> Verdict:
        self.mains_hz = None if recording.envelope else detect_mains_hz(recording.emg, recording.rate_hz)
        power = power_of(recording, self.mains_hz)[1]
        power = power[len(power) // 3 :]  # The first third is dropped while the notch settles.
        self._floor = np.median(power, axis=0)
        self.bad = bad_channels(np.sqrt(self._floor), recording.envelope).tolist()
        self._rest_maps = log_maps(power)
        self.noise_uv = None if recording.envelope else float(np.sqrt(np.median(self._floor)))
        overall = np.median(power, axis=1)
        if len(self.bad) > MAX_BAD_SHARE * recording.channels:
            return Verdict(
                f"{len(self.bad)} electrodes have poor contact. Clean the skin, reseat the socket, and redo.", False
            )
        if np.percentile(overall, 90) > RESTLESS * np.percentile(overall, 10) and not recording.envelope:
            return Verdict("The arm was not at rest. Support it, relax the hand, and redo.", False)
        return Verdict(f"Good. {len(self.bad)} electrode(s) will be filled in." if self.bad else "Good.")

    def judge(self, step: Step, recording: Recording) -> Verdict:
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
        if step.kind == StepKind.IGNORE:
            return self._to_ignore(Movement.of(power[working], self._floor, good), rise, recording.envelope)
        maximum = self._maximum if step.kind == StepKind.MOVE else 0.0
        is_distinct = (
            recording.channels < MANY_CHANNELS
            and np.sqrt((mean / floor).max()) > NO_CONTRACTION
            and separation(log_maps(power[working]), self._rest_maps, 0.0) > APART_FROM_REST
        )
        if (rise < WEAK and not is_distinct) or size < WEAK_SHARE * maximum:
            return self._too_weak(rise < NO_CONTRACTION or size < NO_SHARE * maximum, recording.envelope)
        if step.kind == StepKind.PAIR:
            return Verdict()
        if step.column is None:
            self._maximum = size
            return Verdict()
        own = self._movements[step.column, step.peak > 0] = Movement.of(power[working], self._floor, good)
        alike = (
            other
            for (other, bends), movement in self._movements.items()
            if other != step.column and bends == (step.peak > 0) and own.is_like(movement, recording.envelope)
        )
        return Verdict(resembles=tuple(alike))

    def _to_ignore(self, shown: Movement, rise: float, is_envelope: bool) -> Verdict:
        """Judge a step of activity to be ignored.

        A quiet step is no fault, since some wearers have no wrist to move.
        """
        if rise < NO_CONTRACTION:
            return Verdict("Good. The forearm stayed quiet, so there was little to learn.")
        alike = (column for (column, _), movement in self._movements.items() if shown.is_like(movement, is_envelope))
        return Verdict(resembles=tuple(alike))

    def _too_weak(self, is_unseen: bool, is_envelope: bool) -> Verdict:
        if not is_envelope and (self.noise_uv or 0) > MAX_NOISE_UV:
            return Verdict(
                "The signal is noisy. Check the reference electrode, unplug chargers, and start again.", False
            )
        if is_unseen:
            return Verdict("No contraction was seen. Follow the cue, and redo.", False)
        return Verdict("The contraction was too weak. Use about half of your strength, and redo.", False)
