"""The steps of the routine, and the cue that each shows."""

from dataclasses import dataclass, field
from enum import Enum, StrEnum, auto

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.text import is_text
from myoedge.edge.control.anatomy import ROLES
from myoedge.edge.control.devices import fingers_in_words
from myoedge.edge.control.tuning import Grip
from myoedge.edge.model import Target
from myoedge.edge.model.conventions import REST, Conventions, unusual

POSITIONS = ("", "arm forward", "arm raised")
LEVELS = {Target.FORCE: 0.5, Target.ANGLE: 1.0, Target.GESTURE: 1.0}  # half of MVC can be repeated without tiring
REACH_SHARE = 0.6  # of that level: a target that was not trained on, and that can be overshot
MAX_NAME = 80

# The corners of the cues. Together they keep three fingers' routine and check within 75 s, and a touch-up within 20 s.
REST_S = 4
BRIEF_REST_S = 2
MAXIMUM_TIMES_S = (0, 0.5, 1, 2, 3, 3.8, 4.3, 5)
MAXIMUM_LEVELS = (0, 0, 0.7, 0.7, -0.7, -0.7, 0, 0)  # comfortable, not all-out
RAMP_TIMES_S = (0, 0.9, 2.4, 3.7, 5.2, 6)  # slow ramps, which show every level of effort
BRIEF_RAMP_TIMES_S = (0, 0.3, 0.8, 1.5, 1.9, 2.5)  # a touch-up needs only each movement's map
HOLD_TIMES_S = (0, 1, 1.1, 5, 5.1, 6)  # a gesture is on or off
BRIEF_HOLD_TIMES_S = (0, 0.3, 0.4, 2.4, 2.5, 3)
REACH_TIMES_S = (0, 0.7, 0.71, 2.5)  # the target appears at once
WRIST_TIMES_S = (0, 0.7, 0.8, 5.9, 6, 6.2)
TENSE_TIMES_S = (0, 0.7, 0.8, 3, 3.1, 3.6)
CHECK_WRIST_TIMES_S = (0, 0.7, 0.71, 2.5)
CHECK_TENSE_TIMES_S = (0, 0.7, 0.71, 2)


def check_name(name: str) -> None:
    if not (0 < len(name.strip()) <= MAX_NAME and any(c.isprintable() and c != " " for c in name)):
        raise InputError(f"The wearer's name is empty or too long; give one of up to {MAX_NAME} characters.")
    if not all(map(is_text, name)):
        raise InputError("The wearer's name holds a line break or a control character; type it again.")


@dataclass(frozen=True)
class Choices:
    """What the clinician chose. The rig and the active model supply the rest of a RoutineRequest."""

    wearer: str | None = None  # by default the chosen wearer
    target: Target = Target.FORCE
    fingers: tuple[str, ...] = ("index", "middle", "ring")
    positions: int = 1
    hand_cues: bool = False
    touch_up: bool = False
    auto: bool = False  # replace a desktop's decoder instead of refitting it


