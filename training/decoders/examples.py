"""Training examples as `auto` sees them, and the sample of them that a model carries for touch-ups."""

import math
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.model import Target

KEPT_VALUES = 400_000  # under a megabyte
KEPT_ROWS = (200, 3000)
QUIET_PERCENTILE = 10  # of the overall level: rest, where no label says so
REST_RANGE = 0.4  # of the log amplitude, above that level
MANY_CHANNELS = 48  # so many tell the fingers apart by place alone, and average their noise away
MOVING_SHARE = 0.15  # of a firm movement
FIRM_PERCENTILE = 95
LAGS = 2  # the rows of a waveform that are maps; any others are pairs


@dataclass
class Examples:
    """A row an update."""

    levels: Array  # rows x planes x channels of log amplitude
    waveform: Array  # rows x (lags + any pairs) x channels; of no size where there is none
    acc: Array
    labels: Array
    is_idle: Array  # No finger was meant to move then, nor within a second of it.

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array | slice) -> "Examples":
        return Examples(*(values[rows] for values in vars(self).values()))

    def __add__(self, other: "Examples") -> "Examples":
        return Examples(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def are_gestures(self) -> bool:
        return self.labels.ndim == 1

    @property
    def at_rest(self) -> Array:
        if self.are_gestures and not self.labels.all():
            return np.asarray(self.labels == 0)
        level = self.levels[:, 0].mean(axis=1)
        return np.asarray(level <= np.percentile(level, QUIET_PERCENTILE))

    @property
    def is_quiet(self) -> Array:
        """Rest itself, without the movements of the arm that may have been labelled as rest."""
        level = self.levels[:, 0].mean(axis=1)
        at_rest = self.at_rest
        return np.asarray(at_rest & (level <= np.percentile(level[at_rest], QUIET_PERCENTILE) + REST_RANGE))

    @property
    def aligned(self) -> Array:
        """As the alignment gives them, one row of numbers each."""
        parts = self.levels, self.waveform
        return floats(np.hstack([part.reshape(len(self), math.prod(part.shape[1:])) for part in parts]))

    @property
    def flat(self) -> Array:
        """The same, with any acceleration."""
        return floats(np.hstack([self.aligned, self.acc]))

    def thinned(self, most: int) -> "Examples":
        """Evenly in time; gestures keep equal shares, so that a long rest crowds none out."""
        groups = self.labels if self.are_gestures else np.zeros(len(self))
        members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        share = max(1, most // len(members))
        return self[np.sort(np.concatenate([rows[:: -(-len(rows) // share)] for rows in members]))]

    def moved(self, geometry: Geometry, shift: Shift, log_gains: Array) -> "Examples":
        parts = [geometry.moved(self.waveform[:, :LAGS], shift) if self.waveform.size else self.waveform]
        if self.waveform.shape[1] > LAGS:
            parts.append(geometry.moved_pairs(self.waveform[:, LAGS:], shift))
        levels = floats(geometry.moved(self.levels, shift) + log_gains)
        return Examples(levels, np.concatenate(parts, axis=1), self.acc, self.labels, self.is_idle)

    def to_arrays(self) -> dict[str, Array]:
        kept = self.thinned(int(np.clip(KEPT_VALUES // self[:1].flat.size, *KEPT_ROWS)))
        halved = {"levels": kept.levels.astype(np.float16), "waveform": kept.waveform.astype(np.float16)}
        return {f"example-{key}": values for key, values in (vars(kept) | halved).items() if values.size}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Examples":
        levels = floats(arrays["example-levels"])
        waveform = floats(arrays.get("example-waveform", levels[:, :0]))
        labels = arrays["example-labels"]
        is_idle = np.asarray(arrays.get("example-is_idle", ~labels.reshape(len(labels), -1).any(axis=1)))
        return cls(levels, waveform, arrays.get("example-acc", levels[:, 0, :0]), labels, is_idle)


def offsets_of(labels: Array, target: Target, rest: Array) -> Array:
    """How far each finger is from its rest. The sensors of angles need not share a unit, so those become shares."""
    away = labels - rest
    return np.asarray(away / (np.percentile(np.abs(away), 99, axis=0) + 1e-12) if target == Target.ANGLE else away)


def movements_of(labels: Array, target: Target, rest: Array) -> tuple[Array, Array]:
    """Each example's main movement, as a number, and its size. A movement is a gesture, or one finger one way."""
    if target == Target.GESTURE:
        return labels, (labels != 0).astype(float)
    away = offsets_of(labels, target, rest)
    both = np.hstack([away, -away])
    return both.argmax(axis=1), both.max(axis=1)
