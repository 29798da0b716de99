"""Recordings with a chosen target, and the windows that decoders learn from."""

import dataclasses
import functools
import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import TARGETS, Model, Signal, StageSpec, Target, is_same_rate
from myoedge.edge.model.conventions import Conventions
from myoedge.edge.recording import Recording
from myoedge.readers.common import matching

LOOSE_CLOCK = 0.25  # By so much a logger that polls may differ from take to take.
MIN_SECONDS = 3.0  # only rules out the absurd
INTENDED_SHARE = 0.5  # of a trial's largest movement; a finger that is merely dragged along stays under it


@dataclass(frozen=True)
class Dataset:
    """Recordings of one set-up, with what to learn from them."""

    recordings: tuple[Recording, ...]
    target: Target
    outputs: dict[str, str]  # name -> the recordings' column; empty for gestures
    reps: tuple[int, ...] | None = None
    conventions: Conventions = dataclasses.field(default_factory=Conventions)

    @property
    def first(self) -> Recording:
        return self.recordings[0]

    def labels(self, recording: Recording) -> Array:
        """Samples x outputs, or one gesture a sample."""
        values: Array = getattr(recording, self.target)
        if self.target == Target.GESTURE:
            return values.astype(np.int64)
        return floats(values[:, [recording.fingers.index(column) for column in self.outputs.values()]])

    def chosen(self, recording: Recording) -> Array:
        """Which samples count."""
        mask = np.ones(recording.samples, bool) if recording.steady is None else recording.steady.copy()
        if self.reps is not None and recording.repetition is not None:
            mask &= np.isin(recording.repetition, self.reps)
        return mask

    def _reach(self, recording: Recording) -> Array:
        labels = self.labels(recording)[self.chosen(recording)][:: max(1, int(recording.rate_hz // 50))]
        labels = labels[np.isfinite(labels).all(axis=1)]
        if not len(labels):
            return np.zeros(len(self.outputs))
        return np.array(np.percentile(np.abs(labels - (0 if self.target == Target.FORCE else labels[0])), 99, axis=0))

    @functools.cached_property
    def scale(self) -> Array | float:
        """Forces share a unit; angle sensors need not."""
        return 1.0 if self.target == Target.FORCE else np.max([self._reach(r) for r in self.recordings], axis=0) + 1e-12

    def intended(self, recording: Recording) -> tuple[int, ...]:
        """The outputs that a trial exercises: as it states, or else those that reach half of the largest movement."""
        if recording.intended:
            return tuple(n for n, column in enumerate(self.outputs.values()) if column in recording.intended)
        reach = self._reach(recording) / self.scale
        return tuple(np.flatnonzero(reach > INTENDED_SHARE * reach.max()).tolist())

    def is_multi(self, recording: Recording) -> bool:
        return len(recording.intended or self.intended(recording)) > 1

    def only(self, recordings: Sequence[Recording]) -> "Dataset":
        return dataclasses.replace(self, recordings=tuple(recordings))


def _target(recordings: Sequence[Recording], target: str | None, continuous: bool) -> Target:
    if target is not None and target not in TARGETS:
        raise InputError(f"There is no target called {target!r}; choose from {', '.join(TARGETS)}.")
    first = recordings[0]
    if target is None:
        kinds = [kind for kind in first.targets if not (continuous and kind == Target.GESTURE)] or list(first.targets)
        if not kinds:
            raise first.error(
                "it has no force, angle or gesture to learn",
                "say where its labels are, with --gesture, --force, --angle or --names",
            )
        kinds = [first.usual_target] if first.usual_target in kinds else kinds
        if len(kinds) > 1:
            raise InputError(f"{first.name} holds {' and '.join(kinds)}; choose one with --target.")
        target = kinds[0]
    for recording in recordings:
        if target not in recording.targets:
            raise recording.error(f"it holds no {target}", f"say where that is with --{target}, or leave the file out")
    return Target(target)


def _fingerprint(recording: Recording) -> tuple[int, int]:
    middle = recording.samples // 2
    return zlib.crc32(floats(recording.emg[middle : middle + 256]).tobytes()), recording.samples


def select(
    recordings: Sequence[Recording],
    target: str | None = None,
    outputs: Mapping[str, str] | None = None,
    reps: Sequence[int] | None = None,
    model: Model | None = None,
) -> Dataset:
    """Make the recordings fit together, and check that they hold what is asked. Their order does not matter."""
    if not recordings:
        raise InputError("No recordings were given; name at least one file or folder.")
    first = recordings[0]
    kind = _target(recordings, target, bool(outputs))
    if kind == Target.GESTURE and outputs:
        raise InputError("--outputs names fingers, which a gesture model does not have; leave it out.")
    columns = {} if kind == Target.GESTURE else dict(outputs or {name: name for name in first.fingers})
    recordings, conventions = matching.together(sorted(recordings, key=_fingerprint), kind, model)
    first = recordings[0]
    for recording in recordings:
        if recording.channels != first.channels or not (model or is_same_rate(recording.rate_hz, first.rate_hz)):
            raise recording.error(
                f"it has {recording.channels} channels at {recording.rate_hz:g} Hz, while {first.name} has "
                f"{first.channels} at {first.rate_hz:g} Hz",
                f"if one logger with no steady clock made them, add --rate {first.rate_hz:.0f}"
                if recording.channels == first.channels and abs(recording.rate_hz / first.rate_hz - 1) < LOOSE_CLOCK
                else "use recordings of one set-up",
            )
        for column in columns.values():
            if column not in recording.fingers:
                raise recording.error(f"it has no column {column!r}", f"choose from {', '.join(recording.fingers)}")
        if reps is not None and recording.repetition is None:
            raise recording.error("it has no repetition numbers", "leave out --reps")
    if reps is not None:
        held = {int(n) for r in recordings if r.repetition is not None for n in np.unique(r.repetition)}
        if absent := sorted(set(reps) - held):
            raise first.error(f"there is no repetition {absent[0]}", f"choose --reps from {sorted(held)}")
    data = Dataset(tuple(recordings), kind, columns, None if reps is None else tuple(reps), conventions)
    used = [recording for recording in data.recordings if data.chosen(recording).any()]
    if not used:
        raise first.error("none of its samples is labelled", "use another recording")
    return data.only(used)


@dataclass
class Windows:
    """One row for each update that counts."""

    values: dict[str, Array]
    labels: Array  # at the newest sample
    smoothed: Array  # the labels' mean over the feature window
    trial: Array  # index into the dataset's recordings
    sample: Array  # the newest sample used

    def __len__(self) -> int:
        return len(self.labels)


def trace(
    pipeline: Pipeline,
    recording: Recording,
    names: Sequence[str],
    every: int = 1,
    on_update: Callable[[Array], object] = lambda _: None,
) -> tuple[Array, dict[str, Array]]:
    """Run the live signal path over a recording: each update's newest sample, and the named values there.

    `on_update` is called with the last stage's result for each of those updates.
    """
    pipeline.signal.check_stream(recording.name, recording.channels, recording.rate_hz, recording.acc_channels)
    pipeline.reset()
    newest: list[int] = []
    rows: dict[str, list[Array]] = {name: [] for name in names}
    for emg, acc in recording.blocks():
        for result in pipeline.updates(emg, acc):
            if pipeline.front.steps % every == 0:
                newest.append(pipeline.front.samples - 1)
                on_update(result)
                for name in names:
                    rows[name].append(np.array(pipeline.values[name]))
    return np.array(newest, np.int64), {name: np.array(values) for name, values in rows.items()}


def trailing_mean(values: Array, newest: Array, samples: int) -> Array:
    sums = np.concatenate([np.zeros((1, *values.shape[1:])), np.cumsum(np.nan_to_num(values), axis=0, dtype=float)])
    oldest = np.maximum(newest + 1 - samples, 0)
    mean: Array = (sums[newest + 1] - sums[oldest]) / (newest + 1 - oldest)[:, None]
    return mean


def windows(
    data: Dataset, signal: Signal, stages: Sequence[StageSpec], names: Sequence[str], every: int = 1
) -> Windows:
    """Training rows. Updates that touch a gap in the EMG or in the labels are left out."""
    pipeline = Pipeline(signal, stages)
    parts = []
    for trial, recording in enumerate(progress.track(data.recordings, "Computing features")):
        newest, values = trace(pipeline, recording, names, every)
        if not len(newest):
            continue
        labels = data.labels(recording)
        keep = data.chosen(recording)[newest]
        for array in (labels[newest], *values.values()):
            keep &= np.isfinite(array.reshape(len(newest), -1)).all(axis=1)
        newest = newest[keep]
        span = int(signal.warmup_steps * signal.step_samples)
        smoothed = labels[newest] if labels.ndim == 1 else trailing_mean(labels, newest, span)
        parts.append(
            [labels[newest], smoothed, np.full(len(newest), trial), newest, *(v[keep] for v in values.values())]
        )
    seconds = sum(len(part[0]) for part in parts) * signal.step_s * every
    if seconds < MIN_SECONDS:
        raise data.first.error(
            f"there is too little data ({seconds:.1f} s of labelled, finite signal)",
            f"record at least {MIN_SECONDS:g} s, and better a minute",
        )
    labels, smoothed, trials, samples, *columns = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Windows(dict(zip(names, columns, strict=True)), labels, smoothed, trials, samples)
