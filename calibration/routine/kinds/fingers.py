"""The routines in which each finger, or the whole hand, has a level of its own."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from myoedge.calibration.routine.handcue import SIDEWAYS, THUMB_REST, WRIST_TRAVEL, Manner
from myoedge.calibration.routine.kinds.base import ACTION_TITLES, Kind, Movement
from myoedge.calibration.routine.steps import Aside, Step, StepKind
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import ALL_DIGITS, JOINTS, NEUTRAL, ROLES, ROTATOR, THUMB, WRISTS, Pose
from myoedge.edge.control.devices import Sensor, fingers_in_words
from myoedge.edge.control.intent.setup import two_site_reader
from myoedge.edge.control.laws.fingers import default_joints
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import TWO_SITE, Model, Target
from myoedge.edge.model.controls import TwoSite
from myoedge.edge.recording import Recording

if TYPE_CHECKING:
    from myoedge.calibration.routine.plan import Choices, RoutineRequest

MAXIMUM_TIMES_S = (0, 0.5, 1, 2, 3, 3.8, 4.3, 5)
MAXIMUM_LEVELS = (0, 0, 0.7, 0.7, -0.7, -0.7, 0, 0)  # The maximum is a comfortable one, and not all-out.
PAIR_TIMES_S = (0, 0.6, 1.4, 3, 3.6, 4)
# Each practice target in turn uses this many fingers. Later targets repeat the last count.
MOST_FINGERS = (1, 1, 2, 2, 2, 2, 3)
# Practice targets lie between these shares of the calibration's effort, clear of rest and of strain.
PRACTICE_SHARES = (0.45, 0.7)
PLAINER_TITLES = {
    "Bend the hand": ACTION_TITLES["close"],
    "Straighten the hand": "Open the hand wide",
    "Bend the wrist": ACTION_TITLES["pronate"],
    "Straighten the wrist": ACTION_TITLES["supinate"],
    "Bend and release the wrist": "Turn the palm down, and back",
    "Bend the wrist's bend": ACTION_TITLES["flex"],
    "Straighten the wrist's bend": ACTION_TITLES["extend"],
    "Bend and release the wrist's bend": "Bend the wrist towards the palm, and back",
}


class Fingers(Kind):
    """The base of the routines for forces and for angles."""

    verbs: tuple[tuple[int, str], ...]  # Each direction has a sign and a verb.
    reach_share = 0.6  # The check's target is a level that was not trained on, and that can be overshot.
    times_s: tuple[float, ...] = (0, 0.9, 2.4, 3.7, 5.2, 6)  # Slow ramps show every level of effort.
    brief_times_s: tuple[float, ...] = (0, 0.3, 0.8, 1.5, 1.9, 2.5)

    def subjects(self, choices: "Choices", tuning: Tuning, kept: Model | None) -> dict[str, object]:
        if not kept and (lacking := set(choices.fingers) & set(WRISTS) - set(tuning.hand.joints)):
            raise InputError(f"This hand has no joint {min(lacking)}; leave it out, or add a [wrist] to the rig.")
        return {"fingers": kept.columns if kept else choices.fingers}

    def check(self, request: "RoutineRequest") -> None:
        fingers = request.fingers
        is_known = request.touch_up or request.refit or set(fingers) <= ROLES.keys()
        if not (is_known and fingers and len(set(fingers)) == len(fingers)):
            raise InputError(f"The fingers are {', '.join(fingers) or 'missing'}; choose from {', '.join(ROLES)}.")

    def columns(self, request: "RoutineRequest") -> tuple[str, ...]:
        return request.fingers

    def movements(self, request: "RoutineRequest") -> list[Movement]:
        found = []
        for column, name in enumerate(request.fingers):
            for sign, verb in self.verbs:
                title = f"{verb} {fingers_in_words([name])}"
                found.append(Movement(column, sign, PLAINER_TITLES.get(title, title)))
        return found

    def movement_number(self, request: "RoutineRequest", column: int, sign: float) -> int:
        return column + len(request.fingers) * (sign < 0)

    def moves_the_wrist(self, request: "RoutineRequest") -> bool:
        return any(name in WRISTS for name in request.fingers)

    def with_labels(self, recording: Recording, request: "RoutineRequest", values: Array) -> Recording:
        return dataclasses.replace(recording, fingers=request.fingers, **{self.target: values})  # type: ignore[arg-type]

    def values_of(self, recording: Recording, request: "RoutineRequest") -> Array | None:
        values: Array | None = getattr(recording, self.target)
        return values

    def grouped(self, request: "RoutineRequest", groups: list[list[int]]) -> "RoutineRequest":
        names = tuple("+".join(request.fingers[column] for column in sorted(group)) for group in groups)
        return dataclasses.replace(request, fingers=names, refit=True)

    def finish(self, model: Model, request: "RoutineRequest") -> None:
        decoded = {finger for name in model.columns for finger in name.split("+")}
        undecoded = [] if ALL_DIGITS in decoded else [joint for joint in JOINTS if joint not in decoded]
        model.info["left_out"] = undecoded

    def pose(self, request: "RoutineRequest", cue: dict[str, float], manner: Manner) -> Pose:
        pose = [manner.two_way_rest if len(self.verbs) == 2 else manner.rest] * len(JOINTS)
        if "rotator" not in cue:
            pose[ROTATOR] = SIDEWAYS
        pose[THUMB] = min(pose[THUMB], THUMB_REST)
        for name, level in cue.items():
            for joint in default_joints(name, list(cue)):
                pose[joint] = min(max(pose[joint] + manner.travel * level, 0.0), 1.0)
        return tuple(pose)

    def wrist_pose(self, request: "RoutineRequest", cue: dict[str, float]) -> dict[str, float]:
        shares = {name: min(max(level / self.level, -1), 1) for name, level in cue.items() if name in WRISTS}
        return {name: NEUTRAL + WRIST_TRAVEL * share for name, share in shares.items()}

    def moving(self, request: "RoutineRequest", column: int) -> Sequence[int]:
        return default_joints(request.fingers[column], request.fingers)

    def ways(self, model: Model, request: "RoutineRequest", meant: Sequence[int]) -> Array:
        return np.array(meant, float)

    def position(self, model: Model, ways: Array, update: Sequence[float] | None) -> Array:
        rest = np.array([finger.rest for finger in model.outputs])
        spans = [finger.span(self.target) for finger in model.outputs]
        return np.asarray(np.nan_to_num(((rest if update is None else np.array(update[: len(rest)])) - rest) / spans))

    def practice_target(self, request: "RoutineRequest", number: int, rng: np.random.Generator) -> Array:
        found = np.zeros(len(request.fingers))
        count = min(len(found), MOST_FINGERS[min(number, len(MOST_FINGERS) - 1)])
        way = self.verbs[-1 if number % 3 == 2 else 0][0]
        found[rng.permutation(len(found))[:count]] = way * self.level * rng.uniform(*PRACTICE_SHARES, count)
        return found


class Angles(Fingers):
    """The routine for each finger's angle."""

    target = Target.ANGLE
    verbs = ((1, "Bend and release"),)
    tolerance = 0.2
    repeats = 2  # Angles are cued twice, since they have one direction where forces have two.
    sensor = Sensor.ANGLE


