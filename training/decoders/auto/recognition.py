"""Teaches `auto` what its movements look like, and what looks like none of them."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.stages.auto.recognise import NEVER
from myoedge.edge.model import StageSpec, Target
from myoedge.training.decoders.auto.examples import Examples
from myoedge.training.decoders.auto.forests import clusters
from myoedge.training.decoders.auto.front import Front
from myoedge.training.decoders.auto.mixing import added, drawn
from myoedge.training.decoders.auto.repertoire import JOINING_SHARE, Movement, Repertoire
from myoedge.training.decoders.auto.yardstick import Yardstick
from myoedge.training.decoders.common import linear_stage

DRAWS = 60  # made-up examples, whose mean is one prototype
# Shares of a calibrated contraction's amplitude, each with a charge that is added to its distance.
# Most of what an arm does by the way is weak, so a weak contraction must match more closely.
EFFORTS = {0.3: 0.6, 0.4: 0.35, 0.55: 0.15, 0.75: 0.0, 1.0: 0.0, 1.35: 0.0, 1.8: 0.0, 2.4: 0.0}
GENTLE_EFFORTS = {0.16: 0.6, 0.22: 0.6}  # only for force, which is meant to be fine
# The more opposed pairs a model has, the less likely is each, so these charges are multiplied by their number.
BRACING_EFFORTS = {0.55: 0.12, 0.75: 0.08, 1.0: 0.05, 1.35: 0.05, 1.8: 0.05, 2.4: 0.05}
IGNORED_EFFORTS = (0.6, 1.0, 1.6)
FIRM_EFFORT = 0.5
FIRM_BRACING = 0.7  # of a typical contraction's amplitude, for a co-contraction to count as a signal

COMBINATIONS = 4000
COMBINATIONS_PER_FINGER = 60  # prototypes
POSTURES = 120  # prototypes of a model of angles
IGNORED = 12  # prototypes of what the wearer did while no finger was meant to move
OPPONENTS = 1  # The gestures that are least like one are taken to brace against it.
TOO_ALIKE = 0.05  # A rival that is this near to a firm movement would block it, so it is left out.
QUIET_SHARE = 0.4  # of the way from rest to a typical contraction, in log amplitude
TONE_SHARE = 0.3  # of that contraction's amplitude. An arm may rest with so much tone, however clean the signal.
# Of a movement's distance: the least, the first of each wearing, and the most. An angle says less about the EMG.
LIMITS = {Target.GESTURE: (1.35, 1.9, 2.8), Target.FORCE: (1.35, 1.9, 2.8), Target.ANGLE: (3.0, 3.0, 4.0)}


class Prototype(NamedTuple):
    """A typical update, as the alignment gives it."""

    aligned: Array
    ways: tuple[int, ...] = ()  # of the movement that it shows
    effort: float = 1.0
    charge: float = 0.0


class _Teacher:
    """Makes up the prototypes of one calibration."""

    def __init__(self, repertoire: Repertoire, yardstick: Yardstick, seed: int) -> None:
        self._repertoire = repertoire
        self._yardstick = yardstick
        self._seed = seed
        self._rng = np.random.default_rng(seed)

    def _mean(self, effort: float, *sources: Examples) -> Array:
        """Of the sources at once, which together have that share of their usual amplitude."""
        parts = [(drawn(source, DRAWS, self._rng), effort / np.sqrt(len(sources))) for source in sources]
        return np.asarray(added(parts, drawn(self._repertoire.rest, DRAWS, self._rng)).aligned.mean(axis=0))

    def _groups(self, examples: Examples, count: int) -> list[Examples]:
        return [examples[rows] for rows in clusters(self._yardstick.placed(examples), count, self._seed)]

    def shown(self, efforts: dict[float, float]) -> list[Prototype]:
        return [
            Prototype(self._mean(effort, movement.examples), movement.ways, effort, charge)
            for movement in self._repertoire.movements
            for effort, charge in efforts.items()
        ]

    def postures(self, examples: Examples) -> list[Prototype]:
        """A finger's angle is held with any effort or none, so all that was seen is known."""
        return [Prototype(group.aligned.mean(axis=0)) for group in self._groups(examples, POSTURES)]

    def combinations(self) -> tuple[list[Prototype], Array | None]:
        """Of several fingers at any efforts, and by how much the made-up examples miss their prototypes."""
        singles = [movement for movement in self._repertoire.movements if movement.is_single]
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
        made = added(parts, drawn(self._repertoire.rest, count, rng))
        found, misses = [], made.aligned
        for rows in clusters(self._yardstick.placed(made), COMBINATIONS_PER_FINGER * len(fingers), self._seed):
            mean, effort = ways[rows].mean(axis=0), float(efforts[rows].mean())
            own_ways = np.sign(mean) * (np.abs(mean) >= JOINING_SHARE / 2 * np.abs(mean).max())
            charge = float(np.interp(effort, list(EFFORTS), list(EFFORTS.values())))
            found.append(Prototype(misses[rows].mean(axis=0), tuple(own_ways.astype(int).tolist()), effort, charge))
            misses[rows] -= found[-1].aligned
        return found, misses

    def bracing(self, opponents: list[tuple[Movement, Movement]]) -> list[Prototype]:
        return [
            Prototype(self._mean(effort, one.examples, other.examples), effort=effort, charge=charge * len(opponents))
            for one, other in opponents
            for effort, charge in BRACING_EFFORTS.items()
        ]

    def ignored(self, idle: Examples, quiet_level: float) -> list[Prototype]:
        found = []
        for group in self._groups(idle, IGNORED):
            efforts = IGNORED_EFFORTS if self._repertoire.level(group) > quiet_level else (1.0,)
            found += [Prototype(self._mean(effort, group)) for effort in efforts]
        return found

    def unlike(self, rivals: list[Prototype], known: list[Prototype]) -> list[Prototype]:
        """The rivals that can be told from every firm movement."""
        firm = [prototype.aligned @ self._yardstick.weights for prototype in known if prototype.effort > FIRM_EFFORT]
        return [
            rival
            for rival in rivals
            if cdist([rival.aligned @ self._yardstick.weights], firm, "sqeuclidean").min() > TOO_ALIKE
        ]


