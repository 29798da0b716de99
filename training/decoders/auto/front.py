"""The front of `auto`: from samples to levels and waveform, with failed electrodes filled in."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.kernels.reference.stream import FLAT_SAMPLES
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, Windows, windows
from myoedge.training.decoders import Options
from myoedge.training.decoders.auto import checks
from myoedge.training.decoders.examples import (
    FIRM_PERCENTILE,
    MANY_CHANNELS,
    MOVING_SHARE,
    QUIET_PERCENTILE,
    Examples,
    movements_of,
)
from myoedge.training.decoders.gestures import acc_stage, with_acc

STEP_S = 1 / 32
WARMUP_STEPS = 5
TOLERATED_BAD = 0.25
MAX_PAIRED_CHANNELS = 16  # 120 pairs; a minute of calibration cannot teach more
MAX_ROWS = 20_000  # of a longer recording, only every few steps are kept
MIN_RESEMBLANCE = 0.7  # of a sample to the next, for their product to stand for the power

# Windows weigh the powers of the last steps, oldest first.
DENSE_FORCE_WINDOW = (1, 2, 3, 4, 4)
SPARSE_FORCE_WINDOW = (1, 2, 3, 3, 3, 3, 3, 3)
GESTURE_WINDOW = (1, 1, 1, 1, 1)  # leaves 100 ms of the 250 for the decision to settle
ENVELOPE_WINDOWS = ((0, 0, 0, 0, 1, 1), (1, 1, 0, 0, 0, 0))  # smooth already; the older tells a rise from a fall
SPARSE_FORCE_S = (0.08, 0.2, 0.5)  # ridge regression weighs these as the wearer's force follows the EMG
ANGLE_S = (0.04, 0.15, 0.5, 1.5)  # a joint's angle depends on its past
ANGLE_MAP_PLANE = 1
HURRY = 2.0  # times the pace
HURRIED_EVERY = 2  # every second example is also taught at that pace

# The floor is added to every power before its logarithm.
REST_FLOOR = 0.2  # of the power at rest
RAW_FLOOR = 1e-4  # of the typical power, for a channel that is exactly still at rest
SMOOTH_FLOOR = 3e-3  # the same where levels far under the typical are posture and drift, not noise

LAGS_S = (0.001, 0.003)  # differences over these stress about 300 and 100 Hz
SHARPENED_FROM_HZ = 400  # a slower stream is nearly white as it is
CORRELATION_RIDGE = 0.05  # keeps the logarithm finite on a few samples
ACC_WINDOW_S = 0.1
IDLE_S = 1.0  # Nearer to a movement than this, the wearer may be late or early for its cue.


@dataclass
class Front:
    """The stages before the alignment, and what the rest of `auto` must know of them."""

    signal: Signal
    wraps: bool
    stages: list[StageSpec]

    def stage(self, name: str) -> StageSpec | None:
        return next((stage for stage in self.stages if stage.name == name), None)

    @property
    def floor(self) -> float:
        return float(next(stage for stage in self.stages if stage.name == "levels").params["floor"])

    @property
    def window(self) -> Array:
        """How the map of a contraction weighs the last steps, oldest first."""
        windows = next(stage for stage in self.stages if stage.name == "levels").arrays["windows"]
        return windows[0] if len(windows) else floats(GESTURE_WINDOW) / sum(GESTURE_WINDOW)

    def power(self, levels: Array) -> Array:
        return floats(np.maximum(np.exp(2 * levels) - self.floor, 0))


def map_plane(target: Target) -> int:
    """The plane of levels that shows a contraction best, over about 150 ms."""
    return ANGLE_MAP_PLANE if target == Target.ANGLE else 0


def signal_for(data: Dataset, options: Options) -> Signal:
    signal = infer.signal_for(data, STEP_S, WARMUP_STEPS, options.mains)
    signal = dataclasses.replace(signal, tolerated_bad=TOLERATED_BAD)
    return with_acc(data, signal, options) if data.target == Target.GESTURE else signal


def _floor(target: Target, signal: Signal, mean_square: Array) -> float:
    overall = np.log(mean_square + 1e-30).mean(axis=1)
    at_rest = np.median(mean_square[overall <= np.percentile(overall, QUIET_PERCENTILE)].mean(axis=0))
    is_raw_gesture = target == Target.GESTURE and signal.highpass_hz is not None
    share = RAW_FLOOR if is_raw_gesture else SMOOTH_FLOOR
    return float(REST_FLOOR * at_rest + share * np.median(mean_square.mean(axis=0)) + 1e-24)


def levels_stage(target: Target, signal: Signal, floor: float) -> StageSpec:
    is_dense = signal.channels >= MANY_CHANNELS
    time_constants_s: tuple[float, ...] = ()
    if target == Target.GESTURE:
        weights = floats([GESTURE_WINDOW] if signal.highpass_hz is not None else ENVELOPE_WINDOWS)
    elif target == Target.FORCE:
        weights = floats([DENSE_FORCE_WINDOW if is_dense else SPARSE_FORCE_WINDOW])
        time_constants_s = () if is_dense else SPARSE_FORCE_S
    else:
        weights = np.zeros((0, 1), np.float32)
        time_constants_s = ANGLE_S
    params = {"floor": floor, "time_constants_s": time_constants_s}
    return StageSpec("log-levels", "levels", ("contact",), params, {"windows": weights / weights.sum(1, keepdims=True)})


def _hurried(levels: StageSpec) -> StageSpec:
    """The levels as they would be if the wearer moved faster, so that the calibration's pace is not learnt."""
    time_constants_s = [HURRY * seconds for seconds in levels.params["time_constants_s"]]
    return dataclasses.replace(levels, name="hurried", params=levels.params | {"time_constants_s": time_constants_s})


