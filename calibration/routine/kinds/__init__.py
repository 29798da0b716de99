"""Each kind of control owns its routine: its steps, its labels, and how a movement is shown and checked."""

from myoedge.calibration.routine.kinds.base import REST_S, Kind, Movement
from myoedge.calibration.routine.kinds.fingers import Angles, Forces, TwoSites
from myoedge.calibration.routine.kinds.grips import Grips
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import TWO_SITE, Model, Target

__all__ = ["DECODERS", "REST_S", "USUAL_DECODER", "Kind", "Movement", "kind_of", "of_model"]

USUAL_DECODER = "auto"
_USUAL: dict[Target, Kind] = {Target.FORCE: Forces(), Target.ANGLE: Angles(), Target.GESTURE: Grips()}
_OWN: dict[str, Kind] = {TWO_SITE: TwoSites()}  # These decoders have one routine, whatever they were trained on.
DECODERS = (USUAL_DECODER, *_OWN)


def kind_of(decoder: str, target: Target) -> Kind:
    if decoder not in DECODERS:
        raise InputError(f"No routine fits a decoder called {decoder[:40]!r}; choose {' or '.join(DECODERS)}.")
    return _OWN.get(decoder) or _USUAL[target]


def of_model(model: Model) -> Kind:
    return _OWN.get(model.decoder) or _USUAL[model.target]
