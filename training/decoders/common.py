"""Pieces that several decoders share."""

import numpy as np

from edge.arrays import Array
from edge.model import Signal, StageSpec
from training import survey
from training.dataset import Dataset, Windows, windows
from training.decoders import Options


def rms_windows(data: Dataset, options: Options, step_s: float = 0.1) -> tuple[Signal, StageSpec, Windows]:
    """The papers' feature: RMS over 500 ms."""
    steps = round(0.5 / step_s)
    signal = survey.signal_for(data, step_s, steps, options.mains)
    stage = StageSpec("rms", "rms", ("energy", "count"), {"steps": steps})
    return signal, stage, windows(data, signal, [stage], ["rms"])


def paper_labels(data: Dataset, rows: Windows) -> Array:
    """The papers smooth force over the feature window, and take angles as they are."""
    return rows.smoothed if data.target == "force" else rows.labels


def class_indices(labels: Array, source: str) -> tuple[Array, StageSpec]:
    """Labels as indices from 0, and the last stage, which turns probabilities back into labels."""
    classes, indices = np.unique(labels, return_inverse=True)
    return indices, StageSpec("choose", "gesture", (source,), {"classes": classes.tolist()})