def waveform_stage(signal: Signal, floor: float, steps: int) -> StageSpec:
    first = max(1, round(LAGS_S[0] * signal.rate_hz))
    lags = [first, max(first + 1, round(LAGS_S[1] * signal.rate_hz))]
    pairs = 1 < signal.channels <= MAX_PAIRED_CHANNELS
    params = {
        "steps": steps,
        "lags": lags,
        "pairs": pairs,
        "sharpens": signal.rate_hz >= SHARPENED_FROM_HZ,
        "ridge": CORRELATION_RIDGE,
        "floor": floor,
    }
    usual = np.zeros((len(lags) + (signal.channels if pairs else 0), signal.channels), np.float32)
    return StageSpec("waveform", "waveform", ("filtered", "contact"), params, {"usual": usual})


def has_waveform(target: Target, signal: Signal) -> bool:
    return target != Target.ANGLE and signal.highpass_hz is not None and signal.channels < MANY_CHANNELS


@dataclass(frozen=True)
class Kept:
    """What a touch-up must keep as it was, for the old examples to mean what the new ones do."""

    lagged: bool
    floor: float | None
    waveform: bool


def _idle(rows: Windows, target: Target, rest: Array, rate_hz: float) -> Array:
    sizes = movements_of(rows.labels, target, rest)[1]
    is_moving = sizes > MOVING_SHARE * np.percentile(sizes[sizes > 0] if sizes.any() else sizes, FIRM_PERCENTILE)
    # The recordings are laid end to end, further apart than any reaction takes.
    time_s = (rows.sample + rows.trial * float(rows.sample.max())) / rate_hz + 2 * IDLE_S * rows.trial
    moving_s = time_s[is_moving]
    return np.asarray(np.searchsorted(moving_s, time_s - IDLE_S) == np.searchsorted(moving_s, time_s + IDLE_S))


def fit(data: Dataset, signal: Signal, rest: Array, kept: Kept | None = None) -> tuple[Front, Examples]:
    """`rest` is each finger's resting value."""
    every = int(sum(r.samples for r in data.recordings) / signal.step_samples) // MAX_ROWS + 1
    can_lag = signal.highpass_hz is not None and signal.step_samples >= FLAT_SAMPLES
    plain = StageSpec("power", "plain", ("energy", "filtered"), {"lagged": False})
    power = StageSpec("power", "power", ("energy", "filtered"), {"lagged": can_lag})
    seen = windows(data, signal, [plain, power], ["plain", "power"], every).values
    resemblance = float(seen["power"].sum() / seen["plain"].sum())  # 1 where it cannot be told
    is_lagged = can_lag and resemblance > MIN_RESEMBLANCE and data.target != Target.GESTURE
    power.params["lagged"] = kept.lagged if kept else is_lagged

    floor = kept.floor if kept and kept.floor else _floor(data.target, signal, seen["plain"])
    features = [levels_stage(data.target, signal, floor)]
    if kept.waveform if kept else has_waveform(data.target, signal):
        features.append(waveform_stage(signal, floor, features[0].arrays["windows"].shape[1]))
    if signal.acc_channels:
        features.append(acc_stage(signal.rate_hz, ACC_WINDOW_S))
    texture = checks.texture_stage(signal)
    stages = [power, checks.contact_stage(data, signal, seen["plain"], max(0.0, 1 - resemblance)), texture, *features]
    hurried = [_hurried(features[0])] if data.target == Target.ANGLE else []
    rows = windows(data, signal, stages + hurried, [stage.name for stage in stages[2:] + hurried], every)

    levels = rows.values["levels"]
    waveform = rows.values.get("waveform", levels[:, :0])
    for stage in features:
        if stage.kind == "waveform":
            stage.arrays["usual"] = floats(waveform.mean(axis=0))
    copies = checks.copies_per_sample(data)
    stages.append(checks.muscle_stage(signal, texture, rows.values["texture"], power.params["lagged"], copies))
    acc = rows.values.get("acceleration", levels[:, 0, :0])
    examples = Examples(levels, waveform, acc, rows.labels, _idle(rows, data.target, rest, signal.rate_hz))
    if signal.is_envelope:
        rested = checks.rest_level_stage(data.target, seen["plain"], rows.trial, every * signal.step_s)
        for stage in stages:
            stage.inputs = tuple(rested.name if name == "energy" else name for name in stage.inputs)
        stages.insert(0, rested)
    if hurried:
        examples += dataclasses.replace(examples, levels=rows.values["hurried"])[::HURRIED_EVERY]
    return Front(signal, any(recording.wraps for recording in data.recordings), stages), examples
