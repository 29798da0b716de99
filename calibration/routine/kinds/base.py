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
    """One direction of one finger, or one grip."""

    column: int
    sign: float
    title: str


class Kind:
    """The routine of one kind of control. A column is a finger or a grip, and a cue has a level for each column."""

    target: Target
    decoder = "auto"
    level = 1.0  # A cue rises to this level.
    reach_share = 1.0  # The check's targets are at this share of the level.
    tolerance: float  # A target is reached within this distance. Rest lies well outside it.
    times_s: tuple[float, ...]  # A movement's cue has its corners at these times.
    brief_times_s: tuple[float, ...]  # A touch-up uses this shorter cue, since it needs only each movement's map.
    repeats = 1
    sensor: Sensor | None = None

    def subjects(self, choices: "Choices", tuning: Tuning, kept: Model | None) -> dict[str, object]:
        """Return the request's fields that say what is calibrated. A `kept` model supplies its own fingers or grips."""
        raise NotImplementedError

    def check(self, request: "RoutineRequest") -> None:
        """Raise InputError for a request whose fingers or grips are missing or invalid."""
        raise NotImplementedError

    def columns(self, request: "RoutineRequest") -> tuple[str, ...]:
        raise NotImplementedError

    def movements(self, request: "RoutineRequest") -> list[Movement]:
        raise NotImplementedError

    def movement_number(self, request: "RoutineRequest", column: int, sign: float) -> int:
        """Return the number that a model's stored examples give this movement."""
        raise NotImplementedError

    def moves_the_wrist(self, request: "RoutineRequest") -> bool:
        raise NotImplementedError

    def first_steps(self, request: "RoutineRequest") -> list[Step]:
        return [Step(StepKind.REST, "Relax the arm", None, (0, BRIEF_REST_S if request.touch_up else REST_S), (0, 0))]

    def pairs(self, request: "RoutineRequest") -> list[Step]:
        """Return the steps in which two movements are made together."""
        return []

    def asides(self, request: "RoutineRequest") -> tuple[Aside, ...]:
        """Return the activities that the wearer shows for the hand to ignore."""
        return Aside.ARM if self.moves_the_wrist(request) else Aside.WRIST, Aside.TENSE

    def with_labels(self, recording: Recording, request: "RoutineRequest", values: Array) -> Recording:
        """Return the recording labelled with `values`, which is samples x columns."""
        raise NotImplementedError

    def values_of(self, recording: Recording, request: "RoutineRequest") -> Array | None:
        """Return a recording's labels as samples x columns, undoing `with_labels`."""
        raise NotImplementedError

    def grouped(self, request: "RoutineRequest", groups: list[list[int]]) -> "RoutineRequest":
        """Return the request with one column for each group."""
        raise NotImplementedError

    def finish(self, model: Model, request: "RoutineRequest") -> None:
        """Note in a new model what only the routine knows."""
        raise NotImplementedError

    def pose(self, request: "RoutineRequest", cue: dict[str, float], manner: Manner) -> Pose:
        """Return the pose of a whole hand that shows this cue."""
        raise NotImplementedError

    def wrist_pose(self, request: "RoutineRequest", cue: dict[str, float]) -> dict[str, float]:
        raise NotImplementedError

    def moving(self, request: "RoutineRequest", column: int) -> Sequence[int]:
        """Return the joints of a whole hand that this column's cue moves."""
        raise NotImplementedError

    def ways(self, model: Model, request: "RoutineRequest", meant: Sequence[int]) -> Array:
        """Return 1 or -1 for each column that the intent stage lets move, and 0 for the others."""
        raise NotImplementedError

    def position(self, model: Model, ways: Array, update: Sequence[float] | None) -> Array:
        """Return the wearer's position in the cue's units. `update` is None while the intent stage rejects it."""
        return self.level * ways

    def practice_target(self, request: "RoutineRequest", number: int, rng: np.random.Generator) -> Array:
        movements = self.movements(request)
        column, sign, _ = movements[rng.integers(len(movements))]
        return np.asarray(sign * self.level * np.eye(len(self.columns(request)))[column])
