"""The figures that a study keeps: those of `evaluate`, and each paper's own way to score."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.model import Model, Target
from myoedge.training import evaluation
from myoedge.training.data.dataset import Dataset, trailing_mean
from myoedge.training.evaluation import Trace, metrics
from myoedge.training.evaluation.metrics import Figures

FALSE_RATES = tuple(f"false_{kind}_{percent}" for kind in ("active", "rest") for percent in metrics.THRESHOLDS)
OF_EACH_FINGER = ("rmse", "r2", "correlation", "rmse_intended", "rmse_unintended", *FALSE_RATES)
KEPT = (*OF_EACH_FINGER, "rmse_smoothed", "delay_ms", "accuracy", "balanced_accuracy", "f1")
PLATEAU_SHARE = 0.8  # of a trial's largest force


def kept(scores: Json) -> Figures:
    """A finger's own figures are named as in `rmse/index`."""
    fingers = scores.get("fingers", {})
    each = {f"{key}/{name}": own[key] for name, own in fingers.items() for key in OF_EACH_FINGER}
    return {key: scores[key] for key in KEPT if key in scores} | each


def _mean_rmse(errors: Array, counted: Array) -> float | None:
    return metrics.mean_of([metrics.rmse(own[mask]) for own, mask in zip(errors.T, counted.T, strict=True)])


def _mean_r2(truth: Array, errors: Array) -> float | None:
    return metrics.mean_of([metrics.r2(*finger) for finger in zip(truth.T, errors.T, strict=True)])


def _targets(force: Array) -> tuple[Array, Array]:
    """Recordings hold no cue. So on a trial's plateaus the strongest finger is the target, and the others are not."""
    size = np.abs(force)
    on_plateau = size.max(axis=1, keepdims=True) > PLATEAU_SHARE * size.max(initial=0)
    leads = size == size.max(axis=1, keepdims=True)
    return on_plateau & leads, on_plateau & ~leads


def of_the_papers(model: Model, data: Dataset, traces: Sequence[Trace]) -> Figures:
    rest = np.array([output.rest for output in model.outputs])
    estimate = np.vstack([np.where(np.isfinite(one.estimate), one.estimate, rest) for one in traces])
    if model.target == Target.ANGLE:
        return {"unintended_movement": _mean_rmse(estimate - rest, ~np.vstack([one.intended for one in traces]))}
    smoothed = np.vstack([one.smoothed for one in traces])
    means = [trailing_mean(data.labels(one.recording), one.newest, round(one.recording.rate_hz)) for one in traces]
    target, other = map(np.vstack, zip(*map(_targets, means), strict=True))
    errors = estimate - np.vstack(means)
    return {
        "r2_smoothed": _mean_r2(smoothed, estimate - smoothed),
        "rmse_smoothed_1s": _mean_rmse(errors, np.ones_like(target)),
        "r2_smoothed_1s": _mean_r2(np.vstack(means), errors),
        "rmse_target": _mean_rmse(errors, target),
        "rmse_non_target": _mean_rmse(errors, other),
    }


def of_model(model: Model, data: Dataset, traces: list[Trace]) -> Figures:
    found = kept(evaluation.scores(model, traces))
    return found if model.target == Target.GESTURE else found | of_the_papers(model, data, traces)


def mean(results: Sequence[Figures]) -> Figures:
    keys = dict.fromkeys(key for result in results for key in result)
    return {key: metrics.mean_of([result.get(key) for result in results]) for key in keys}
