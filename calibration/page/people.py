"""The wearers and the chosen one's records, as the clinician's page shows them."""

from myoedge.calibration.records.unfinished import Unfinished
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine import kinds
from myoedge.calibration.standing import Standing
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import ROLES
from myoedge.edge.model import Model, Target
from myoedge.edge.model.conventions import REST


def _own_grips(model: Model) -> dict[str, str]:
    """Return the model's own grips with their names, or nothing if any gesture takes its grip from the rig."""
    own = {one.does: one.name for _, one in sorted(model.gestures.items()) if one.does}
    return own if len(own) == len(set(model.classes) - {REST}) else {}


def _form(wearer: Wearer, model: Model | None, offered: tuple[str, ...]) -> Json:
    """Fill in the calibration form from the active fitting, or else from the wearer's last choices."""
    choices = wearer.choices
    worn = [finger for name in model.columns for finger in name.split("+") if finger in ROLES] if model else []
    is_untried = choices == Wearer("", "").choices
    return {
        "target": kinds.of_model(model).target if model else choices.target,
        "decoder": kinds.of_model(model).decoder if model else choices.decoder,
        "grips": _own_grips(model) if model else choices.grips,
        "fingers": worn
        if worn and model and model.target != Target.GESTURE
        else offered
        if is_untried
        else choices.fingers,
        "positions": choices.positions,
        "hand_cues": choices.hand_cues,
    }


def _unfinished(routine: Unfinished, recorded: int) -> Json:
    return {
        "id": routine.id,
        "when": f"{routine.date} or later" if routine.is_date_guessed else routine.date,
        "kind": routine.request.kind,
        "ending": routine.ending,
        "recorded": recorded,
        "steps": len(routine.titles) or "?",
        "can_go_on": routine.can_go_on,
    }


def shown(standing: Standing, offered_fingers: tuple[str, ...]) -> Json:
    """Describe the records for the page. `history` has every wearer's profiles, as released scripts expect."""
    wearer = standing.wearer
    names = {one.code: one.name for one in standing.wearers}
    return {
        "wearer": wearer and {"code": wearer.code, "name": wearer.name, "is_unnamed": wearer.is_unnamed},
        "form": _form(wearer or Wearer("", ""), standing.model, offered_fingers),
        "wearers": [{"code": code, "name": name} for code, name in names.items()],
        "active": standing.active,
        "is_model_unreadable": standing.is_model_unreadable,
        "can_roll_back": standing.can_roll_back,
        "history": [
            profile.to_json() | {"wearer": names.get(profile.code, profile.wearer), "when": profile.when}
            for profile in standing.history
        ],
        "unfinished": [_unfinished(*found) for found in standing.unfinished],
    }
