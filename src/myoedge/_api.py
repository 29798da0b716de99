"""The public Python API. Bad input raises ValueError, with the sentence that the command line would print."""

import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from myoedge import readers
from myoedge.edge.common import plugins
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, require
from myoedge.edge.common.files import check_output
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, modelfile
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
    """A model, checked and ready for a stream of EMG.

    Args:
        path: A `.myo` file, from `myoedge.train` or the command line.
        backend: How forests are run: "packed" (the default), or "onnx" or "treelite" after `myoedge export`.
            "treelite" loads native code from the file, so use it only on files that you trust.

    Attributes:
        channels: How many EMG channels the model reads.
        rate_hz: The sampling rate that it was trained at, and needs.
        outputs: The names of the columns that `push` returns: the fingers, or "gesture" and "confidence".
        gesture_names: For each number under "gesture", its label in the training recordings. 0 is always rest.

    Raises:
        ValueError: The file is missing, damaged or too new, lacks that back end, or fails its self-check.

    Example:
        decoder = myoedge.Decoder("wearer.myo")
        for chunk in numpy.array_split(myoedge.read("trial.npz", model="wearer.myo").emg, 100):
            for update in decoder.push(chunk):
                print(dict(zip(decoder.outputs, update)), decoder.alarms)
    """

    def __init__(self, path: PathLike, backend: str | None = None) -> None:
        model = modelfile.load(Path(path))
        self._pipeline = verified_pipeline(model, backend)
        self.channels = model.signal.channels
        self.rate_hz = model.signal.rate_hz
        self.outputs = model.columns
        self.gesture_names = model.gesture_names
        self._is_proportional = model.is_proportional
        self._acc_channels = model.signal.acc_channels
        self.reset()

    def reset(self) -> None:
        """Start a new stream: forget the samples so far, and any alarm."""
        self._pipeline.reset()
        self._last_acc = np.full((1, self._acc_channels), np.nan, np.float32)

    def push(self, samples: ArrayLike, acc: ArrayLike | None = None) -> Array:
        """Decode the next piece of the stream. How the EMG is cut into pieces does not change the results.

        Args:
            samples: Any number of samples x channels, in microvolts, or in counts if it was trained on those.
            acc: Needed by a model that reads acceleration: its rows over the same time, at the EMG's rate or its own.
                Rows at their own rate are spread evenly over each piece.

        Returns:
            The updates that these samples complete, x `outputs`; often no rows. Force is a share of MVC with flexion
            positive, and angles are in the unit that they were trained in. An update with no result is NaN.

        Raises:
            ValueError: An array is not numbers or has the wrong number of channels, or `acc` is missing.
        """
        emg = _table(samples, self.channels, "EMG")
        return self._pipeline.push(emg, self._aligned(acc, len(emg)) if self._acc_channels else None, len(self.outputs))

    @property
    def bad_channels(self) -> list[int]:
        """The channels, from 0, that the newest update had to fill in."""
        return self._pipeline.bad_channels

    @property
    def alarms(self) -> tuple[str, ...]:
        """Why the newest update must not move a hand: "electrodes", "unfamiliar", "artefact", or nothing.

        An imported model also gives "decoder" while a force is over three times MVC.
        """
        return tuple(alarm.value for alarm in self._pipeline.alarms)

    @property
    def is_recognised(self) -> bool:
        """Whether the newest update looks like the movement that it names, and not like anything else that arms do.

        It is False at rest. Only `auto` models judge this; for others, and for those of earlier releases, it is True.
        """
        recognition = self._pipeline.recognition
        return recognition is None or recognition.evidence > 0

    @property
    def effort(self) -> float | None:
        """How hard the newest update's grip is made, from 0 to 1; None for a model that does not tell."""
        return self._pipeline.levels[0] if self._is_proportional else None

    def _aligned(self, acc: ArrayLike | None, samples: int) -> Floats:
        if acc is None:
            raise InputError(f"This model also reads {self._acc_channels} acceleration channels; pass them as `acc`.")
        rows = _table(acc, self._acc_channels, "acceleration")
        rows = rows if len(rows) else self._last_acc
        self._last_acc = rows[-1:].copy()
        return rows[np.arange(samples) * len(rows) // max(samples, 1)]


def read(
    path: PathLike,
    *,
    rate_hz: float | None = None,
    unit: str | None = None,
    model: PathLike | None = None,
    **options: Any,
) -> Recording:
    """Read a recording in any supported format. The keywords supply or override what the file says.

    Args:
        path: The file. Its format is told from its content; docs/reference/recordings.md lists them.
        rate_hz: The sampling rate.
        unit: The EMG's unit: "V", "mV", "uV", "nV", or "counts" for a device's own numbers, unscaled.
        model: A `.myo` file that will decode it. The file is then read as that model's own recordings were, and its
            columns are put in the model's order.
        **options: `emg`, `force`, `angle`, `gesture` and `repetition` each list columns, by name or by number from
            1, as in "2-9" or "index,middle". `decimal` is the decimal mark of a text file, "." or ",". `names` finds
            labels in the file's name, as in "R_{repetition}_C_{gesture}". `rest` is the label of rest, and `ignore`
            that of samples to leave out. `mvc` is the force that counts as 100 %, or one for each finger.
            `envelope` is True or False, where the EMG's look must not decide whether it is rectified and smoothed.

    Returns:
        A recording, with `emg` (samples x channels, in microvolts) and `rate_hz`. `force` and `angle` (samples x
        `fingers`), `gesture`, `repetition` and `acc` are None where the file has none. `gesture` is 0 at rest, and
        `gesture_names` has each number's label. `channel_names` may be empty. `notes` says what was assumed.

    Raises:
        ValueError: The file cannot be read, it leaves out something that no keyword supplies, or a keyword names
            a column, a label or a force that it does not have.
        TypeError: A keyword is not one of these.

    Example:
        recording = myoedge.read("trial.csv", rate_hz=1000, unit="mV", emg="1-2")
        print(recording.emg.shape, recording.notes)
    """
    return readers.read(Path(path), Hints(rate_hz, unit, **options), modelfile.load(Path(model)) if model else None)


def train(
    recordings: PathLike | Recording | Iterable[PathLike | Recording],
    output: PathLike,
    *,
    decoder: Any = "auto",
    target: str | None = None,
    outputs: Mapping[str, str] | None = None,
    reps: Sequence[int] | None = None,
    trees: int | None = None,
    seed: int = 0,
    mains: str | int = "auto",
    features: PathLike | None = None,
    **reading: Any,
) -> Path:
    """Fit a decoder, as `myoedge train` does.

    Args:
        recordings: One or several of: files, folders of them, and results of `myoedge.read`.
        output: The `.myo` file to write. It is replaced only once the new model is whole.
        decoder: "auto", one of the papers' methods in docs/reference/decoders.md, a plug-in's name, or a
            scikit-learn estimator. A copy of an estimator is fitted on our features, converted, and compared with the
            original; see docs/reference/importing.md.
        target: "force", "angle" or "gesture". Needed if the recordings hold several kinds.
        outputs: The fingers to decode, each with its column, as in {"index": "glove6"}. By default, every column.
        reps: The repetitions to train on. By default, all.
        trees: How many trees each forest has. By default, the decoder's own number.
        seed: The same seed and recordings give the same model.
        mains: The hum to remove: 50, 60, "off", or "auto" to detect it.
        features: For an estimator, a description file whose `[features]` it is to read in place of our own choice.
        **reading: The keywords of `myoedge.read`, for the files among the recordings.

    Returns:
        The path of the model file.

    Raises:
        ValueError: A recording cannot be read or does not fit the others, an option is wrong, there is too little
            data, an extra is not installed, or `output` cannot be written.

    Example:
        path = myoedge.train(["trial.npz"], "wearer.myo", outputs={"index": "index"})
        print(myoedge.Decoder(path).outputs)
    """
    given = [recordings] if isinstance(recordings, str | os.PathLike | Recording) else list(recordings)
    paths = [Path(item) for item in given if not isinstance(item, Recording)]
    check_output(Path(output), *paths)
    loaded = [item for item in given if isinstance(item, Recording)] + readers.read_all(paths, Hints(**reading))
    options = decoders.Options(trees, seed, str(mains))
    data = dataset.select(loaded, target, outputs, reps)
    modelfile.save(fitted(data, decoder, options, None if features is None else Path(features)), Path(output))
    return Path(output)


def fitted(data: dataset.Dataset, decoder: Any, options: decoders.Options, features: Path | None = None) -> Model:
    """`decoder` is one of our names, a plug-in's, or an estimator."""
    is_named = isinstance(decoder, str)
    added = plugins.offered("trainers") if is_named and decoder not in decoders.DECODERS else {}
    if is_named and decoder.lower() not in added:
        if features is not None:
            raise InputError(f"The {decoder} decoder has its own features; leave out `features`, or give an estimator.")
        return decoders.train_as_asked(data, decoder, options)
    require("skl2onnx", "desktop")
    from myoedge import _estimators

    if is_named:
        decoders.say_idle([decoder], options)
        decoder = _estimators.of_trainer(plugins.load(added[decoder.lower()]), decoder, data.target)
    return _estimators.train(data, decoder, options, features)
