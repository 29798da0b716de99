"""Scores a model on recordings: every causal update against the value at its newest sample."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Model, Target
from myoedge.edge.model.conventions import Conventions
from myoedge.edge.recording import Recording
from myoedge.readers.common import matching
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, select, trace, trailing_mean
from myoedge.training.evaluation import holds, letthrough, metrics

DELAYS_MS = np.array(sorted(range(-200, 801, 5), key=abs))  # of equally good delays, the least is reported
NO_GESTURE = -1  # stands for an update with no result, which counts as wrong


@dataclass
class Trace:
    """A model's updates on one recording, beside the truth."""

    recording: Recording
    newest: Array
    truth: Array
    estimate: Array
    smoothed: Array  # the truth as the papers score it: its mean over the last 500 ms
    intended: Array
    delay_errors: Array  # summed over updates, for each of DELAYS_MS (x outputs)
    alarms: holds.Alarms = field(default_factory=list)  # of every update, scored or not
    conventions: Conventions = field(default_factory=Conventions)
    meant: Array = field(default_factory=lambda: np.zeros(0))  # what the intent stage let through of each scored update
    is_unsure: Array = field(default_factory=lambda: np.zeros(0, bool))


def dataset_for(
    model: Model,
    recordings: Sequence[Recording],
    reps: Sequence[int] | None = None,
    columns: dict[str, str] | None = None,
) -> Dataset:
    """`columns` replaces the columns that the model's outputs were trained on."""
    recordings = [matching.for_model(recording, model) for recording in recordings]
    sources = {output.name: output.source for output in model.outputs}
    if unknown := (columns or {}).keys() - sources.keys():
        raise InputError(f"{model.origin} has no output {min(unknown)!r}; choose from {', '.join(model.columns)}.")
    data = select(recordings, model.target, sources | (columns or {}), reps, model)
    infer.check_force(data)
    return data


def score_trace(data: Dataset, recording: Recording, newest: Array, estimate: Array) -> Trace:
    labels = data.labels(recording)
    keep = data.chosen(recording)[newest] & np.isfinite(labels[newest].reshape(len(newest), -1)).all(axis=1)
    newest = newest[keep]
    estimate = estimate[keep]
    shifted = (labels[np.clip(newest - round(ms * recording.rate_hz / 1000), 0, len(labels) - 1)] for ms in DELAYS_MS)
    if data.target == Target.GESTURE:
        estimate = np.nan_to_num(estimate[:, 0], nan=NO_GESTURE).astype(int)
        errors = np.array([(past != estimate).sum() for past in shifted])
        return Trace(recording, newest, labels[newest], estimate, labels[newest], keep[keep], errors)
    errors = np.array([np.nansum((past - estimate) ** 2, axis=0) for past in shifted])
    intended = np.tile(np.isin(np.arange(labels.shape[1]), data.intended(recording)), (len(newest), 1))
    smoothed = trailing_mean(labels, newest, round(recording.rate_hz / 2))
    return Trace(recording, newest, labels[newest], estimate, smoothed, intended, errors)


def _decoded(model: Model, data: Dataset, pipeline: Pipeline, recording: Recording) -> Trace | None:
    last, through = model.stages[-1].name, letthrough.LetThrough(model)
    alarms: holds.Alarms = []
    intents = []

    def note(result: Array) -> None:
        alarms.append(holds.alarms_now(pipeline, recording))
        through.step(letthrough.update_of(pipeline, result))
        intents.append((*through.meant, through.is_unsure))

    newest, values = trace(pipeline, recording, [last], on_update=note)
    if not len(newest):
        return None
    found = score_trace(data, recording, newest, values[last])
    found.alarms, found.conventions = alarms, data.conventions
    scored = np.array(intents)[np.searchsorted(newest, found.newest)]
    found.meant, found.is_unsure = scored[:, :-1], scored[:, -1] > 0
    return found


def traces(model: Model, data: Dataset, pipeline: Pipeline | None = None) -> list[Trace]:
    pipeline = pipeline or Pipeline(model.signal, model.stages)
    decoded = (_decoded(model, data, pipeline, recording) for recording in progress.track(data.recordings, "Decoding"))
    found = [one for one in decoded if one]
    if not sum(len(one.newest) for one in found):
        raise data.first.error("it is too short for a single labelled update", "use a longer recording")
    return found


def scores(model: Model, found: list[Trace]) -> Json:
    truth, estimate, smoothed, intended = (
        np.concatenate([getattr(one, key) for one in found]) for key in ("truth", "estimate", "smoothed", "intended")
    )
    delay_ms = DELAYS_MS[np.sum([one.delay_errors for one in found], axis=0).argmin(axis=0)]
    result: Json = {"decoder": model.decoder, "target": model.target, "updates": len(truth)}
    result |= holds.figures([alarms for one in found for alarms in one.alarms])
    if model.target == Target.GESTURE:
        result["undecoded"] = int((estimate == NO_GESTURE).sum())
        result |= metrics.gesture_scores(truth, estimate) | {"delay_ms": float(delay_ms)}
        return result | {"classes": list(map(found[0].conventions.shown, result["classes"]))}
    # An update with no result holds the hand, so it is scored as rest rather than left out.
    decoded = np.isfinite(estimate)
    estimate = np.where(decoded, estimate, [output.rest for output in model.outputs])
    fingers = {}
    for n, output in enumerate(model.outputs):
        span = output.span(model.target)
        fingers[output.name] = metrics.finger_scores(truth[:, n], estimate[:, n], intended[:, n], output.rest, span) | {
            "rmse_smoothed": metrics.rmse(estimate[:, n] - smoothed[:, n]),
            "delay_ms": float(delay_ms[n]),
        }
    means = {key: metrics.mean_of([one[key] for one in fingers.values()]) for key in next(iter(fingers.values()))}
    return result | {"undecoded": int((~decoded).any(axis=1).sum())} | means | {"fingers": fingers}


def let_through(model: Model, found: list[Trace]) -> Json:
    truth, meant, is_unsure = (
        np.concatenate([getattr(one, key) for one in found]) for key in ("truth", "meant", "is_unsure")
    )
    return letthrough.figures(model, truth, meant, is_unsure)
