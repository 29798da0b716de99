"""Makes up typical updates: of the calibrated movements at any effort, and of their rivals that move nothing."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from myoedge.edge.common.arrays import Array
from myoedge.training.decoders.auto.forests import clusters
from myoedge.training.decoders.auto.mixing import added, drawn
from myoedge.training.decoders.auto.repertoire import JOINING_SHARE, Movement, Repertoire
from myoedge.training.decoders.auto.yardstick import Yardstick
from myoedge.training.decoders.examples import Examples

DRAWS = 60  # made-up examples, whose mean is one prototype
# Shares of a calibrated contraction's amplitude, each with a charge that is added to its distance.
# Most of what an arm does by the way is weak, so a weak contraction must match more closely.
EFFORTS = {0.3: 0.6, 0.4: 0.35, 0.55: 0.15, 0.75: 0.0, 1.0: 0.0, 1.35: 0.0, 1.8: 0.0, 2.4: 0.0}
# The more opposed pairs a model has, the less likely is each, so these charges are multiplied by their number.
BRACING_EFFORTS = {0.55: 0.12, 0.75: 0.08, 1.0: 0.05, 1.35: 0.05, 1.8: 0.05, 2.4: 0.05}
IGNORED_EFFORTS = (0.6, 1.0, 1.6)
FIRM_EFFORT = 0.5

COMBINATIONS = 4000
COMBINATIONS_PER_FINGER = 60  # prototypes
POSTURES = 120  # prototypes of a model of angles
IGNORED = 12  # prototypes of what the wearer did while no finger was meant to move
TOO_ALIKE = 0.05  # A rival that is this near to a firm movement would block it, so it is left out.


class Prototype(NamedTuple):
    """A typical update, as the alignment gives it."""

    aligned: Array
    ways: tuple[int, ...] = ()  # of the movement that it shows
    effort: float = 1.0
    charge: float = 0.0


class Teacher:
    """Makes up the prototypes of one calibration."""

    def __init__(self, repertoire: Repertoire, yardstick: Yardstick, seed: int) -> None:
        self.repertoire = repertoire
        self.yardstick = yardstick
        self._seed = seed
        self._rng = np.random.default_rng(seed)

    def _mean(self, effort: float, *sources: Examples) -> Array:
        """Of the sources at once, which together have that share of their usual amplitude."""
        parts = [(drawn(source, DRAWS, self._rng), effort / np.sqrt(len(sources))) for source in sources]
        return np.asarray(added(parts, drawn(self.repertoire.rest, DRAWS, self._rng)).aligned.mean(axis=0))

    def _groups(self, examples: Examples, count: int) -> list[Examples]:
        return [examples[rows] for rows in clusters(self.yardstick.placed(examples), count, self._seed)]

    def shown(self, efforts: dict[float, float]) -> list[Prototype]:
        return [
            Prototype(self._mean(effort, movement.examples), movement.ways, effort, charge)
            for movement in self.repertoire.movements
            for effort, charge in efforts.items()
        ]

    def postures(self, examples: Examples) -> list[Prototype]:
        """A finger's angle is held with any effort or none, so all that was seen is known."""
        return [Prototype(group.aligned.mean(axis=0)) for group in self._groups(examples, POSTURES)]

    def combinations(self) -> tuple[list[Prototype], Array | None]:
        """Of several fingers at any efforts, and by how much the made-up examples miss their prototypes."""
        singles = [movement for movement in self.repertoire.movements if movement.is_single]
        fingers = [list(own) for _, own in itertools.groupby(sorted(singles, key=_finger), _finger)]
        if len(fingers) < 2:
            return [], None
        rng, count = self._rng, COMBINATIONS
        efforts = np.exp(rng.uniform(np.log(min(EFFORTS)), np.log(max(EFFORTS)), count))
        shares = rng.uniform(0.3, 1, (len(fingers), count))
        shares *= rng.permuted(np.arange(len(fingers))[:, None] < rng.integers(2, len(fingers) + 1, count), axis=0)
        shares /= shares.max(axis=0)
        common_choice = np.where(rng.random(count) < 0.5, rng.integers(2, size=count), -1)  # Fingers often go one way.
        parts, ways = [], np.zeros((count, len(singles[0].ways)))
        for own, share in zip(fingers, shares, strict=True):
            choice = np.where(common_choice < 0, rng.integers(2, size=count), common_choice) % len(own)
            for n, movement in enumerate(own):
                parts.append((drawn(movement.examples, count, rng), efforts * share * (choice == n)))
                ways += np.outer(share * (choice == n), movement.ways)
        made = added(parts, drawn(self.repertoire.rest, count, rng))
        found, misses = [], made.aligned
        for rows in clusters(self.yardstick.placed(made), COMBINATIONS_PER_FINGER * len(fingers), self._seed):
            mean, effort = ways[rows].mean(axis=0), float(efforts[rows].mean())
            own_ways = np.sign(mean) * (np.abs(mean) >= JOINING_SHARE / 2 * np.abs(mean).max())
            charge = float(np.interp(effort, list(EFFORTS), list(EFFORTS.values())))
            found.append(Prototype(misses[rows].mean(axis=0), tuple(own_ways.astype(int).tolist()), effort, charge))
            misses[rows] -= found[-1].aligned
        return found, misses

    def bracing(self, opponents: list[tuple[Movement, ...]]) -> list[Prototype]:
        return [
            Prototype(
                self._mean(effort, *(one.examples for one in some)), effort=effort, charge=charge * len(opponents)
            )
            for some in opponents
            for effort, charge in BRACING_EFFORTS.items()
        ]

    def ignored(self, idle: Examples, quiet_level: float) -> list[Prototype]:
        found = []
        for group in self._groups(idle, IGNORED):
            efforts = IGNORED_EFFORTS if self.repertoire.level(group) > quiet_level else (1.0,)
            found += [Prototype(self._mean(effort, group)) for effort in efforts]
        return found

    def unlike(self, rivals: list[Prototype], known: list[Prototype]) -> list[Prototype]:
        """The rivals that can be told from every firm movement."""
        firm = [prototype.aligned @ self.yardstick.weights for prototype in known if prototype.effort > FIRM_EFFORT]
        return [
            rival
            for rival in rivals
            if cdist([rival.aligned @ self.yardstick.weights], firm, "sqeuclidean").min() > TOO_ALIKE
        ]


def _finger(movement: Movement) -> int:
    return int(np.flatnonzero(movement.ways)[0])
