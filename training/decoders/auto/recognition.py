"""Teaches `auto` what its movements look like, and what looks like none of them."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.spatial.distance import cdist

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.schema import Json
from myoedge.edge.kernels.reference.recognition import NEVER
from myoedge.edge.model import StageSpec, Target
from myoedge.edge.model.conventions import REST
from myoedge.training.decoders.auto.front import Front
from myoedge.training.decoders.auto.prototypes import EFFORTS, Prototype, Teacher
from myoedge.training.decoders.auto.repertoire import Movement, Repertoire
from myoedge.training.decoders.auto.yardstick import Yardstick
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.examples import Examples

GENTLE_EFFORTS = {0.16: 0.6, 0.22: 0.6}  # only for force, which is meant to be fine
FIRM_BRACING = 0.85  # of a typical contraction's amplitude, for a co-contraction to count as a signal
LIKE_BRACING = 1.5  # a distance
OPPONENTS = 1  # The gestures that are least like one are taken to brace against it.
QUIET_SHARE = 0.4  # of the way from rest to a typical contraction, in log amplitude
TONE_SHARE = 0.3  # of that contraction's amplitude. An arm may rest with so much tone, however clean the signal.
# Of a movement's distance: the least, the first of each wearing, and the most. An angle says less about the EMG.
LIMITS = {Target.GESTURE: (1.35, 1.9, 2.8), Target.FORCE: (1.35, 1.9, 2.8), Target.ANGLE: (3.0, 3.0, 4.0)}


class _Lesson(NamedTuple):
    """What one kind of control is taught."""

    known: list[Prototype]
    groups: Array  # for each thing that the decoder can say, whether each known prototype shows it
    ignored: list[Prototype]
    bracing: list[Prototype]
    misses: Array | None = None  # by which made-up combinations differ from their prototypes


def _quiet_level(repertoire: Repertoire) -> float:
    rest, firm = repertoire.level(repertoire.rest), repertoire.firm_level
    return max(rest + QUIET_SHARE * (firm - rest), firm + float(np.log(TONE_SHARE)))


def _rest_and_idle(teacher: Teacher, examples: Examples, known: list[Prototype]) -> list[Prototype]:
    ignored = teacher.ignored(examples[examples.is_idle], _quiet_level(teacher.repertoire))
    return [Prototype(teacher.repertoire.rest.aligned.mean(axis=0)), *teacher.unlike(ignored, known)]


def _opposed_gestures(movements: list[Movement], yardstick: Yardstick) -> list[tuple[Movement, ...]]:
    means = [yardstick.placed(movement.examples).mean(axis=0) for movement in movements]
    furthest = np.argsort(-cdist(means, means), axis=1)[:, : min(OPPONENTS, len(movements) - 1)]
    pairs = {(min(one, other), max(one, other)) for one, others in enumerate(furthest.tolist()) for other in others}
    return [(movements[one], movements[other]) for one, other in sorted(pairs)]


def _gestures(teacher: Teacher, examples: Examples) -> _Lesson:
    known = teacher.shown(EFFORTS)
    groups = np.equal.outer(np.unique(examples.labels), [prototype.ways[0] for prototype in known])
    bracing = teacher.bracing(_opposed_gestures(teacher.repertoire.movements, teacher.yardstick))
    return _Lesson(known, groups, _rest_and_idle(teacher, examples, known), teacher.unlike(bracing, known))


def _forces(teacher: Teacher, examples: Examples) -> _Lesson:
    """A group is the finger that leads, and its way."""
    combinations, misses = teacher.combinations()
    known = teacher.shown(GENTLE_EFFORTS | EFFORTS) + combinations
    ways = np.array([prototype.ways for prototype in known]).T
    singles = [movement for movement in teacher.repertoire.movements if movement.is_single]
    opponents: list[tuple[Movement, ...]] = [
        (one, other) for one, other in itertools.combinations(singles, 2) if not np.add(one.ways, other.ways).any()
    ]
    bracing = teacher.bracing(opponents)
    if len(opponents) > 1:  # A tense forearm braces all its fingers at once.
        bracing += teacher.bracing([tuple(itertools.chain(*opponents))])
    ignored = _rest_and_idle(teacher, examples, known)
    return _Lesson(known, np.vstack([ways > 0, ways < 0]), ignored, teacher.unlike(bracing, known), misses)


def _angles(teacher: Teacher, examples: Examples) -> _Lesson:
    """A bent finger can be as quiet as rest, so rest is no rival."""
    quiet_level = _quiet_level(teacher.repertoire)
    is_aside = examples.is_idle & (examples.levels[:, teacher.repertoire.plane].mean(axis=1) > quiet_level)
    known = teacher.postures(examples[~is_aside])
    ignored = teacher.unlike(teacher.ignored(examples[is_aside], quiet_level), known)
    return _Lesson(known, np.ones((1, len(known)), bool), ignored, [])


LESSONS = {Target.GESTURE: _gestures, Target.FORCE: _forces, Target.ANGLE: _angles}


def _shown_bracing(lesson: _Lesson, yardstick: Yardstick) -> Array:
    """Which of the ignored prototypes are the wearer's own co-contraction, which a made-up one only resembles."""
    if not lesson.bracing:
        return np.zeros(len(lesson.ignored), bool)
    ignored, known, bracing = (
        np.array([prototype.aligned for prototype in some]) @ yardstick.weights
        for some in (lesson.ignored, lesson.known, lesson.bracing)
    )
    to_known, to_bracing = (cdist(ignored, others, "sqeuclidean").min(axis=1) for others in (known, bracing))
    return np.asarray(to_bracing < np.minimum(to_known, LIKE_BRACING))


