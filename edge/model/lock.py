"""The signals with which a wearer can lock and unlock the hand."""

from myoedge.edge.model import Model
from myoedge.edge.model.conventions import REST, key_of

OFF = "off"
CO_CONTRACTION = "co-contraction"


def gesture_of(model: Model) -> int | None:
    """Return the number of the gesture that is the model's lock signal, or None."""
    return next((n for n, label in model.gesture_names.items() if key_of(label) == key_of(model.lock)), None)


def signals_of(model: Model, grips: set[int]) -> list[str]:
    """List the lock signals that a model can detect. A gesture in `grips` is excluded, since it would move the hand."""
    recognising = model.stages_of("recognise")
    if not recognising:
        return []
    spare = [label for number, label in model.gesture_names.items() if number not in (REST, *grips, *model.untaught)]
    return [CO_CONTRACTION] * bool(recognising[0].params["braces"]) + spare
