"""An output stage that weighs every input for every finger."""

import numpy as np
from sklearn.linear_model import RidgeCV, ridge_regression
from sklearn.model_selection import PredefinedSplit

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Signal, StageSpec
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders.common import linear_stage

PENALTIES = (0.01, 0.03, 0.1, 0.3, 1.0)  # for each row; with less, fingers that move together are told apart worse
STRETCH_S = 2.0  # windows overlap, so whole stretches are held out to choose the penalty
FOLDS = 5
LEAST_SPREAD = 0.2  # of the inputs' typical one, so that a unit which hardly fired gets no great weight


def ridge_weights(centred: Array, y: Array, penalty: float) -> Array:
    """Return the weights, inputs x outputs. The penalty is set against the mean squared error, and not its sum."""
    return np.atleast_2d(ridge_regression(centred, y, penalty * len(y))).T


def ridge(source: str, x: Array, y: Array, step_s: float) -> StageSpec:
    """The rows are in order of time, `step_s` apart."""
    x = x.astype(float)
    spread = np.maximum(x.std(axis=0), LEAST_SPREAD * np.sqrt(x.var(axis=0).mean()) + 1e-12)
    folds = PredefinedSplit(np.arange(len(x)) // min(round(STRETCH_S / step_s), len(x) // FOLDS) % FOLDS)
    found = RidgeCV(len(x) * np.array(PENALTIES), cv=folds, scoring="neg_mean_squared_error").fit(x / spread, y)
    stage = linear_stage("output", source, (np.atleast_2d(found.coef_) / spread).T, found.intercept_)
    stage.params = {"ridge": True}  # so that calibration can fit it again
    return stage


def with_ridge_output(
    data: Dataset, signal: Signal, stages: list[StageSpec], windows_s: tuple[float, ...]
) -> list[StageSpec]:
    """Averages the last stage over each of these windows, and regresses the fingers on all of that."""
    spans = [round(window_s / signal.step_s) for window_s in windows_s]
    means = [StageSpec("moving-average", f"mean-{steps}", (stages[-1].name,), {"steps": steps}) for steps in spans]
    stages = [*stages, *means, StageSpec("join", "means", tuple(mean.name for mean in means))]
    rows = windows(data, signal, stages, ["means"])
    return [*stages, ridge("means", rows.values["means"], rows.labels, signal.step_s)]
