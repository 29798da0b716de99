"""A recording in memory or mapped from disk: EMG in microvolts, with its labels on the same clock."""

import contextlib
import mmap
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import MAX_CHANNELS, MAX_RATE_HZ, TARGETS
from myoedge.edge.model.conventions import Conventions

BLOCK_VALUES = 1 << 19  # A recording is processed 2 MB at a time.
PER_SAMPLE = ("force", "angle", "gesture", "acc", "repetition", "steady")


@dataclass
class Recording:
    """EMG with its labels, checked to fit together."""

    emg: Array  # The EMG is samples x channels.
    rate_hz: float
    grids: Grids = ()
    fingers: tuple[str, ...] = ()  # The fingers name the columns of `force` and `angle`.
    force: Array | None = None
    angle: Array | None = None
    gesture: Array | None = None
    acc: Array | None = None
    repetition: Array | None = None
    steady: Array | None = None  # The mask marks the samples whose labels can be trusted. None trusts them all.
    envelope: bool = False  # An envelope is already rectified and smoothed, so it is never filtered.
    discharges: Array | None = None  # Known discharges are rows of (motor unit, sample).
    intended: tuple[str, ...] = ()  # The trial asked for these fingers, if the source says so.
    simulated: bool = False
    name: str = "the recording"
    notes: list[str] = field(default_factory=list)  # The notes tell the user what the reader noticed or assumed.
    wraps: bool = False  # The rows of each grid close around the arm. With no grids, all channels are one ring.
    conventions: Conventions = field(default_factory=Conventions)
    picked: tuple[int, ...] = ()  # The user listed these columns of the file as EMG, in this order.
    exercise: int | None = None  # Ninapro's labels may start again from 1 in each exercise.
    usual_target: str | None = None  # Of several targets, this one is learnt unless another is asked for.

    def __post_init__(self) -> None:
        if self.emg.ndim != 2 or self.emg.dtype.kind not in "fiu" or not self.emg.size:
            raise self.error("its EMG is not a table of numbers", "store it as samples x channels")
        if self.channels > MAX_CHANNELS:
            raise self.error(f"it has {self.channels} channels", "store the EMG as samples x channels")
        if not 0 < self.rate_hz <= MAX_RATE_HZ:
            raise self.error(f"its rate is {self.rate_hz:g} Hz", "give the true sampling rate")
        if self.wraps and not self.grids:
            self.grids = ((self.channels, 1),)
        if self.grids and (np.min(self.grids) < 1 or sum(r * c for r, c in self.grids) != self.channels):
            raise self.error(f"its grids do not add up to its {self.channels} channels", "correct `grids`")
        if len(self.channel_names) not in (0, self.channels):
            raise self.error(f"it does not name each of its {self.channels} channels", "correct `channel_names`")
        for key in PER_SAMPLE:
            if (values := getattr(self, key)) is not None:
                setattr(self, key, self._per_sample(key, values))
        for values in (self.force, self.angle):
            if values is not None:
                self.fingers = self.fingers or tuple(f"finger{n + 1}" for n in range(values.shape[1]))
                if len(set(self.fingers)) != values.shape[1] or len(self.fingers) != values.shape[1]:
                    raise self.error(f"it has {values.shape[1]} target columns", "give each its own name in `fingers`")

    def _per_sample(self, key: str, values: Array) -> Array:
        table = key in ("force", "angle", "acc")
        if values.ndim not in (1, 2) or len(values) != self.samples or values.dtype.kind not in "fiub":
            raise self.error(f"`{key}` does not have numbers for each of its {self.samples} samples", "align it")
        values = values.reshape(self.samples, -1)
        if table:
            return values
        if values.shape[1] != 1 or (
            values.dtype.kind == "f" and not (np.isfinite(values).all() and (values % 1 == 0).all())
        ):
            raise self.error(f"`{key}` is not one whole number a sample", "correct it")
        return values[:, 0].astype(bool, copy=False) if key == "steady" else values[:, 0]

    def error(self, cause: str, remedy: str) -> InputError:
        return InputError(f"{self.name} cannot be used: {cause}; {remedy}.")

    @property
    def samples(self) -> int:
        return len(self.emg)

    @property
    def channels(self) -> int:
        return int(self.emg.shape[1])

    @property
    def channel_names(self) -> tuple[str, ...]:
        return self.conventions.channels

    @property
    def gesture_names(self) -> dict[int, str]:
        """The label of each number in `gesture` that occurs in a steady sample."""
        if self.gesture is None:
            return {}
        counted = self.gesture if self.steady is None else self.gesture[self.steady]
        return {int(number): self.conventions.label(int(number)) for number in np.unique(counted)}

    @property
    def acc_channels(self) -> int:
        return 0 if self.acc is None else int(self.acc.shape[1])

    @property
    def targets(self) -> tuple[str, ...]:
        return tuple(target for target in TARGETS if getattr(self, target) is not None)

    @property
    def block_count(self) -> int:
        return -(-self.samples // (BLOCK_VALUES // self.channels))

    def blocks(self) -> Iterator[tuple[Floats, Floats | None]]:
        """Yield the EMG and acceleration in pieces, so that memory stays flat however long a mapped file is."""
        rows = BLOCK_VALUES // self.channels
        for at in range(0, self.samples, rows):
            yield floats(self.emg[at : at + rows]), None if self.acc is None else floats(self.acc[at : at + rows])
            release(self.emg, self.acc)


def release(*arrays: Array | None) -> None:
    """Let the system take back the pages of read-only mapped arrays; they return when next read."""
    for array in arrays:
        owner: object = array
        while isinstance(owner, np.ndarray):
            owner = owner.base
        if isinstance(owner, mmap.mmap) and array is not None and not array.flags.writeable:
            with contextlib.suppress(AttributeError, OSError):  # Windows has no madvise.
                owner.madvise(mmap.MADV_DONTNEED)


def hold(values: Array, rate_hz: float, samples: int, to_rate_hz: float) -> Array:
    """Put a stream on another clock by repeating its newest value, which never looks ahead."""
    rows = (np.arange(samples) * (rate_hz / to_rate_hz) + 1e-6).astype(np.int64)
    held: Array = values[np.minimum(rows, len(values) - 1)]
    return held
