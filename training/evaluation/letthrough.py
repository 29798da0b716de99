"""What the intent stage makes of a model's updates. A decoder can score well while the hand stands still."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.control.intent.setup import intent_stage
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model


class LetThrough:
    """The intent stage of a rig with no `[control]`, whose hand follows the wearer from the start."""

    def __init__(self, model: Model) -> None:
        self._stage = intent_stage(model)
        self._stage.arm()
        self.still = (0,) * max(1, len(model.outputs))
        self.meant = self.still  # the way that each finger is to move, or the gesture's number; 0 for none
        self.is_unsure = False  # The wearer neither rests, nor surely moves.

    def step(self, update: Sequence[float] | None) -> None:
        """An update with any recognition after its outputs. None stands for one that must not move a hand."""
        if update is None:
            self._stage.interrupt()
        intent = None if update is None else self._stage.step(update, Situation())
        self.meant = intent.meant if intent else self.still
        self.is_unsure = intent is not None and not intent.at_rest and not any(self.meant)


def update_of(pipeline: Pipeline, result: Array) -> tuple[float, ...] | None:
    """The newest update, as `LetThrough` takes it."""
    return None if pipeline.alarms else (*result.tolist(), *pipeline.levels, *(pipeline.recognition or ()))


def figures(model: Model, truth: Array, meant: Array, is_unsure: Array) -> Json:
    """`right` is a share of the updates that are labelled as a movement. The other two are shares of all updates."""
    reader = intent_stage(model).reader
    asked = np.array([reader.plainly(row).ways for row in truth.reshape(len(truth), -1).tolist()])
    is_right = ((meant == asked) | (asked == 0)).all(axis=1)[asked.any(axis=1)]
    return {
        "right": float(is_right.mean()) if len(is_right) else None,
        "wrong": float(((meant != asked) & (meant != 0)).any(axis=1).mean()),
        "not_sure": float(is_unsure.mean()),
    }


def in_words(found: Json) -> str:
    right = (
        "" if found["right"] is None else f"{100 * found['right']:.1f} % of the labelled movement reaches the hand. "
    )
    return (
        f"{right}The hand is asked for a movement that was not meant for {100 * found['wrong']:.1f} % of the time, "
        f"and the intent stage is not sure for {100 * found['not_sure']:.1f} %."
    )
