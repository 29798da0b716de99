"""Finding fixed-size frames in a byte stream, however it is split, and again after garbage."""

import struct
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from myoedge.edge.common.arrays import Array

Test = Callable[[Array], Array]  # frames x bytes -> one result a frame
MAX_STEP = 16  # A counter that moves on no further shows frames that were lost, and not a stream out of step.


@dataclass(frozen=True)
class Frames:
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

    def go_on(self, last: list[int], data: bytes, frame_size: int) -> bool:
        """Whether these whole frames count on from `last`. Only the low bytes are compared, so they may wrap."""
        count = len(data) // frame_size
        for offset, before in zip(self.offsets, last, strict=True):
            expected = struct.pack(f"<{count}Q", *range(before + 1, before + 1 + count))
            for byte in range(self.size):
                place = offset + (self.size - 1 - byte if self.big else byte)
                if data[place::frame_size] != expected[byte::8]:
                    return False
        return True


class Framer:
    """Trusts a position only after `confirm` frames in a row look right and count up."""

    def __init__(
        self,
        size: int,
        *,
        valid: Test | None = None,
        counters: Counters | None = None,
        confirm: int = 4,
    ) -> None:
        self.size = size
        self._valid = valid
        self._counters = counters
        self._modulus = 256**counters.size if counters else 1
        self._confirm = confirm
        self._pending = b""
        self._locked = self._started = False
        self._last: list[int] = []  # the counters of the last frame

    def _looks_right(self, frames: Array) -> Array:
        return np.ones(len(frames), bool) if self._valid is None else self._valid(frames)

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
                most = MAX_STEP if self._valid else 1  # With no marker, a rising signal could pass for a counter.
                starts = starts[self._follows(counts[starts + (n - 1) * size], counts[starts + n * size], most)]
            if self._valid is not None:
                starts = starts[self._valid(views[starts + n * size] if n else views[:places])]
        return (int(starts[0]), True) if len(starts) else (places, False)

    def _accept(self, frames: Array) -> tuple[int, int]:
        """How many leading frames are good, and how many were lost before and among them."""
        good = self._looks_right(frames)
        lost = 0
        if self._counters is not None:
            counts = self._counters(frames)
            good[1:] &= self._follows(counts[:-1], counts[1:])
            if self._last and self._locked:
                good[0] &= self._follows(np.array([self._last]), counts[:1])[0]
        taken = len(good) if good.all() else int(good.argmin())
        if self._counters is not None and taken:
            steps = np.diff(np.r_[self._last[:1], counts[:taken, 0]])
            lost = int(((steps - 1) % self._modulus).sum())
            self._last = counts[taken - 1].tolist()
        return taken, lost

    def feed(self, chunk: bytes) -> Frames:
        data = self._pending + chunk
        return self._if_all_is_well(data) or self._with_care(np.frombuffer(data, np.uint8))

    def _if_all_is_well(self, data: bytes) -> Frames | None:
        """Nearly every read is like this, and needs no search."""
        count = len(data) // self.size
        whole = data[: count * self.size]
        if not self._locked or (self._counters and not self._counters.go_on(self._last, whole, self.size)):
            return None
        frames = np.ndarray((count, self.size), np.uint8, whole)
        if self._valid is not None and count and not self._valid(frames).all():
            return None
        self._last = [counter + count for counter in self._last]
        self._pending = data[len(whole) :]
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
