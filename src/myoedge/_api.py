"""The public Python API. Bad input raises ValueError, with the sentence that the command line would print."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myoedge import readers
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import check_output
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import modelfile
from myoedge.edge.recording import Recording
from myoedge.readers.common.hints import Hints
from myoedge.training import decoders
from myoedge.training.data import dataset

PathLike = str | os.PathLike[str]


def _table(values: ArrayLike, width: int, what: str) -> Floats:
    try:
        table = floats(values)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {what} must be numbers; pass an array of samples x {width} channels.") from error
    if table.ndim == 2 and table.shape[1] == width:
        return table
    if table.ndim == 1 and (len(table) in (0, width) or width == 1):
        return table.reshape(-1, width)
    raise InputError(f"The {what} has the shape {table.shape}; this model needs samples x {width} channels.")


class Decoder:
    """A model, checked and ready for a stream. `backend` is "packed" (the default), "onnx" or "treelite"."""

    def __init__(self, path: PathLike, backend: str | None = None) -> None:
        model = modelfile.load(Path(path))
        self._pipeline = verified_pipeline(model, backend)
        self.channels, self.rate_hz, self.outputs = model.signal.channels, model.signal.rate_hz, model.columns
        self._acc_channels = model.signal.acc_channels
        self.reset()

    def reset(self) -> None:
        """Start a new stream."""
        self._pipeline.reset()
        self._last_acc = np.full((1, self._acc_channels), np.nan, np.float32)

    def push(self, samples: ArrayLike, acc: ArrayLike | None = None) -> Array:
        """Take any number of samples x channels in microvolts; return the updates that they complete, x outputs.

        A model that uses acceleration needs `acc`: its rows over the same time, at the EMG's rate or its own.
        """
        emg = _table(samples, self.channels, "EMG")
        return self._pipeline.push(emg, self._aligned(acc, len(emg)) if self._acc_channels else None, len(self.outputs))

    @property
    def bad_channels(self) -> list[int]:
        """The channels, from 0, that the newest update had to fill in."""
        return self._pipeline.bad_channels

    @property
    def alarms(self) -> tuple[str, ...]:
        """Why the newest update must not move a hand: "electrodes", "unfamiliar", or nothing."""
        return self._pipeline.alarms

    def _aligned(self, acc: ArrayLike | None, samples: int) -> Floats:
        if acc is None:
            raise InputError(f"This model also reads {self._acc_channels} acceleration channels; pass them as `acc`.")
        rows = _table(acc, self._acc_channels, "acceleration")
        rows = rows if len(rows) else self._last_acc
        self._last_acc = rows[-1:].copy()
        return rows[np.arange(samples) * len(rows) // max(samples, 1)]


def read(path: PathLike, *, rate_hz: float | None = None, unit: str | None = None, **columns: Any) -> Recording:
    """Read a recording in any supported format. The keywords supply what the file does not say."""
    return readers.read(Path(path), Hints(rate_hz, unit, **columns))


def train(
    recordings: PathLike | Recording | Iterable[PathLike | Recording],
    output: PathLike,
    *,
    decoder: str = "auto",
    target: str | None = None,
    outputs: Mapping[str, str] | None = None,
    reps: Sequence[int] | None = None,
    trees: int | None = None,
    seed: int = 0,
    mains: str | int = "auto",
) -> Path:
    """Fit a decoder, as `myoedge train` does, and return the path of the model file."""
    given = [recordings] if isinstance(recordings, str | os.PathLike | Recording) else list(recordings)
    paths = [Path(item) for item in given if not isinstance(item, Recording)]
    check_output(Path(output), *paths)
    loaded = [item for item in given if isinstance(item, Recording)] + readers.read_all(paths)
    options = decoders.Options(trees, seed, str(mains))
    modelfile.save(decoders.train(dataset.select(loaded, target, outputs, reps), decoder, options), Path(output))
    return Path(output)
