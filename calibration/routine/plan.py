"""What a routine is asked to do, and the steps that follow from that."""

from dataclasses import dataclass, field

from myoedge.calibration.routine import kinds
from myoedge.calibration.routine.kinds import Kind, Movement
from myoedge.calibration.routine.steps import ASIDE_WORDS, Aside, Step, StepKind
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.text import is_text
from myoedge.edge.control.gesturing import Grip
from myoedge.edge.model import Target
from myoedge.edge.model.conventions import REST, Conventions, unusual

POSITIONS = ("", "arm forward", "arm raised")
MAX_NAME = 80
MORE_EXAMPLES = ("gently", "firmly", "with the arm forward")

# The cues have their corners at these times, which keep three fingers' routine and check within 75 s.
REACH_TIMES_S = (0, 0.7, 0.71, 2.5)  # A target appears at once.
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

    wearer: str | None = None  # None means the chosen wearer.
    target: Target = Target.FORCE
    fingers: tuple[str, ...] = ("index", "middle", "ring")
    positions: int = 1
    hand_cues: bool = False
    touch_up: bool = False
    auto: bool = False  # An imported or desktop decoder is replaced with `auto`, and not refitted.
    decoder: str = kinds.USUAL_DECODER
    # Each action maps to its name, which may be empty. With no grips, the rig's are cued.
    grips: dict[str, str] = field(default_factory=dict)
    more_of: int | None = None  # A touch-up adds examples of this gesture.


@dataclass(frozen=True)
class RoutineRequest:
    """Everything that decides the steps of one routine."""

    wearer: str = "Wearer"
    target: Target = Choices.target
    fingers: tuple[str, ...] = Choices.fingers
    gestures: dict[int, str] = field(default_factory=dict)  # Each gesture's number maps to the name that its cue uses.
    positions: int = 1
    hand_cues: bool = False
    touch_up: bool = False
    refit: bool = False  # The active decoder is kept, and only its output stage is fitted.
    is_foreign: bool = False  # The kept decoder is another tool's, so its input and our checks are fitted too.
    alone: bool = False  # The wearer does this touch-up alone, with nobody to guide or judge it.
    lamp_cues: bool = False  # The indicator is on while the wearer should contract.
    grips: dict[int, Grip] = field(default_factory=dict)  # Each gesture's number maps to its grip.
    wearer_code: str = ""  # The code is empty for a wearer who is not stored yet.
    decoder: str = Choices.decoder
    # The clinician picked these grips, which are stored in the model.
    picked: dict[str, str] = field(default_factory=dict)
    more_of: int | None = None

    def __post_init__(self) -> None:
        check_name(self.wearer)
        if self.target not in tuple(Target) or self.positions not in range(1, len(POSITIONS) + 1):
            raise InputError("There is no such routine; choose force, angle or gesture, in 1 to 3 arm positions.")
        self.control.check(self)
        if self.more_of is not None and not (self.touch_up and self.more_of in self.gestures):
            raise InputError("Examples can be added only to a grip of the fitting that is worn; choose one of those.")

    @property
    def control(self) -> Kind:
        return kinds.kind_of(self.decoder, self.target)

    @property
    def kind(self) -> str:
        """The name that the history gives this routine's profile."""
        if self.alone:
            return "the wearer's touch-up"
        return "touch-up" if self.touch_up else "refit" if self.refit else "calibration"

    @property
    def can_regroup(self) -> bool:
        """Whether fingers may be merged or left out, which an existing model does not allow."""
        return not (self.touch_up or self.refit)

    @property
    def teaches_what_to_ignore(self) -> bool:
        """Whether the routine cues activity to ignore.

        A touch-up keeps it, and the papers' decoders cannot learn it.
        """
        return not self.touch_up and (self.is_foreign or not self.refit)

    @property
    def conventions(self) -> Conventions:
        words = unusual({number: grip.label for number, grip in self.grips.items()})
        return Conventions(gestures={REST: "rest"} | words if words else {})

    @property
    def columns(self) -> tuple[str, ...]:
        return self.control.columns(self)


def _step(request: RoutineRequest, movement: Movement, manner: str, times_s: tuple[float, ...]) -> Step:
    level = movement.sign * request.control.level
    title = f"{movement.title}, {manner}".rstrip(", ")
    return Step(StepKind.MOVE, title, movement.column, times_s, (0, 0, level, level, 0, 0))


def routine(request: RoutineRequest) -> list[Step]:
    """List the steps that are recorded."""
    control, movements = request.control, request.control.movements(request)
    steps = control.first_steps(request)
    times_s, repeats = (control.brief_times_s, 1) if request.touch_up else (control.times_s, control.repeats)
    for position in POSITIONS[: request.positions]:
        if position:
            steps.append(Step(StepKind.REST, f"Relax, with the {position}", None, (0, kinds.REST_S), (0, 0)))
        steps += [_step(request, movement, position, times_s) for movement in movements * repeats]
    if not request.touch_up:
        steps += control.pairs(request)
    if request.more_of is not None:
        movement = movements[list(request.gestures).index(request.more_of)]
        steps += [_step(request, movement, manner, control.times_s) for manner in MORE_EXAMPLES]
    if request.teaches_what_to_ignore:
        for aside, times_s in zip(control.asides(request), (WRIST_TIMES_S, TENSE_TIMES_S), strict=False):
            steps.append(Step(StepKind.IGNORE, ASIDE_WORDS[aside], None, times_s, (0, 0, 1, 1, 0, 0), aside))
    return steps


def _check(
    title: str, column: int | None, times_s: tuple[float, ...], level: float, aside: Aside | None = None
) -> Step:
    return Step(StepKind.REACH, f"Check: {title[0].lower()}{title[1:]}", column, times_s, (0, 0, level, level), aside)


def reaching(request: RoutineRequest) -> list[Step]:
    """List the check's steps: a target for each movement, and then activity that must move nothing.

    A wearer on their own sees no marker, so they repeat the effort that they have just made, and rest once.
    """
    control = request.control
    level = control.level * (1 if request.alone else control.reach_share)
    targets = [_check(title, column, REACH_TIMES_S, sign * level) for column, sign, title in control.movements(request)]
    if request.alone:
        return [_check("Relax the arm", None, REACH_TIMES_S, 0), *targets]
    asides = zip(control.asides(request), (CHECK_WRIST_TIMES_S, CHECK_TENSE_TIMES_S), strict=False)
    return targets + [_check(ASIDE_WORDS[aside], None, times_s, 1, aside) for aside, times_s in asides]
