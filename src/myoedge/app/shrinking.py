"""Quantises a model, and measures what that costs on signal which played no part in it."""

import dataclasses

import numpy as np

from myoedge.bench import timing
from myoedge.edge.common import progress
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.model import Model, Target
from myoedge.edge.recording import Recording
from myoedge.export import quantise
from myoedge.training import evaluation

STRETCH_S = 2.0  # Windows overlap, so whole stretches are held out.
HELD_OUT_EVERY = 3
MAY_FLATTER = (
    "The int8 figures are of stretches that did not set its ranges. If the model was trained on these recordings, "
    "both scores flatter it; give others with --check."
)


def _part(recording: Recording, *, held_out: bool) -> Recording:
    stretch = max(1, min(round(STRETCH_S * recording.rate_hz), recording.samples // HELD_OUT_EVERY))
    is_wanted = (np.arange(recording.samples) // stretch % HELD_OUT_EVERY == HELD_OUT_EVERY - 1) == held_out
    return dataclasses.replace(
        recording, steady=is_wanted if recording.steady is None else is_wanted & recording.steady
    )


def _figures(model: Model, recordings: list[Recording]) -> Json:
    scores = evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings)))
    key = "balanced_accuracy" if model.target == Target.GESTURE else "rmse"
    stages = timing.stage_times(verified_pipeline(model), timing.steps_of(model, recordings[0]))
    network_us = sum(stages[spec.name]["median_us"] for spec in model.stages_of("onnx"))
    return {key: scores[key], "network_us": network_us, "updates": scores["updates"]}


def to_int8(model: Model, recordings: list[Recording], others: list[Recording]) -> tuple[Model, Json]:
    """It is scored on the labelled ones of the `others`, or else on a third of the `recordings`."""
    unseen = [
        other
        for other in others
        if model.target in other.targets and not any(np.array_equal(other.emg, one.emg, True) for one in recordings)
    ]
    scored = unseen or [_part(recording, held_out=True) for recording in recordings]
    small = quantise.quantised(model, recordings if unseen else [_part(one, held_out=False) for one in recordings])
    if small is None:
        progress.say(f"--int8 has no effect, as {model.origin} has no dense or convolutional layer.")
        return model, {}
    before, after = _figures(model, scored), _figures(small, scored)
    if not unseen:
        progress.say(MAY_FLATTER)
    return small, {
        "float32": before,
        "int8": after,
        "int8_speed_up": before["network_us"] / after["network_us"],
        "int8_scored_on": "the recordings of --check" if unseen else "held-out stretches",
    }
