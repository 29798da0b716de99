"""Finding fixed-size frames in a byte stream, however it is split, and again after garbage."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.kernels import Given

Test = Callable[[Array], Array]  # frames x bytes -> one result a frame
FLOAT, BYTE = np.dtype(np.float32), np.dtype(np.uint8)  # NumPy takes these more quickly than their classes.
MAX_STEP = 16  # A counter that moves on no further shows frames that were lost, and not a stream out of step.


class Frames(NamedTuple):
    """The whole frames of one read, and what went missing among them."""

    data: Array  # frames x bytes
    lost: int
    skipped_bytes: int


def integers(data: Array, size: int, *, big: bool, signed: bool = True) -> Array:
    """Frames x bytes as frames x words of `size` bytes."""
    if size != 3:
        return np.ascontiguousarray(data).view(f"{'>' if big else '<'}{'i' if signed else 'u'}{size}")
    parts = data.reshape(len(data), data.shape[1] // 3, 3).astype(np.int32)[..., :: 1 if big else -1]
    words: Array = parts[..., 0] << 16 | parts[..., 1] << 8 | parts[..., 2]
    return (words ^ 0x800000) - 0x800000 if signed else words


@dataclass(frozen=True)
class Counters:
    """Words of `size` bytes in each frame, which all step by one. The first tells how many frames were lost."""

    offsets: list[int]
    size: int
    big: bool

    def __call__(self, frames: Array) -> Array:
        columns = [offset + byte for offset in self.offsets for byte in range(self.size)]
        return integers(frames[:, columns], self.size, big=self.big, signed=False).astype(np.int64)


class Mark(NamedTuple):
    """Bits that every frame has."""

    offset: int
    mask: int
    value: int


class Unpacker:
    """Takes a signed word from each of `offsets` in a frame, and scales it."""

    def __init__(self, offsets: Array, size: int, scale: Array | float, *, big: bool) -> None:
        self._channels = len(offsets)
        layout = offsets.astype(np.uint32), size, big, floats(np.broadcast_to(scale, len(offsets)))
        self._unpack = kernels.active.load_program([("unpack_words", Given(0), Given(1), *layout)])

    def __call__(self, frames: Array) -> Floats:
        self._unpack(frames, out := np.empty((len(frames), self._channels), FLOAT))
        return out


class Framer:
    """Trusts a position only after `confirm` frames in a row have their `marks`, are `valid` and count up."""

    def __init__(
        self,
        size: int,
        *,
        marks: Sequence[Mark] = (),
        valid: Test | None = None,
        counters: Counters | None = None,
        confirm: int = 4,
    ) -> None:
        self.size = size
        self._marks = np.array(marks, np.uint32).reshape(-1, len(Mark._fields))
        self._valid = valid
        self._is_marked = bool(marks or valid)
        self._counters = counters
        self._modulus = 256**counters.size if counters else 1
        self._confirm = confirm
        self._pending = b""
        self._locked = self._started = False
        self._has_counted = False
        words = counters or Counters([], 1, big=False)
        self._last = np.zeros(len(words.offsets), np.uint32)  # the counters of the last frame
        counting = self._marks, np.array(words.offsets, np.uint32), words.size, words.big, self._last
        self._count = kernels.active.load_program([("count_frames", Given(0), *counting)])

    def bytes_until(self, frames: float) -> int:
        """How many more must come to complete so many frames."""
        return max(1, math.ceil(frames) * self.size - len(self._pending))

    def _looks_right(self, frames: Array) -> Array:
        offsets, masks, values = self._marks.T
        is_marked: Array = (frames[:, offsets] & masks == values).all(axis=1)
        return is_marked if self._valid is None else is_marked & self._valid(frames)

    def _follows(self, earlier: Array, later: Array, most: int = MAX_STEP) -> Array:
        return np.asarray(((later - earlier - 1) % self._modulus < most).all(axis=1))

    def _search(self, data: Array) -> tuple[int, bool]:
        """How many bytes to skip, and whether frames start there."""
        size = self.size
        views = sliding_window_view(data[: (self._confirm + 8) * size], size)
        places = len(views) - (self._confirm - 1) * size
        starts = np.arange(places)
        for n in range(self._confirm):
            if self._counters is not None and n:
                counts = self._counters(views[: places + n * size])
                most = MAX_STEP if self._is_marked else 1  # With no marker, a rising signal could pass for a counter.
                starts = starts[self._follows(counts[starts + (n - 1) * size], counts[starts + n * size], most)]
            if self._is_marked:
                starts = starts[self._looks_right(views[starts + n * size] if n else views[:places])]
        return (int(starts[0]), True) if len(starts) else (places, False)

    def _accept(self, frames: Array) -> tuple[int, int]:
        """How many leading frames are good, and how many were lost before and among them."""
        good = self._looks_right(frames)
        lost = 0
        if self._counters is not None:
            counts = self._counters(frames)
            good[1:] &= self._follows(counts[:-1], counts[1:])
            if self._has_counted and self._locked:
                good[0] &= self._follows(self._last[None].astype(np.int64), counts[:1])[0]
        taken = len(good) if good.all() else int(good.argmin())
        if self._counters is not None and taken:
            steps = np.diff(np.r_[self._last[: self._has_counted], counts[:taken, 0]])
            lost = int(((steps - 1) % self._modulus).sum())
            self._last[:], self._has_counted = counts[taken - 1], True
        return taken, lost

    def feed(self, chunk: bytes) -> Frames:
        data = self._pending + chunk
        return self._if_all_is_well(data) or self._with_care(np.frombuffer(data, np.uint8))

    def _if_all_is_well(self, data: bytes) -> Frames | None:
        """Nearly every read is like this, and needs no search."""
        count = len(data) // self.size
        frames = np.ndarray((count, self.size), BYTE, data)
        if not self._locked or (self._valid and count and not self._valid(frames).all()) or not self._count(frames)[0]:
            return None
        self._pending = data[count * self.size :]
        return Frames(frames, 0, 0)

    def _with_care(self, data: Array) -> Frames:
        parts = [np.zeros((0, self.size), np.uint8)]
        lost = 0
        skipped = 0
        while len(data) >= self.size * (1 if self._locked else self._confirm):
            if not self._locked:
                skip, found = self._search(data)
                data = data[skip:]
                if self._started:  # joining in mid-frame is no fault
                    skipped += skip
                if not found:
                    continue
            frames = data[: len(data) // self.size * self.size].reshape(-1, self.size)
            taken, missing = self._accept(frames)
            parts.append(frames[:taken])
            data = data[taken * self.size :]
            lost = lost + missing
            self._locked = taken == len(frames)
            self._started = True
        self._pending = data.tobytes()
        if self._counters is None and skipped:
            lost = -(-skipped // self.size)
        return Frames(np.concatenate(parts), lost, skipped)
