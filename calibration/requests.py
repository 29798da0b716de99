"""Completes the clinician's choices from the rig and from the wearer's own fitting, never from another wearer's."""

import contextlib
import dataclasses
from dataclasses import dataclass
from typing import Any

from myoedge.calibration import fitting
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import code_of
from myoedge.calibration.records.unfinished import Unfinished
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine import kinds
from myoedge.calibration.routine.plan import Choices, RoutineRequest
from myoedge.edge.common.errors import InputError, PlainError
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import FOREIGN, Model


@dataclass(frozen=True)
class Start:
    """A routine's request, its wearer, and the model that it starts from."""

    request: RoutineRequest
    wearer: Wearer
    model: Model | None = None  # A touch-up or a refit changes this model, and the check compares with it.
    base: str | None = None  # The model belongs to this profile, if it has one.
    is_worn: bool = False  # The model is the rig's active one.
    # The lender is the unnamed owner of a desktop model that is being fitted to a named wearer.
    lender: Wearer | None = None
    earlier: Unfinished | None = None  # The routine resumes this unfinished one.

    def is_still_worn(self, profiles: Profiles) -> bool:
        active = profiles.active_model()
        return active is not None and profiles.identity_of(active) == self.base


def _about(choices: Choices, tuning: Tuning, kept: Model | None) -> dict[str, Any]:
    """Return the fields of a request that depend on the kind of control."""
    control = kinds.of_model(kept) if kept else kinds.kind_of(choices.decoder, choices.target)
    return {"target": control.target, "decoder": control.decoder} | control.subjects(choices, tuning, kept)


def in_use(model: Model, tuning: Tuning) -> RoutineRequest:
    """Return a request that lists what the wearer can do with this model, for practice or a test."""
    about = _about(Choices(), tuning, model)
    if "gestures" in about:
        is_off = {number for number, setting in model.gestures.items() if not setting.is_on}
        about["gestures"] = {number: name for number, name in about["gestures"].items() if number not in is_off}
        if not about["gestures"]:
            raise PlainError("No grip is set up, so there is nothing to practise.")
    return RoutineRequest(touch_up=True, **about)


def _own_fitting(start: Start, profiles: Profiles, active: Model | None, chosen: Wearer | None) -> Start:
    if (
        active is not None
        and chosen is not None
        and (start.wearer.code, start.wearer.name) == (chosen.code, chosen.name)
    ):
        return dataclasses.replace(start, model=active, base=profiles.identity_of(active), is_worn=True)
    if last := profiles.last_of(start.wearer):
        with contextlib.suppress(InputError):  # A damaged profile must not keep its wearer from a new one.
            return dataclasses.replace(start, model=profiles.model(last), base=last)
    return start


def _is_kept(model: Model | None, choices: Choices) -> bool:
    asks_for_a_new_one = choices.auto or choices.grips or choices.decoder != kinds.USUAL_DECODER
    return model is not None and (choices.touch_up or (model.decoder in fitting.REFITTED and not asks_for_a_new_one))


def completed(choices: Choices, tuning: Tuning, profiles: Profiles) -> Start:
    chosen = profiles.chosen(active := profiles.active_model())
    if chosen is not None and choices.wearer in (None, chosen.name):
        wearer = chosen
    else:
        wearer = profiles.wearers.called(RoutineRequest.wearer if choices.wearer is None else choices.wearer)
    start = _own_fitting(Start(RoutineRequest(), wearer), profiles, active, chosen)
    if start.model is None and chosen is not None and chosen.is_unnamed and _is_kept(active, choices):
        start = dataclasses.replace(start, model=active, base=profiles.identity_of(active), is_worn=True, lender=chosen)
    if choices.touch_up and start.model is None:
        raise PlainError("This wearer has no calibration to touch up; a clinician must calibrate in full.")
    kept = start.model if _is_kept(start.model, choices) else None
    request = RoutineRequest(
        wearer=wearer.name,
        **_about(choices, tuning, kept),
        more_of=choices.more_of,
        positions=choices.positions,
        hand_cues=choices.hand_cues,
        touch_up=choices.touch_up,
        refit=kept is not None and kept.decoder != "auto",
        is_foreign=kept is not None and kept.decoder in FOREIGN,
    )
    return dataclasses.replace(start, request=request)


def resumed(identity: str, tuning: Tuning, profiles: Profiles) -> Start:
    """Prepare to resume an unfinished routine. Refuse if the fitting or the grips have changed since."""
    earlier = profiles.unfinished.get(identity)
    was = earlier.request
    if was.alone:
        raise InputError("A wearer's own touch-up is kept only to be studied; start a new one.")
    name = profiles.wearers.get(code_of(identity)).name
    choices = Choices(name, was.target, was.fingers, was.positions, was.hand_cues, was.touch_up, not was.refit)
    choices = dataclasses.replace(choices, decoder=was.decoder, grips=was.picked, more_of=was.more_of)
    start = completed(choices, tuning, profiles)
    is_same = dataclasses.replace(start.request, wearer=was.wearer) == was and start.wearer.code == code_of(identity)
    if not is_same or not (was.can_regroup or earlier.base in (None, start.base)):
        raise InputError("The fitting or the rig's grips have changed since those steps were recorded; start again.")
    return dataclasses.replace(start, earlier=earlier)
