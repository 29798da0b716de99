"""Pieces that several decoders share."""

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, Windows, windows
from myoedge.training.decoders import Options

LEAST_DIRECTION = 1e-3  # of the largest; fitting a smaller one gives weights that make rounding into movement


def rms_windows(
    data: Dataset, options: Options, step_s: float = 0.1, window_s: float = 0.5
) -> tuple[Signal, StageSpec, Windows]:
    """The papers' feature: each channel's RMS."""
    steps = round(window_s / step_s)
    signal = infer.signal_for(data, step_s, steps, options.mains)
    stage = StageSpec("rms", "rms", ("energy", "count"), {"steps": steps})
    return signal, stage, windows(data, signal, [stage], ["rms"])


def paper_labels(data: Dataset, rows: Windows) -> Array:
    """The papers smooth force over the feature window, and take angles as they are."""
    return rows.smoothed if data.target == Target.FORCE else rows.labels


def class_indices(labels: Array, source: str) -> tuple[Array, StageSpec]:
    """Labels as indices from 0, and the last stage, which turns probabilities back into labels."""
    classes, indices = np.unique(labels, return_inverse=True)
    return indices, StageSpec("choose", "gesture", (source,), {"classes": classes.tolist()})


def linear_stage(name: str, source: str, weights: Array, bias: Array | float = 0.0) -> StageSpec:
    arrays = {"weights": floats(weights), "bias": floats(np.zeros(weights.shape[1]) + bias)}
    return StageSpec("linear", name, (source,), arrays=arrays)


def regression(source: str, x: Array, y: Array, fingers: Array, *, intercept: bool = True) -> StageSpec:
    """The output stage: each finger by least squares on its own columns of `x`, which `fingers` names."""
    weights = np.zeros((x.shape[1], y.shape[1]))
    bias = np.zeros(y.shape[1])
    for finger in range(y.shape[1]):
        own = np.column_stack([x[:, fingers == finger], np.full(len(x), float(intercept))])
        sizes = np.linalg.norm(own, axis=0) + 1e-30
        found = np.linalg.lstsq(own / sizes, y[:, finger], LEAST_DIRECTION)[0]
        *weights[fingers == finger, finger], bias[finger] = np.where(own.any(axis=0), found / sizes, 0)
    stage = linear_stage("output", source, weights, bias)
    stage.params = {"fingers": fingers.tolist(), "intercept": intercept}  # so that calibration can fit it again
    return stage


def kalman_stage(source: str, process_variance: float = 0.1, noise_variance: float = 0.5) -> StageSpec:
    """A Kalman filter for a random walk, at the gain on which it settles."""
    prior = (process_variance + np.sqrt(process_variance**2 + 4 * process_variance * noise_variance)) / 2
    gain = float(prior / (prior + noise_variance))
    return StageSpec("iir", "kalman", (source,), {"b": [gain], "a": [1.0, gain - 1]})


def with_quadratic_output(data: Dataset, signal: Signal, stages: list[StageSpec], fingers: Array) -> list[StageSpec]:
    """Fan et al.'s ending: a Kalman filter on the drives, then a quadratic in each finger's own two."""
    stages = [*stages, kalman_stage(stages[-1].name), StageSpec("quadratic", "terms", ("kalman",))]
    rows = windows(data, signal, stages, ["terms"])
    return [*stages, regression("terms", rows.values["terms"], rows.labels, np.tile(fingers, 2))]


def with_lowpass_output(data: Dataset, signal: Signal, stages: list[StageSpec], fingers: Array) -> list[StageSpec]:
    """Xu et al.'s ending: a third-order Butterworth filter at 10 Hz on the drives, then a line for each finger."""
    from scipy.signal import butter

    b, a = butter(3, 10, fs=1 / signal.step_s)
    stages = [*stages, StageSpec("iir", "drives", (stages[-1].name,), {"b": b.tolist(), "a": a.tolist()})]
    rows = windows(data, signal, stages, ["drives"])
    return [*stages, regression("drives", rows.values["drives"], rows.labels, fingers)]
