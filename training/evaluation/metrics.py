"""Scores of estimates against the truth."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json

Figures = dict[str, float | None]  # None where a figure is undefined
THRESHOLDS = (5, 10, 15)  # percent of MVC, or of a joint's range


def _share(part: float, whole: float) -> float | None:
    return float(part / whole) if whole else None


def rmse(errors: Array) -> float | None:
    return float(np.sqrt(np.mean(np.square(errors, dtype=float)))) if errors.size else None


def r2(truth: Array, errors: Array) -> float | None:
    unexplained = _share(np.mean(errors**2), truth.var())
    return None if unexplained is None else 1 - unexplained


def mean_of(values: Sequence[float | None]) -> float | None:
    known = [value for value in values if value is not None]
    return _share(sum(known), len(known))


def finger_scores(truth: Array, estimate: Array, intended: Array, rest: float, span: float) -> Figures:
    """Undefined scores, such as R2 of a finger that never moves, are None."""
    truth = truth.astype(float)
    estimate = estimate.astype(float)
    errors = estimate - truth
    scores: Figures = {
        "rmse": rmse(errors),
        "r2": r2(truth, errors),
        "correlation": _share(
            np.mean((truth - truth.mean()) * (estimate - estimate.mean())), truth.std() * estimate.std()
        ),
        "rmse_intended": rmse(errors[intended]),
        "rmse_unintended": rmse(errors[~intended]),
    }
    for percent in THRESHOLDS:
        active, found = (np.abs(values - rest) > span * percent / 100 for values in (truth, estimate))
        scores[f"false_active_{percent}"] = _share((found & ~active).sum(), (~active).sum())
        scores[f"false_rest_{percent}"] = _share((active & ~found).sum(), active.sum())
    return scores


def gesture_scores(truth: Array, estimate: Array) -> Json:
    classes = np.union1d(truth, estimate)
    confusion = np.zeros((len(classes), len(classes)), int)
    np.add.at(confusion, (np.searchsorted(classes, truth), np.searchsorted(classes, estimate)), 1)
    hits = confusion.diagonal()
    present = confusion.sum(axis=1)
    claimed = confusion.sum(axis=0)
    return {
        "accuracy": float(hits.sum() / present.sum()),
        "balanced_accuracy": float(np.mean(hits[present > 0] / present[present > 0])),
        "f1": float(np.mean(2 * hits / (present + claimed))),
        "classes": classes.astype(int).tolist(),
        "confusion": confusion.tolist(),
    }
