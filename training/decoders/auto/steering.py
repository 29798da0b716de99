"""Teaches which fingers move: a discriminant among the movements that were shown and their made-up combinations."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.kernels.reference.waveform import log_covariances
from myoedge.edge.model import StageSpec
from myoedge.training.decoders.auto.front import CORRELATION_RIDGE, Front
from myoedge.training.decoders.auto.mixing import added, drawn
from myoedge.training.decoders.auto.repertoire import Movement, Repertoire
from myoedge.training.decoders.auto.strength import LEAST_STRENGTH, Scale
from myoedge.training.decoders.auto.yardstick import features_of
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.examples import LAGS, Examples

MAX_FINGERS = 6  # More have too many combinations.
DRAWS = 100  # made-up examples, whose mean is one class
SCATTER_ROWS = 300  # of each movement
SHRINKAGE = 0.15
REPEATED = (0.06, 0.02, 0.02)  # the spreads of a level, a roughness and a pair that one sitting does not show
EFFORT_SPREAD = 0.08
REMOVED_RIDGE = 0.8 * CORRELATION_RIDGE  # Small directions of the covariance tell the most.

# Charges are added to a class's squared distance.
EFFORTS = {0.3: 8.0, 0.55: 6.0, 1.0: 0.0, 1.8: 6.0}  # shares of the calibrated amplitude
TOGETHER_SHARE = 0.65  # of its amplitude alone, with which a movement joins another
MORE_CHARGE = 12.0  # for each finger past the second

NEWEST_SHARE = 0.4
CHANCES = (0.2, 0.6)  # Between these, a finger's force is let through in part.
LEAST_SHARE = 0.7


class _Class(NamedTuple):
    """Made-up examples of one combination at one effort."""

    examples: Examples
    ways: Array
    force: Array
    charge: float


def _combinations(repertoire: Repertoire) -> Iterator[tuple[list[Movement], float]]:
    """Each with its charge: all that was shown, any two fingers, and more of them that go the same way."""
    yield from (([movement], 0.0) for movement in repertoire.movements)
    shown = {movement.ways for movement in repertoire.movements}
    singles = [movement for movement in repertoire.movements if movement.is_single]
    for count in range(2, MAX_FINGERS + 1):
        for some in itertools.combinations(singles, count):
            ways = np.sum([movement.ways for movement in some], axis=0)
            is_wanted = np.count_nonzero(ways) == count and count in (2, abs(ways.sum()))
            if is_wanted and tuple(ways) not in shown:
                yield list(some), MORE_CHARGE * (count - 2)


def _classes(repertoire: Repertoire, rng: np.random.Generator) -> Iterator[_Class]:
    still = np.zeros(len(repertoire.movements[0].ways))
    yield _Class(drawn(repertoire.rest, DRAWS, rng), still, still, 0.0)
    for movements, charge in _combinations(repertoire):
        ways = np.sum([movement.ways for movement in movements], axis=0)
        force = np.sum([movement.examples.labels.mean(axis=0) for movement in movements], axis=0)
        sources = [drawn(movement.examples, DRAWS * (3 if len(movements) == 1 else 1), rng) for movement in movements]
        rest = drawn(repertoire.rest, len(sources[0]), rng)
        for effort, effort_charge in EFFORTS.items():
            share = effort * (TOGETHER_SHARE if len(movements) > 1 else 1)
            yield _Class(added([(some, share) for some in sources], rest), ways, share * force, charge + effort_charge)


def _has_pairs(examples: Examples) -> bool:
    return bool(examples.waveform.shape[1] > LAGS)


def _inputs(examples: Examples) -> Array:
    """As the stages give them: the aligned update, and then any logarithm of its covariance."""
    if not _has_pairs(examples):
        return examples.aligned
    matrices = log_covariances(examples.levels[:, 0], examples.waveform[:, LAGS:], REMOVED_RIDGE)
    return np.hstack([examples.aligned, matrices.reshape(len(examples), -1)])


def _features(repertoire: Repertoire, front: Front) -> tuple[Array, Array]:
    """The covariance takes the place of the levels and of the correlations, where there is one."""
    features, kinds = features_of(repertoire.rest, repertoire.plane, front.signal)
    if not _has_pairs(repertoire.rest):
        return features, kinds
    channels = front.signal.channels
    of_covariance = np.zeros((channels**2, len(kinds)), np.float32)
    of_covariance[:: channels + 1, kinds == 0] = np.eye(channels) / 2
    of_covariance[:, kinds == 2] = features[-(channels**2) :, kinds == 2]
    return np.vstack([features * (kinds == 1), of_covariance]), kinds


def _precision(repertoire: Repertoire, features: Array, kinds: Array, rng: np.random.Generator) -> Array:
    shown = [_inputs(drawn(movement.examples, SCATTER_ROWS, rng)) @ features for movement in repertoire.movements]
    scatter = np.atleast_2d(np.cov(np.vstack([rows - rows.mean(axis=0) for rows in shown]).T))
    scatter = (1 - SHRINKAGE) * scatter + np.diag(SHRINKAGE * scatter.diagonal() + np.square(REPEATED)[kinds])
    return np.linalg.inv(scatter + EFFORT_SPREAD**2 * np.outer(kinds == 0, kinds == 0))


def stages(front: Front, examples: Examples, repertoire: Repertoire, force: StageSpec, seed: int) -> list[StageSpec]:
    """They follow the stage `force`."""
    rng = np.random.default_rng(seed)
    scale = Scale.of(front.power(examples.levels[:, 0]))
    features, kinds = _features(repertoire, front)
    classes = list(_classes(repertoire, rng))
    means = np.array([_inputs(one.examples).mean(axis=0) @ features for one in classes], float)
    centre = means.mean(axis=0)
    directions = _precision(repertoire, features, kinds, rng) @ (means - centre).T
    bias = -(((means + centre) * directions.T).sum(axis=1) + [one.charge for one in classes]) / 2

    ways = np.array([one.ways for one in classes])
    strengths = [max(scale.strength(front.power(one.examples.levels[:, 0])).mean(), LEAST_STRENGTH) for one in classes]
    beliefs = np.hstack([ways > 0, ways < 0, [one.force / size for one, size in zip(classes, strengths, strict=True)]])
    params = {"exponent": 1.0, "newest": NEWEST_SHARE, "chances": CHANCES, "least": LEAST_SHARE}
    joined = [
        StageSpec("log-covariance", "covariance", ("aligned",), {"ridge": REMOVED_RIDGE}),
        StageSpec("join", "with-covariance", ("aligned", "covariance")),
    ] * _has_pairs(examples)
    return [
        *joined,
        linear_stage("odds", joined[-1].name if joined else "aligned", floats(features @ directions), bias),
        StageSpec("softmax", "chances", ("odds",)),
        linear_stage("beliefs", "chances", beliefs),
        scale.stage("steer", (force.name, "beliefs", "powers"), params),
    ]
