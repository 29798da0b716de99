"""The newest filtered samples, either raw or as the field's standard time-domain features."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage, shift_in, zeros

LOG_FLOOR = 1e-12  # The floor keeps the logarithm of a flat channel finite, and is too small to change any other.
TINY = 1e-300


class Window(Stage):
    """Gives the last `samples`, oldest first and flattened: channel after channel if `by_channel`,
    or else row by row.
    """

    def reset(self) -> None:
        self._rows = zeros(self.params["samples"], self.signal.channels)

    def __call__(self, filtered: Floats) -> Floats:
        rows = shift_in(self._rows, filtered)
        return floats(rows.T if self.params["by_channel"] else rows).ravel()


class Samples:
    """One window of samples x channels, which caches the values that several features share."""

    def __init__(self, values: Array, threshold: float) -> None:
        self.values = values
        self.threshold = threshold

    @cached_property
    def slopes(self) -> Array:
        return np.asarray(self.values[1:] - self.values[:-1])

    @cached_property
    def steepness(self) -> Array:
        return np.asarray(np.abs(self.slopes))

    def moment(self, order: int) -> Array:
        return np.asarray(((self.values - self.values.mean(axis=0)) ** order).mean(axis=0))


def _zero_crossings(x: Samples) -> Array:
    return np.asarray(((x.values[1:] * x.values[:-1] < 0) & (x.steepness >= x.threshold)).sum(axis=0))


def _slope_sign_changes(x: Samples) -> Array:
    is_steep = np.maximum(x.steepness[1:], x.steepness[:-1]) >= x.threshold
    return np.asarray(((x.slopes[1:] * x.slopes[:-1] < 0) & is_steep).sum(axis=0))


def _autoregression(x: Samples) -> Array:
    classic = np.zeros((x.values.shape[1], 8), np.float32)
    kernels.active.time_domain(floats(x.values), 0, 0.0, classic)
    return classic[:, 2:6]


class Feature(NamedTuple):
    """How one feature is computed, for all channels at once."""

    compute: Callable[[Samples], Array]
    is_amplitude: bool = False  # An amplitude grows with the signal, so its logarithm may be taken.
    width: int = 1


FEATURES = {
    "MAV": Feature(lambda x: np.abs(x.values).mean(axis=0), is_amplitude=True),
    "IAV": Feature(lambda x: np.abs(x.values).sum(axis=0), is_amplitude=True),
    "RMS": Feature(lambda x: np.sqrt(np.square(x.values).mean(axis=0)), is_amplitude=True),
    "VAR": Feature(lambda x: x.moment(2), is_amplitude=True),
    "WL": Feature(lambda x: x.steepness.sum(axis=0), is_amplitude=True),
    "DASDV": Feature(lambda x: np.sqrt(np.square(x.slopes).mean(axis=0)), is_amplitude=True),
    "MFL": Feature(lambda x: np.log10(x.steepness.sum(axis=0) + LOG_FLOOR)),
    "ZC": Feature(_zero_crossings),
    "SSC": Feature(_slope_sign_changes),
    "WAMP": Feature(lambda x: (x.steepness > x.threshold).sum(axis=0)),
    "SKEW": Feature(lambda x: x.moment(3) / (x.moment(2) ** 1.5 + TINY)),
    "KURT": Feature(lambda x: x.moment(4) / (x.moment(2) ** 2 + TINY)),
    "AR": Feature(_autoregression, width=4),
}


class NamedFeatures(Stage):
    """Gives the features in `names` of the last `samples`, scaled by `per_uv`. A channel with a gap gives NaN.

    The order is channel after channel if `by_channel`, or else feature after feature.
    """

    def reset(self) -> None:
        self._rows = zeros(self.params["samples"], self.signal.channels)
        self._features = [FEATURES[name] for name in self.params["names"]]

    @np.errstate(all="ignore")
    def __call__(self, filtered: Floats) -> Floats:
        params = self.params
        values = shift_in(self._rows, filtered).astype(float) * params["per_uv"]
        samples = Samples(values, params["threshold_uv"] * params["per_uv"])
        # This term spreads NaN to the counting features, which would otherwise ignore a missing sample.
        gaps = 0 * values.sum(axis=0)[:, None]
        parts = []
        for feature in self._features:
            part = feature.compute(samples).reshape(len(gaps), -1) + gaps
            parts.append(np.log(part + LOG_FLOOR) if params["log"] and feature.is_amplitude else part)
        return floats(np.hstack(parts).ravel() if params["by_channel"] else np.concatenate(parts, axis=None))
