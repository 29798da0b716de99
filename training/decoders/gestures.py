"""Fang et al.'s gesture decoder, `mmdf`, and its linear baseline."""

import dataclasses
import math
from dataclasses import dataclass

import numpy as np
from scipy import signal as scipy
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.model.packed import forests_stage
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.cascade import fit_cascade
from myoedge.training.decoders.common import class_indices, linear_stage

# As in the paper.
WINDOW_S = 0.265
STEP_S = 0.05
TREES = 125

HARMONICS = 5  # of the mains, which would count as zero crossings
THRESHOLD_UV = 2.0  # a smaller crossing or turn is noise
ACC_LOWPASS_HZ = 5.0  # keeps the posture, and drops tremor
ACC_SETTLES_S = 0.35  # by then that filter's response has died away


@dataclass
class Features:
    """The stages that compute the features, and their values on the training data."""

    signal: Signal
    stages: list[StageSpec]  # ending in "features"
    x: Array
    labels: Array


def acc_stage(rate_hz: float, window_s: float) -> StageSpec:
    """A second-order Butterworth low-pass and the window's mean, as one kernel."""
    box = np.pad(np.ones(max(1, round(window_s * rate_hz))), (0, round(ACC_SETTLES_S * rate_hz)))
    kernel = scipy.lfilter(*scipy.butter(2, ACC_LOWPASS_HZ, fs=rate_hz), box)[::-1]
    return StageSpec("fir", "acceleration", ("acc",), arrays={"kernel": floats(kernel / kernel.sum())})


def with_acc(data: Dataset, signal: Signal, options: Options) -> Signal:
    acc_channels = 0 if options.sensors == "emg" else data.first.acc_channels
    if options.sensors == "acc" and not acc_channels:
        raise data.first.error("it holds no acceleration", "leave out --sensors acc")
    return dataclasses.replace(signal, acc_channels=acc_channels)


def features(data: Dataset, options: Options) -> Features:
    signal = infer.signal_for(data, STEP_S, math.ceil(WINDOW_S / STEP_S), options.mains, harmonics=HARMONICS)
    signal = with_acc(data, signal, options)
    params = {"samples": max(6, round(WINDOW_S * signal.rate_hz)), "threshold_uv": THRESHOLD_UV}
    stages = [StageSpec("time-domain", "muscles", ("filtered",), params)] if options.sensors != "acc" else []
    stages += [acc_stage(signal.rate_hz, WINDOW_S)] if signal.acc_channels else []
    rows = windows(data, signal, stages, [stage.name for stage in stages])
    parts = dict(rows.values)
    if signal.acc_channels:
        acc = parts.pop("acceleration").astype(float)
        count = max(min(3, signal.acc_channels), signal.acc_channels // 2)  # the paper keeps 18 of 36
        axes = np.linalg.svd(acc - acc.mean(axis=0), full_matrices=False)[2][:count].T
        stages.append(linear_stage("posture", "acceleration", axes, -acc.mean(axis=0) @ axes))
        parts["posture"] = (acc - acc.mean(axis=0)) @ axes
    stages.append(StageSpec("join", "features", tuple(parts)))
    return Features(signal, stages, floats(np.hstack(list(parts.values()))), rows.labels)


def fit_mmdf(data: Dataset, options: Options) -> Fitted:
    found = features(data, options)
    indices, choose = class_indices(found.labels, "forests")
    cascade = fit_cascade(found.x, indices, options.trees or TREES, options.seed, "gestures", classify=True)
    return Fitted(found.signal, [*found.stages, forests_stage("forests", "features", [cascade]), choose])


def discriminant_stages(source: str, fitted: LinearDiscriminantAnalysis) -> list[StageSpec]:
    """Stages that end in "probabilities"."""
    weights = fitted.coef_.T
    bias = fitted.intercept_
    if weights.shape[1] == 1:  # two classes come as one score
        weights = np.hstack([0 * weights, weights])
        bias = np.array([0, bias[0]])
    return [linear_stage("scores", source, weights, bias), StageSpec("softmax", "probabilities", ("scores",))]


def fit_lda(data: Dataset, options: Options) -> Fitted:
    found = features(data, options)
    indices, choose = class_indices(found.labels, "probabilities")
    fitted = LinearDiscriminantAnalysis().fit(found.x.astype(float), indices)
    return Fitted(found.signal, [*found.stages, *discriminant_stages("features", fitted), choose])