def _finger(movement: Movement) -> int:
    return int(np.flatnonzero(movement.ways)[0])


def _opposed_gestures(movements: list[Movement], yardstick: Yardstick) -> list[tuple[Movement, Movement]]:
    means = [yardstick.placed(movement.examples).mean(axis=0) for movement in movements]
    furthest = np.argsort(-cdist(means, means), axis=1)[:, : min(OPPONENTS, len(movements) - 1)]
    pairs = {(min(one, other), max(one, other)) for one, others in enumerate(furthest.tolist()) for other in others}
    return [(movements[one], movements[other]) for one, other in sorted(pairs)]


def _opposed_fingers(movements: list[Movement]) -> list[tuple[Movement, Movement]]:
    return [(a, b) for a, b in itertools.combinations(movements, 2) if a.ways == tuple(-way for way in b.ways)]


def _memberships(target: Target, known: list[Prototype], classes: list[int], fingers: int) -> Array:
    """Whether each prototype shows each thing that the decoder can say: a gesture, or a finger that leads one way."""
    if target == Target.GESTURE:
        return np.equal.outer(classes, [prototype.ways[0] for prototype in known])
    if target == Target.ANGLE:
        return np.ones((1, len(known)), bool)
    ways = np.array([prototype.ways for prototype in known]).T
    return np.vstack([ways > 0, ways < 0]).reshape(2 * fingers, -1)


def stages(
    target: Target, front: Front, examples: Examples, repertoire: Repertoire, decoded: StageSpec, seed: int
) -> list[StageSpec]:
    """They follow the stage `decoded`, and pass its result on."""
    yardstick = Yardstick.of(repertoire, front.signal)
    teacher = _Teacher(repertoire, yardstick, seed)
    rest_level = repertoire.level(repertoire.rest)
    firm_level = float(np.median([repertoire.level(movement.examples) for movement in repertoire.movements]))
    quiet_level = max(rest_level + QUIET_SHARE * (firm_level - rest_level), firm_level + float(np.log(TONE_SHARE)))
    idle = examples[examples.is_idle]
    resting = [Prototype(repertoire.rest.aligned.mean(axis=0))]

    if target == Target.GESTURE:
        known, opponents = teacher.shown(EFFORTS), _opposed_gestures(repertoire.movements, yardstick)
    elif target == Target.FORCE:
        combinations, misses = teacher.combinations()
        known, opponents = (
            teacher.shown(GENTLE_EFFORTS | EFFORTS) + combinations,
            _opposed_fingers(repertoire.movements),
        )
        yardstick = Yardstick.of(repertoire, front.signal, misses)
    else:
        is_loud = examples.levels[:, repertoire.plane].mean(axis=1) > quiet_level
        known, opponents = teacher.postures(examples[~(examples.is_idle & is_loud)]), []
        idle, resting = examples[examples.is_idle & is_loud], []
    ignored = resting + teacher.unlike(teacher.ignored(idle, quiet_level), known)
    bracing = teacher.unlike(teacher.bracing(opponents), known)

    classes = decoded.params.get("classes", [])
    groups = _memberships(target, known, classes, len(repertoire.movements[0].ways))
    prototypes = [*known, *ignored, *bracing]
    is_member = np.zeros((len(groups) + 3, len(prototypes)), bool)
    is_member[:-3, : len(known)] = groups
    is_member[-3, : len(known)] = True
    is_member[-2, len(known) :] = True
    is_member[-1, len(prototypes) - len(bracing) :] = [prototype.effort > FIRM_EFFORT for prototype in bracing]
    aligned = np.array([prototype.aligned for prototype in prototypes])
    centre = aligned.mean(axis=0)

    overall = np.zeros_like(examples.levels[0])
    overall[repertoire.plane] = 1 / overall.shape[1]
    weights = np.column_stack([np.resize(np.pad(overall.ravel(), (0, len(centre))), len(centre)), yardstick.weights])
    bias = np.concatenate([[-quiet_level], -centre @ yardstick.weights])
    firm = max(0.0, firm_level + float(np.log(FIRM_BRACING)) - quiet_level)
    params = {
        "limits": LIMITS[target],
        "chance_share": yardstick.chance_share,
        "firm": firm,
        "braces": bool(is_member[-1].any()),
    } | ({"classes": classes} if classes else {})
    arrays = {
        "prototypes": floats((aligned - centre) @ yardstick.weights),
        "charges": floats(np.where(is_member, [prototype.charge for prototype in prototypes], NEVER)),
        "window": front.window,
    }
    return [
        linear_stage("place", "aligned", weights, bias),
        StageSpec("recognise", "recognised", (decoded.name, "place", "contact"), params, arrays),
    ]
