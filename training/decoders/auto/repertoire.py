"""The movements that a calibration showed, each with the examples in which it was made firmly."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Target
from myoedge.training.decoders.auto.front import map_plane
from myoedge.training.decoders.examples import FIRM_PERCENTILE, MOVING_SHARE, Examples, offsets_of

JOINING_SHARE = 0.4  # of the leading finger's size; a finger that does less is only dragged along
FIRM_SHARE = 0.4  # of a movement's own top
MIN_EXAMPLES = 8  # A combination that was seen for less than a quarter of a second was only passed through.
STRAY = 4  # times the median squared distance from a movement's median map


@dataclass(frozen=True)
class Movement:
    """A gesture, or some fingers that each go one way."""

    ways: tuple[int, ...]  # the gesture's number alone, or 1, 0 or -1 for each finger
    examples: Examples

    @property
    def is_single(self) -> bool:
        return bool(np.count_nonzero(self.ways) == 1)


@dataclass(frozen=True)
class Repertoire:
    """What one calibration holds."""

    movements: list[Movement]
    rest: Examples
    plane: int  # of the levels, which shows a contraction best

    def level(self, examples: Examples) -> float:
        """The typical log amplitude, over all channels."""
        return float(np.median(examples.levels[:, self.plane].mean(axis=1)))

    @property
    def firm_level(self) -> float:
        return float(np.median([self.level(movement.examples) for movement in self.movements]))


def _without_strays(examples: Examples, plane: int) -> Examples:
    """A wearer follows a cue late, so some examples show what came before or after the movement."""
    maps = examples.levels[:, plane]
    distances = np.square(maps - np.median(maps, axis=0)).mean(axis=1)
    return examples[distances <= STRAY * np.median(distances)]


def _finger_movements(examples: Examples, offsets: Array) -> list[Movement]:
    sizes = np.abs(offsets).max(axis=1)
    ways = (np.sign(offsets) * (np.abs(offsets) >= JOINING_SHARE * sizes[:, None])).astype(int)
    is_moving = sizes > MOVING_SHARE * np.percentile(sizes[sizes > 0] if sizes.any() else sizes, FIRM_PERCENTILE)
    found = []
    for own in np.unique(ways[is_moving], axis=0):
        rows = is_moving & (ways == own).all(axis=1)
        rows &= sizes >= FIRM_SHARE * np.percentile(sizes[rows], FIRM_PERCENTILE)
        found.append(Movement(tuple(own.tolist()), examples[rows]))
    least = min(MIN_EXAMPLES, max((len(movement.examples) for movement in found), default=0))
    return [movement for movement in found if len(movement.examples) >= least]


def repertoire_of(examples: Examples, target: Target, rest: Array) -> Repertoire:
    """`rest` is each finger's resting value."""
    if target == Target.GESTURE:
        numbers = np.unique(examples.labels[examples.labels != 0]).tolist()
        found = [Movement((number,), examples[examples.labels == number]) for number in numbers]
    else:
        found = _finger_movements(examples, offsets_of(examples.labels, target, rest))
    plane = map_plane(target)
    movements = [Movement(movement.ways, _without_strays(movement.examples, plane)) for movement in found]
    return Repertoire(movements, examples[examples.is_quiet], plane)
