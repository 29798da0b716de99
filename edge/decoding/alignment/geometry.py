"""The ways in which electrodes can move over the arm, and what each shift does to a map of their levels."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, Grids, floats

# Shifts are measured in electrodes.
COARSE = 0.5  # A muscle's hot spot is wider than this step, so the coarse search misses no turn.
FINE = 0.125  # The fine search has this step, because force on a dense grid is sensitive to small errors of shift.
MAX_SHIFT = 2.5  # A socket cannot slip further than this and still be worn.
MAX_SHARE = 0.32  # A shift is limited to this share of an axis that does not wrap, so that enough of the map remains.
MAX_TAPS = 16  # A fractional shift is interpolated from up to this many whole shifts.
MIN_AXIS = 4  # No shift can be detected along fewer electrodes than this.


class Shift(NamedTuple):
    """How far the electrodes have moved over the muscles, in electrodes, towards higher rows and columns."""

    rows: float = 0.0
    columns: float = 0.0

    def reversed(self) -> "Shift":
        return Shift(-self.rows, -self.columns)

    def with_axis(self, axis: int, value: float) -> "Shift":
        return Shift(self.rows, value) if axis else Shift(value, self.columns)


HOME = Shift()


def _taps(by: float) -> list[tuple[int, float]]:
    """Return whole shifts and their Catmull-Rom weights. Linear interpolation would blunt the hot spots."""
    whole = math.floor(by)
    f = by - whole
    weights = (-f * (1 - f) ** 2 / 2, 1 + f * f * (3 * f - 5) / 2, f * (1 + f * (4 - 3 * f)) / 2, -f * f * (1 - f) / 2)
    return [(whole + n, weight) for n, weight in enumerate(weights, -1) if weight]


def _sources(size: int, by: int, wraps: bool) -> Array:
    places = np.arange(size) + (by if size >= MIN_AXIS else 0)
    return places % size if wraps else np.clip(places, 0, size - 1)


@functools.lru_cache(256)
def _matrix(size: int, by: float, wraps: bool) -> Floats:
    return floats(sum(weight * np.eye(size)[_sources(size, whole, wraps)] for whole, weight in _taps(by)))


@dataclass(frozen=True)
class Geometry:
    """The electrode grids, which shift together unless one is too small.

    Past an edge that does not wrap, the edge repeats.
    """

    grids: Grids = ()
    wraps: bool = False

    @functools.cached_property
    def around_axis(self) -> int:
        """The axis that runs around the arm: 0 for the rows, or 1 for a cuff that is declared as a few long rows."""
        return int(self.wraps and all(rows <= MIN_AXIS < columns for rows, columns in self.grids))

    def _wraps(self, axis: int) -> bool:
        return self.wraps and axis == self.around_axis

    def _size(self, axis: int) -> int:
        return min((grid[axis] for grid in self.grids if grid[axis] >= MIN_AXIS), default=1)

    def _reach(self, axis: int) -> float:
        size = self._size(axis)
        if size < MIN_AXIS:
            return 0.0
        return size / 2 if self._wraps(axis) else min(MAX_SHIFT, MAX_SHARE * size // FINE * FINE)

    def coarse(self, start: Shift, axis: int) -> list[Shift]:
        """List the coarse shifts along one axis."""
        count = int(self._reach(axis) / COARSE)
        return [start.with_axis(axis, n * COARSE) for n in range(-count + self._wraps(axis), count + 1)]

    def near(self, start: Shift, axis: int) -> list[Shift]:
        reach = self._reach(axis)
        places = [start[axis] + steps * FINE for steps in (-1, 1, -2, 2)]
        if self._wraps(axis) and reach:
            places = [reach - (reach - place) % (2 * reach) for place in places]
        return [start.with_axis(axis, place) for place in places if abs(place) <= reach]

    def best(self, cost: Callable[[Shift], float]) -> Shift:
        """Find the cheapest shift by trying them all at once, which is too slow for the loop."""
        best = min((shift for row in self.coarse(HOME, 0) or [HOME] for shift in self._row_of(row)), key=cost)
        for axis in (0, 1):
            best = min([best, *self.near(best, axis)], key=cost)
        return best

    def _row_of(self, start: Shift) -> list[Shift]:
        return self.coarse(start, 1) or [start]

    def moved(self, maps: Floats, shift: Shift) -> Floats:
        """Return what the electrodes would see after this shift. Channels are the last axis."""
        if shift == HOME:
            return maps
        parts = []
        at = 0
        for rows, columns in self.grids:
            part = maps[..., at : at + rows * columns].reshape(-1, rows, columns)
            if shift.rows:
                part = _matrix(rows, shift.rows, self._wraps(0)) @ part
            if shift.columns:
                part = part @ _matrix(columns, shift.columns, self._wraps(1)).T
            parts.append(part.reshape(*maps.shape[:-1], -1))
            at += rows * columns
        return np.concatenate(parts, axis=-1)

    def moved_pairs(self, pairs: Floats, shift: Shift) -> Floats:
        """Shift an array whose last two axes are both channels. Both electrodes of each pair move alike."""
        if shift == HOME:
            return pairs
        orders, weights = whole_shifts(self, shift)
        return floats(np.moveaxis(pairs[..., orders[:, :, None], orders[:, None, :]], -3, -1) @ weights)

    def is_inside(self, shift: Shift) -> Array:
        """Tell for each channel whether it still lies over the calibration's map after this shift."""

        def along(size: int, axis: int) -> Array:
            return np.asarray(
                (abs(np.arange(size) + shift[axis] - (size - 1) / 2) < size / 2)
                | (self._wraps(axis) or size < MIN_AXIS)
            )

        if shift == HOME:
            return np.array(True)
        return np.concatenate([np.outer(along(rows, 0), along(columns, 1)).ravel() for rows, columns in self.grids])

    def order(self, rows: int, columns: int) -> Array:
        """Return the channel whose place each electrode takes after a whole shift."""
        parts = []
        at = 0
        for height, width in self.grids:
            from_rows = _sources(height, rows, self._wraps(0))
            parts.append(at + np.add.outer(from_rows * width, _sources(width, columns, self._wraps(1))).ravel())
            at += height * width
        return np.concatenate(parts)


@functools.lru_cache(8)
def whole_shifts(geometry: Geometry, shift: Shift) -> tuple[Array, Floats]:
    """Express a shift as a weighted sum of whole shifts, and return each one's channel order and weight."""
    taps = [(geometry.order(r, c), a * b) for r, a in _taps(shift.rows) for c, b in _taps(shift.columns)]
    return np.array([order for order, _ in taps]), floats([weight for _, weight in taps])