class Forces(Fingers):
    """The routine for each finger's force, in both directions."""

    target = Target.FORCE
    verbs = ((1, "Bend"), (-1, "Straighten"))
    level = 0.5  # Half of MVC can be repeated without tiring.
    tolerance = 0.12
    sensor: Sensor | None = Sensor.FORCE

    def first_steps(self, request: "RoutineRequest") -> list[Step]:
        title = "Squeeze, then spread, as hard as is comfortable"
        maximum = Step(StepKind.MAXIMUM, title, None, MAXIMUM_TIMES_S, MAXIMUM_LEVELS)
        return super().first_steps(request) + ([] if request.touch_up else [maximum])

    def pairs(self, request: "RoutineRequest") -> list[Step]:
        """Pair the whole hand with each wrist joint, since a decoder often misses a pair that it has never seen."""
        movements, steps = self.movements(request), []
        for own, other in itertools.product(movements, movements):
            if request.fingers[own.column] == ALL_DIGITS and request.fingers[other.column] in WRISTS:
                level, title = own.sign * self.level, f"{own.title}, and {other.title.lower()}"
                levels, partner = (0, 0, level, level, 0, 0), (other.column, own.sign * other.sign)
                steps.append(Step(StepKind.PAIR, title, own.column, PAIR_TIMES_S, levels, partner=partner))
        return steps


class TwoSites(Forces):
    """The two-site routine, in which closing and opening are each held once."""

    decoder = TWO_SITE
    reach_share = 1.0
    times_s = brief_times_s = (0, 0.5, 0.6, 3, 3.1, 3.5)
    sensor = None
    position = Kind.position
    practice_target = Kind.practice_target

    def subjects(self, choices: "Choices", tuning: Tuning, kept: Model | None) -> dict[str, object]:
        return {"fingers": (ALL_DIGITS,)}

    def first_steps(self, request: "RoutineRequest") -> list[Step]:
        return [Step(StepKind.REST, "Relax the arm", None, (0, 3), (0, 0))]

    def asides(self, request: "RoutineRequest") -> tuple[Aside, ...]:
        """Return no activities to ignore, since two thresholds can learn nothing from them."""
        return ()

    def ways(self, model: Model, request: "RoutineRequest", meant: Sequence[int]) -> Array:
        first, second = two_site_reader(model, TwoSite()).ways
        return np.array([float((meant[0] == first) - (meant[0] == second))])
