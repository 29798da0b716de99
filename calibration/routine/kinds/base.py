"""What calibration asks of a kind of control."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from myoedge.calibration.routine.handcue import Manner
from myoedge.calibration.routine.steps import Aside, Step, StepKind
from myoedge.edge.common.arrays import Array
from myoedge.edge.control.anatomy import Pose
from myoedge.edge.control.devices import Sensor
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import Model, Target
from myoedge.edge.recording import Recording

if TYPE_CHECKING:
    from myoedge.calibration.routine.plan import Choices, RoutineRequest

REST_S = 4
BRIEF_REST_S = 2
ACTION_TITLES = {
    "close": "Close the hand",
    "pronate": "Turn the palm down",
    "supinate": "Turn the palm up",
    "flex": "Bend the wrist towards the palm",
    "extend": "Bend the wrist back",
}


class Movement(NamedTuple):
    """One way of one finger, or one grip."""

    column: int
    sign: float
    title: str


class Kind:
    """A column is a finger or a grip. A cue has a level for each column."""

    target: Target
    decoder = "auto"
    level = 1.0  # of a cue
    reach_share = 1.0  # of that level, for the check's target
    tolerance: float  # around such a target. Rest lies well outside it.
    times_s: tuple[float, ...]  # the corners of a movement's cue
    brief_times_s: tuple[float, ...]  # the same in a touch-up, which needs only each movement's map
    repeats = 1
    sensor: Sensor | None = None

    def subjects(self, choices: "Choices", tuning: Tuning, kept: Model | None) -> dict[str, object]:
        """The fields of a request that say what is to be calibrated. `kept` is a model that stays, and has its own."""
        raise NotImplementedError

    def check(self, request: "RoutineRequest") -> None:
        """Raises InputError for a request that has nothing, or nonsense, to calibrate."""
        raise NotImplementedError

    def columns(self, request: "RoutineRequest") -> tuple[str, ...]:
        raise NotImplementedError

    def movements(self, request: "RoutineRequest") -> list[Movement]:
        raise NotImplementedError

    def movement_number(self, request: "RoutineRequest", column: int, sign: float) -> int:
        """As the examples that a model carries count that movement."""
        raise NotImplementedError

    def moves_the_wrist(self, request: "RoutineRequest") -> bool:
        raise NotImplementedError

    def first_steps(self, request: "RoutineRequest") -> list[Step]:
        return [Step(StepKind.REST, "Relax the arm", None, (0, BRIEF_REST_S if request.touch_up else REST_S), (0, 0))]

    def pairs(self, request: "RoutineRequest") -> list[Step]:
        """Movements that are made together."""
        return []

    def asides(self, request: "RoutineRequest") -> tuple[Aside, ...]:
        """What the wearer shows for the hand to ignore."""
        return Aside.ARM if self.moves_the_wrist(request) else Aside.WRIST, Aside.TENSE

    def with_labels(self, recording: Recording, request: "RoutineRequest", values: Array) -> Recording:
        """`values` is samples x columns."""
        raise NotImplementedError

    def values_of(self, recording: Recording, request: "RoutineRequest") -> Array | None:
        """The inverse of `with_labels`."""
        raise NotImplementedError

    def grouped(self, request: "RoutineRequest", groups: list[list[int]]) -> "RoutineRequest":
        """With one column for each group."""
        raise NotImplementedError

    def finish(self, model: Model, request: "RoutineRequest") -> None:
        """Note in a new model what only the routine knows."""
        raise NotImplementedError

    def pose(self, request: "RoutineRequest", cue: dict[str, float], manner: Manner) -> Pose:
        """Of a whole hand that shows this cue."""
        raise NotImplementedError

    def wrist_pose(self, request: "RoutineRequest", cue: dict[str, float]) -> dict[str, float]:
        raise NotImplementedError

    def moving(self, request: "RoutineRequest", column: int) -> Sequence[int]:
        """The joints of a whole hand that this column's cue is about."""
        raise NotImplementedError

    def ways(self, model: Model, request: "RoutineRequest", meant: Sequence[int]) -> Array:
        """1 or -1 for each column that the intent stage lets move."""
        raise NotImplementedError

    def position(self, model: Model, ways: Array, update: Sequence[float] | None) -> Array:
        """Where the wearer is, in the cue's units. `update` is None while it moves nothing."""
        return self.level * ways

    def practice_target(self, request: "RoutineRequest", number: int, rng: np.random.Generator) -> Array:
        movements = self.movements(request)
        column, sign, _ = movements[rng.integers(len(movements))]
        return np.asarray(sign * self.level * np.eye(len(self.columns(request)))[column])
