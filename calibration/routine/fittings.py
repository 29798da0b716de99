"""The usual fittings, by name."""

from typing import NamedTuple

from myoedge.calibration.routine.plan import Choices
from myoedge.edge.control.anatomy import ALL_DIGITS, WRIST
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import TWO_SITE, Target


class Fitting(NamedTuple):
    """A named set of choices, any of which the clinician can still change."""

    title: str
    choices: Choices


def _grips(*actions: str) -> Choices:
    return Choices(target=Target.GESTURE, grips=dict.fromkeys(actions, ""))


FITTINGS = {
    "fingers": Fitting("Each finger", Choices()),
    "open-close": Fitting("Open and close", _grips("power", "open")),
    "open-close-turn": Fitting("Open, close and turn", _grips("power", "open", "pronate", "supinate")),
    "hand-and-wrist": Fitting("Open, close and turn at once", Choices(fingers=(ALL_DIGITS, WRIST))),
    "grips": Fitting("Several grips", _grips("power", "pinch", "key", "open")),
    "choose": Fitting("Choose a grip, then close and open it", _grips("close", "open", "tripod", "key")),
    TWO_SITE: Fitting("Two-site direct control", Choices(fingers=(ALL_DIGITS,), decoder=TWO_SITE)),
}


def offered(tuning: Tuning) -> dict[str, Fitting]:
    """Return the fittings for which this rig's hand has the joints."""
    actions = set(tuning.gesturing.offered_actions)
    return {
        name: fitting
        for name, fitting in FITTINGS.items()
        if fitting.choices.grips.keys() <= actions
        and (WRIST in tuning.hand.joints or WRIST not in fitting.choices.fingers)
    }
