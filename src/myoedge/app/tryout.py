"""Tries a model that has no rig yet on recordings: its score, and what a hand would have done."""

import itertools
from collections import Counter
from pathlib import Path

from myoedge.app import movements
from myoedge.app.rehearsal import Stage
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.common.settings import Section
from myoedge.edge.control.anatomy import JOINTS, ROTATOR
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.laws.fingers import default_joints
from myoedge.edge.model import Model, Target
from myoedge.edge.model.conventions import REST, key_of
from myoedge.edge.recording import Recording
from myoedge.training import evaluation

HAND = "ability"
USUAL_WORDS = {"fist": "power", "close": "power", "grip": "power", "grasp": "power"} | {name: name for name in GRIPS}
SPARE_GRIPS = ("power", "open", "pinch", "key", "tripod", "point", "hook")


def _grips(model: Model) -> dict[str, str]:
    """A gesture gets the grip that its label suggests, or else one that no other has."""
    labels = [label for number, label in model.gesture_names.items() if number != REST]
    grips = {label: grip for label in labels for word, grip in USUAL_WORDS.items() if word in key_of(label)}
    spare = itertools.cycle(sorted(SPARE_GRIPS, key=lambda grip: grip in grips.values()))
    return {label: grips.get(label) or next(spare) for label in labels}


def _joints(model: Model) -> dict[str, str]:
    """Fingers that are not named after joints take them in order."""
    names = [name.lower() for name in model.columns]
    if all(default_joints(name, names) for name in names):
        return {}
    return dict(zip(names, JOINTS[:ROTATOR], strict=False))


def hand_figures(model: Model, recordings: list[Recording]) -> Json:
    """Through the real loop of a rig with no settings. A model that no rig would take gives the reason instead."""
    tables = {"grips": _grips(model)} if model.target == Target.GESTURE else {"joints": _joints(model)}
    found = []
    for recording in recordings:
        stage = Stage(Section({"model": "none", "hand": {"kind": HAND}, **tables}, Path("the usual rig")))
        try:
            rehearsal = stage.rehearse(model, recording, None)
        except InputError as error:
            return {"refused": str(error)}
        found.append(movements.figures(rehearsal, movements.labels_of(recording, model, rehearsal.time_s)))
    for advice in rehearsal.advice:
        progress.say(advice)
    moves = [move for one in found for move in one["movements"]]
    delays = [way for one in found for way in (one["delay"] or {}).values()]
    held_s: Counter[str] = Counter()
    for one in found:
        held_s.update({cause: hold["seconds"] for cause, hold in one["holds"].items()})
    ticks, has_labels = sum(one["ticks"] for one in found), any(one["delay"] for one in found)
    return tables | {
        "following_percent": round(sum(one["following_percent"] * one["ticks"] for one in found) / ticks, 1),
        "closings": sum(move["way"] == "close" for move in moves),
        "openings": sum(move["way"] == "open" for move in moves),
        "movements_at_rest": sum(bool(move["at_rest"]) for move in moves) if has_labels else None,
        "labelled_movements": sum(way["onsets"] for way in delays) if has_labels else None,
        "missed": sum(way["missed"] for way in delays) if has_labels else None,
        "held_s": {cause: round(seconds, 2) for cause, seconds in held_s.items()},
    }


def score_figures(model: Model, recordings: list[Recording]) -> Json | None:
    """None unless some of the recordings have labels for all that the model decodes."""
    sources = {output.source for output in model.outputs}
    if not (labelled := [one for one in recordings if model.target in one.targets and sources <= set(one.fingers)]):
        return None
    traces = evaluation.traces(model, evaluation.dataset_for(model, labelled))
    scores = evaluation.scores(model, traces)
    keys = ("accuracy", "balanced_accuracy") if model.target == Target.GESTURE else ("rmse", "r2")
    return {key: scores[key] for key in keys} | {"let_through": evaluation.let_through(model, traces)}
