"""Measures how unlike two contractions are, in units of how much one movement varies when it is repeated."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigh

from myoedge.edge.common.arrays import Array, Grids, floats
from myoedge.edge.model import Signal
from myoedge.training.decoders.auto.repertoire import Repertoire
from myoedge.training.decoders.examples import LAGS, Examples

PATCHES = 32  # A denser grid is averaged down to about so many, since a muscle is wider than an electrode.
MAX_AXES = 64
SHRINKAGE = 0.5  # of the scatter towards its diagonal; a few seconds of each movement cannot show all of it

# Spreads of a level, a roughness and a pair's correlation, as measured on people.
REPEATED = {False: (0.19, 0.06, 0.08), True: (0.6, 0.0, 0.0)}  # among repetitions, by whether it is an envelope
DIFFERENT = (0.8, 0.045, 0.085)  # among movements
EFFORT_SPREAD = 0.25  # of all levels together, between two of the efforts that are taught


def _patches(channels: int, grids: Grids) -> Array:
    """Channels x patches, whose columns each average some neighbouring electrodes."""
    size = channels // PATCHES
    if size < 2:
        return np.eye(channels)
    numbers: list[Array] = []
    for rows, columns in grids or ((channels, 1),):
        width = min(columns, max(int(np.sqrt(size)), size // rows))
        height = max(1, size // width)
        own = np.add.outer(np.arange(rows) // height * columns, np.arange(columns) // width).ravel()
        numbers.append(own + sum(map(len, numbers)))
    members = np.equal.outer(np.concatenate(numbers), np.unique(np.concatenate(numbers)))
    return np.asarray(members / members.sum(axis=0))


def features_of(examples: Examples, plane: int, signal: Signal) -> tuple[Array, Array]:
    """The matrix that takes an aligned update to its features, and each one's kind: level, roughness or pair."""
    planes, channels = examples.levels.shape[1:]
    patches = _patches(channels, signal.grids)
    maps = [plane, *range(planes, planes + min(LAGS, examples.waveform.shape[1]))]
    has_pairs = examples.waveform.shape[1] > LAGS
    pairs = (planes + LAGS) * channels + np.flatnonzero(1 - np.tri(channels if has_pairs else 0))
    kinds = np.repeat([0, 1, 2], [patches.shape[1], patches.shape[1] * (len(maps) - 1), len(pairs)])
    matrix = np.zeros((examples[:1].aligned.size, len(kinds)), np.float32)
    for n, row in enumerate(maps):
        matrix[row * channels : (row + 1) * channels, n * patches.shape[1] : (n + 1) * patches.shape[1]] = patches
    matrix[pairs, np.flatnonzero(kinds == 2)] = 1
    return matrix, kinds


@dataclass(frozen=True)
class Yardstick:
    """After `weights`, a repetition lies at a squared distance of about 1 from its movement's mean."""

    weights: Array
    chance_share: float  # of that distance, which comes from the few samples in a window

    @classmethod
    def of(cls, repertoire: Repertoire, signal: Signal, misses: Array | None = None) -> "Yardstick":
        """`misses` are the aligned differences between made-up combinations and the prototypes that stand for them."""
        features, kinds = features_of(repertoire.rest, repertoire.plane, signal)
        overall = (kinds == 0).astype(float)
        shown = [movement.examples.aligned @ features for movement in repertoire.movements]
        scattered = np.vstack([rows - rows.mean(axis=0) for rows in shown]).astype(float)
        scattered -= np.outer(scattered @ overall / overall.sum(), overall)
        chance = scattered.T @ scattered / len(scattered)

        usual = (1 - SHRINKAGE) * chance + SHRINKAGE * np.diag(chance.diagonal())
        usual += np.diag(np.square(REPEATED[signal.highpass_hz is None])[kinds])
        usual += EFFORT_SPREAD**2 * np.outer(overall, overall)
        if misses is not None:
            usual += np.atleast_2d(np.cov((misses @ features).T, bias=True)) / 2
        # An axis counts as far as movements differ along it by more than repetitions do.
        ratios, axes = (part[..., -MAX_AXES:] for part in eigh(np.diag(np.square(DIFFERENT)[kinds]), usual))
        worth = ratios / (1 + ratios)
        axes = axes * np.sqrt(worth / worth.sum())
        return cls(floats(features @ axes), float(np.trace(axes.T @ chance @ axes)))

    def placed(self, examples: Examples) -> Array:
        return np.asarray(examples.aligned @ self.weights)
