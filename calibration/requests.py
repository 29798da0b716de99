"""Completes what a clinician chose from the rig and the active model."""

from myoedge.calibration import fitting
from myoedge.calibration.routine.plan import Choices, RoutineRequest
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.tuning import Grip, Tuning
from myoedge.edge.model import Model, Target
from myoedge.edge.model.conventions import key_of


def _grips(tuning: Tuning, kept: Model | None) -> dict[int, Grip]:
    left_out = set(map(key_of, kept.left_out if kept else []))
    return {number: grip for number, grip in sorted(tuning.grips(kept).items()) if key_of(grip.label) not in left_out}


def gestures_of(tuning: Tuning, kept: Model | None) -> dict[int, str]:
    """What to call each gesture that the rig gives a grip, and that the `kept` model has not left out."""
    names = {pose: name for name, pose in GRIPS.items()}
    return {number: f"{names.get(grip.pose, 'grip')} ({grip.label})" for number, grip in _grips(tuning, kept).items()}


def completed(choices: Choices, tuning: Tuning, active: Model | None, wearer: str) -> RoutineRequest:
    """`wearer` is the name to use if the clinician gave none."""
    if choices.touch_up and active is None:
        raise InputError("There is no active model to touch up; calibrate in full.")
    is_kept = active is not None and (choices.touch_up or (active.decoder in fitting.REFITTED and not choices.auto))
    kept = active if is_kept else None
    target = kept.target if kept else choices.target
    return RoutineRequest(
        wearer=wearer if choices.wearer is None else choices.wearer,
        target=target,
        fingers=kept.columns if kept else choices.fingers,
        gestures=gestures_of(tuning, kept) if target == Target.GESTURE else {},
        grips=_grips(tuning, kept) if target == Target.GESTURE else {},
        positions=choices.positions,
        hand_cues=choices.hand_cues,
        touch_up=choices.touch_up,
        refit=kept is not None and kept.decoder != "auto",
    )
