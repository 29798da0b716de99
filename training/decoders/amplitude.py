"""The papers' baseline: the mean RMS of each finger's flexor and extensor channels, and a regression."""

import itertools

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Target
from myoedge.training.data import layout
from myoedge.training.data.dataset import Dataset, Windows
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.common import linear_stage, regression, rms_windows, with_quadratic_output


def _channels(data: Dataset, rows: Windows, finger: int, direction: int, refined: bool) -> Array | None:
    masks = layout.working(data, finger, direction)
    rms = rows.values["rms"]
    working = np.array([masks[trial][sample] for trial, sample in zip(rows.trial, rows.sample, strict=True)])
    if not working.any():
        return None
    top = layout.strongest(rms[working].mean(axis=0), layout.side_channels(data.first, direction))
    refining, by_trial = layout.refining_trials(data)
    if not refined or (data.target == Target.FORCE and not by_trial):
        return top
    used = np.array([any(r is other for other in refining.recordings) for r in data.recordings])[rows.trial]
    labels = np.maximum(direction * rows.smoothed, 0) if data.target == Target.FORCE else rows.smoothed
    trials = rows.trial[used] if by_trial else np.zeros(used.sum(), int)
    kept: Array = top[layout.belongs(rms[used][:, top], labels[used], trials, finger)]
    return kept


def fit(data: Dataset, options: Options, window_s: float = 0.5, *, intercept: bool = True) -> Fitted:
    signal, rms, rows = rms_windows(data, options, 0.1 if data.target == Target.FORCE else 1 / 32, window_s)
    pairs = list(itertools.product(range(len(data.outputs)), layout.DIRECTIONS))
    means = np.zeros((signal.channels, len(pairs)))
    for pool, pair in enumerate(pairs):
        if (channels := _channels(data, rows, *pair, options.refined)) is not None:
            means[channels, pool] = 1 / len(channels)
    stages = [rms, linear_stage("amplitudes", "rms", means)]
    fingers = np.array([finger for finger, _ in pairs])
    info: dict[str, object] = {"channels_per_pool": (means > 0).sum(axis=0).tolist()}
    if data.target == Target.ANGLE:
        return Fitted(signal, with_quadratic_output(data, signal, stages, fingers), info)
    output = regression("amplitudes", rows.values["rms"] @ means, rows.smoothed, fingers, intercept=intercept)
    return Fitted(signal, [*stages, output], info)
