"""Zhou & Feng's gcForest on raw windows, which Fang et al. compare `mmdf` with. It exists only in studies."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import forests_stage
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import Dataset, trace, windows
from myoedge.training.decoders import Options, gestures
from myoedge.training.decoders.cascade import FOLDS, fit_cascade, folds_of
from myoedge.training.motor_units.decomposition import filtered

GRAINS = (16, 8, 4)  # pieces of a window, as they scan a sequence
SCANNING_TREES = 8  # of each kind, for each fold
SCANNED_PIECES = 4000  # for each fold to learn from, at most
SCANNED_VALUES = 2e7  # and no more than so many numbers
CHUNK_ROWS = 256
EACH_STEP = StageSpec("join", "step", ("energy",))  # only tells when the updates are


class GcForest:
    """Forests judge each piece of a window, at three grains, and a cascade reads all their verdicts."""

    def __init__(self, train: Dataset, options: Options) -> None:
        self._signal = gestures.signal_for(train, options)
        self._reads_emg = options.sensors != "acc"
        rows = windows(train, self._signal, [EACH_STEP], [EACH_STEP.name])
        stream = np.vstack([self._samples(recording) for recording in train.recordings])
        ends = np.cumsum([0, *(recording.samples for recording in train.recordings)])[rows.trial] + rows.sample
        self._classes, y = np.unique(rows.labels, return_inverse=True)
        folds = folds_of(y, rows.trial)
        rng = np.random.default_rng(options.seed)
        self._scanners = {
            grain: [self._scanner(stream, ends[folds != n], y[folds != n], grain, rng) for n in range(FOLDS)]
            for grain in GRAINS
        }
        x = np.zeros((len(y), 2 * sum(GRAINS) * len(self._classes)), np.float32)
        for fold in np.unique(folds):  # the cascade must see verdicts on windows that their forests never saw
            x[folds == fold] = self._scan(stream, ends[folds == fold], fold)
        trees = options.trees or gestures.TREES
        cascade = fit_cascade(x, y, trees, options.seed, "gcForest", classify=True, folds=folds, completely_random=True)
        self._cascade = stages.build(forests_stage("forests", "scan", [cascade]), Context(self._signal, "packed"))

    def _samples(self, recording: Recording) -> Floats:
        columns = [filtered(recording, self._signal)] if self._reads_emg else []
        columns += [floats(recording.acc)] if self._signal.acc_channels and recording.acc is not None else []
        return np.nan_to_num(np.hstack(columns), posinf=0, neginf=0)

    def _samples_in(self, grain: int) -> int:
        return max(1, round(gestures.WINDOW_S * self._signal.rate_hz) // grain)

    def _pieces(self, stream: Floats, ends: Array, back: Array | int, grain: int) -> Floats:
        """Of each window, the piece that lies `back` pieces before its last."""
        size = self._samples_in(grain)
        return stream[(ends - back * size)[:, None] - np.arange(size)].reshape(len(ends), -1)

    def _scanner(self, stream: Floats, ends: Array, y: Array, grain: int, rng: np.random.Generator) -> list[Any]:
        count = int(min(SCANNED_PIECES, SCANNED_VALUES / (self._samples_in(grain) * stream.shape[1])))
        drawn = rng.integers(len(ends), size=count)
        x = self._pieces(stream, ends[drawn], rng.integers(grain, size=count), grain)
        seed = int(rng.integers(1 << 31))
        forests = [
            RandomForestClassifier(SCANNING_TREES, random_state=seed),
            ExtraTreesClassifier(SCANNING_TREES, max_features=1, random_state=seed),
        ]
        return [forest.fit(x, y[drawn]) for forest in forests]

    def _verdicts(self, stream: Floats, ends: Array, fold: int) -> Iterator[Floats]:
        for grain, scanners in self._scanners.items():
            pieces = np.vstack([self._pieces(stream, ends, back, grain) for back in range(grain)])
            for forest in scanners[fold]:
                found = np.zeros((len(pieces), len(self._classes)), np.float32)
                found[:, forest.classes_] = forest.predict_proba(pieces)
                yield from np.split(found, grain)

    def _scan(self, stream: Floats, ends: Array, fold: int) -> Floats:
        chunks = np.split(ends, range(CHUNK_ROWS, len(ends), CHUNK_ROWS))
        return np.vstack([np.hstack(list(self._verdicts(stream, chunk, fold))) for chunk in chunks])

    def __call__(self, recording: Recording) -> tuple[Array, Array]:
        """Each update's newest sample, and its gesture."""
        newest, _ = trace(Pipeline(self._signal, [EACH_STEP]), recording, [])
        stream = self._samples(recording)
        x = floats(np.mean([self._scan(stream, newest, fold) for fold in range(FOLDS)], axis=0))
        return newest, self._classes[[self._cascade(row).argmax() for row in x]]