def _members(lesson: _Lesson, yardstick: Yardstick) -> Array:
    """The rows of the stage's `charges`, as whether each prototype belongs to each."""
    known, ignored = len(lesson.known), len(lesson.ignored)
    is_member = np.zeros((len(lesson.groups) + 3, known + ignored + len(lesson.bracing)), bool)
    is_member[:-3, :known] = lesson.groups
    is_member[-3, :known] = is_member[-2, known:] = True
    is_member[-1, known : known + ignored] = _shown_bracing(lesson, yardstick)
    is_member[-1, known + ignored :] = True
    return is_member


def _place_stage(repertoire: Repertoire, yardstick: Yardstick, centre: Array) -> StageSpec:
    channels = repertoire.rest.levels.shape[2]
    overall = (np.arange(len(centre)) // channels == repertoire.plane) / channels
    bias = np.concatenate([[-_quiet_level(repertoire)], -centre @ yardstick.weights])
    return linear_stage("place", "aligned", np.column_stack([overall, yardstick.weights]), bias)


def stages(
    target: Target, front: Front, examples: Examples, repertoire: Repertoire, decoded: StageSpec, seed: int
) -> list[StageSpec]:
    """They follow the stage `decoded`, and pass its result on."""
    lesson = LESSONS[target](Teacher(repertoire, Yardstick.of(repertoire, front.signal), seed), examples)
    yardstick = Yardstick.of(repertoire, front.signal, lesson.misses)
    prototypes, is_member = [*lesson.known, *lesson.ignored, *lesson.bracing], _members(lesson, yardstick)
    aligned = np.array([prototype.aligned for prototype in prototypes])
    centre = aligned.mean(axis=0)
    params: Json = {
        "limits": LIMITS[target],
        "chance_share": yardstick.chance_share,
        "firm": max(0.0, repertoire.firm_level + float(np.log(FIRM_BRACING)) - _quiet_level(repertoire)),
        "braces": bool(is_member[-1].any()),
    }
    if "classes" in decoded.params:
        params["classes"] = classes = decoded.params["classes"]
        shown = np.unique(examples.labels).tolist()
        if shown != classes:  # A model of another tool has its own order, and gestures that were never shown to us.
            rows = dict(zip(shown, is_member, strict=False))
            is_member = np.vstack([*(rows.get(n, np.zeros_like(is_member[0])) for n in classes), *is_member[-3:]])
            params["untaught"] = sorted(set(classes) - {REST, *shown})
    charges = np.where(is_member, [prototype.charge for prototype in prototypes], NEVER)
    charges[[-3, -1]] = NEVER * ~is_member[[-3, -1]]
    arrays = {
        "prototypes": floats((aligned - centre) @ yardstick.weights),
        "charges": floats(charges),
        "window": front.window,
    }
    recognise = StageSpec("recognise", "recognised", (decoded.name, "place", "contact"), params, arrays)
    return [_place_stage(repertoire, yardstick, centre), recognise]