@dataclass(frozen=True)
class RoutineRequest:
    """Everything that decides the steps of one routine."""

    wearer: str = "Wearer"
    target: Target = Choices.target
    fingers: tuple[str, ...] = Choices.fingers
    gestures: dict[int, str] = field(default_factory=dict)  # number -> what to call it
    positions: int = 1
    hand_cues: bool = False
    touch_up: bool = False
    refit: bool = False  # keep the active decoder, and fit only its output stage
    is_foreign: bool = False  # That decoder is another tool's, so its input and our checks are fitted too.
    alone: bool = False  # the wearer's own touch-up, which no one guides or judges
    lamp_cues: bool = False  # the indicator is on while the wearer should work
    grips: dict[int, Grip] = field(default_factory=dict)  # of those gestures
    wearer_code: str = ""  # empty for a wearer who is not stored yet

    def __post_init__(self) -> None:
        check_name(self.wearer)
        if self.target not in LEVELS or self.positions not in range(1, len(POSITIONS) + 1):
            raise InputError("That is no routine; choose force, angle or gesture, in 1 to 3 arm positions.")
        if self.target == Target.GESTURE and not self.gestures:
            raise InputError('The rig maps no gesture to a grip; add [grips] with lines such as 1 = "power".')
        known = self.touch_up or self.refit or set(self.fingers) <= ROLES.keys()
        if self.target != Target.GESTURE and not (
            known and self.fingers and len(set(self.fingers)) == len(self.fingers)
        ):
            raise InputError(f"The fingers are {', '.join(self.fingers) or 'missing'}; choose from {', '.join(ROLES)}.")

    @property
    def kind(self) -> str:
        """As the history calls the result."""
        if self.alone:
            return "the wearer's touch-up"
        return "touch-up" if self.touch_up else "refit" if self.refit else "calibration"

    @property
    def can_regroup(self) -> bool:
        """The fingers of an existing model cannot change."""
        return not (self.touch_up or self.refit)

    @property
    def teaches_what_to_ignore(self) -> bool:
        """A touch-up keeps what the model was taught, and the papers' decoders cannot learn it."""
        return not self.touch_up and (self.is_foreign or not self.refit)

    @property
    def conventions(self) -> Conventions:
        words = unusual({number: grip.label for number, grip in self.grips.items()})
        return Conventions(gestures={REST: "rest"} | words if words else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(self.gestures.values()) if self.target == Target.GESTURE else self.fingers


class StepKind(Enum):
    """What a step is for."""

    REST = auto()
    MAXIMUM = auto()
    MOVE = auto()
    REACH = auto()
    IGNORE = auto()


class Aside(StrEnum):
    """What the arm does while the hand is meant to stay still. The page reads these spellings."""

    WRIST = "wrist"
    TENSE = "tense"


ASIDE_WORDS = {
    Aside.WRIST: "Keep the hand relaxed; move your wrist and arm about",
    Aside.TENSE: "Tense the whole forearm, without making a fist",
}


WHOLE_HAND_TITLES = {"Bend the hand": "Close the hand", "Straighten the hand": "Open the hand wide"}


@dataclass(frozen=True)
class Step:
    """One instruction to the wearer, with its cue over time."""

    kind: StepKind
    title: str
    column: int | None  # the finger or gesture; None for all
    times_s: tuple[float, ...]  # the cue runs straight from one of these points to the next
    levels: tuple[float, ...]
    aside: Aside | None = None  # The levels are then of this, and every finger's cue is 0.

    @property
    def seconds(self) -> float:
        return self.times_s[-1]

    @property
    def peak(self) -> float:
        return max(self.levels, key=abs)

    def cue(self, time_s: Array | float, columns: int) -> Array:
        mask = np.full(columns, float(self.aside is None)) if self.column is None else np.eye(columns)[self.column]
        return np.asarray(np.multiply.outer(np.interp(time_s, self.times_s, self.levels), mask))


def _movements(request: RoutineRequest) -> list[tuple[int, float, str]]:
    if request.target == Target.GESTURE:
        return [(n, 1, f"Make the grip: {name}") for n, name in enumerate(request.columns)]
    ways = ((1, "Bend"), (-1, "Straighten")) if request.target == Target.FORCE else ((1, "Bend and release"),)
    titles = [
        (n, sign, f"{verb} {fingers_in_words([name])}") for n, name in enumerate(request.columns) for sign, verb in ways
    ]
    return [(n, sign, WHOLE_HAND_TITLES.get(title, title)) for n, sign, title in titles]


def _move_times_s(request: RoutineRequest) -> tuple[float, ...]:
    if request.target == Target.GESTURE:
        return BRIEF_HOLD_TIMES_S if request.touch_up else HOLD_TIMES_S
    return BRIEF_RAMP_TIMES_S if request.touch_up else RAMP_TIMES_S


def routine(request: RoutineRequest) -> list[Step]:
    """55 s for three fingers' force, and 17 s for their touch-up."""
    steps = [Step(StepKind.REST, "Relax the arm", None, (0, BRIEF_REST_S if request.touch_up else REST_S), (0, 0))]
    if request.target == Target.FORCE and not request.touch_up:
        title = "Squeeze, then spread, as hard as is comfortable"
        steps.append(Step(StepKind.MAXIMUM, title, None, MAXIMUM_TIMES_S, MAXIMUM_LEVELS))
    times_s = _move_times_s(request)
    repeats = 2 if request.target == Target.ANGLE and not request.touch_up else 1  # they have one way, not two
    for position in POSITIONS[: request.positions]:
        if position:
            steps.append(Step(StepKind.REST, f"Relax, with the {position}", None, (0, REST_S), (0, 0)))
        for column, sign, title in _movements(request) * repeats:
            level = sign * LEVELS[request.target]
            steps.append(
                Step(StepKind.MOVE, f"{title}, {position}".rstrip(", "), column, times_s, (0, 0, level, level, 0, 0))
            )
    if request.teaches_what_to_ignore:
        for aside, times_s in ((Aside.WRIST, WRIST_TIMES_S), (Aside.TENSE, TENSE_TIMES_S)):
            steps.append(Step(StepKind.IGNORE, ASIDE_WORDS[aside], None, times_s, (0, 0, 1, 1, 0, 0), aside))
    return steps


def _check(
    title: str, column: int | None, times_s: tuple[float, ...], level: float, aside: Aside | None = None
) -> Step:
    return Step(StepKind.REACH, f"Check: {title[0].lower()}{title[1:]}", column, times_s, (0, 0, level, level), aside)


def reaching(request: RoutineRequest) -> list[Step]:
    """The live check: one target for each movement, 2.5 s apiece, and then 4.5 s in which nothing may move.

    A wearer on their own sees no marker, so they repeat the effort that they have just made, and rest once.
    """
    share = 1 if request.target == Target.GESTURE or request.alone else REACH_SHARE
    targets = [
        _check(title, column, REACH_TIMES_S, sign * share * LEVELS[request.target])
        for column, sign, title in _movements(request)
    ]
    if request.alone:
        return [_check("Relax the arm", None, REACH_TIMES_S, 0), *targets]
    asides = (Aside.WRIST, CHECK_WRIST_TIMES_S), (Aside.TENSE, CHECK_TENSE_TIMES_S)
    return targets + [_check(ASIDE_WORDS[aside], None, times_s, 1, aside) for aside, times_s in asides]
