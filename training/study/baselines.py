"""What the papers compare their decoders with. These exist only in studies, and never become model files."""

import dataclasses
from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import StageSpec
from myoedge.edge.recording import Recording
from myoedge.training.data import infer, layout
from myoedge.training.data.dataset import Dataset, trace
from myoedge.training.decoders import Fitted, Options, Trainer, amplitude
from myoedge.training.decoders.common import linear_stage, with_lowpass_output
from myoedge.training.decoders.neural.recipes import PARALLEL

STEPS = round(PARALLEL.window_s / PARALLEL.step_s)
WARMUP_STEPS = 32  # for the filters

Classifier = Callable[[Recording], tuple[Array, Array]]  # each update's newest sample, and its gesture or NaN


def _amplitude_over_a_second(data: Dataset, options: Options) -> Fitted:
    return amplitude.fit(data, options, 1.0, intercept=False)


def _mean_rms(data: Dataset, options: Options) -> Fitted:
    signal = infer.signal_for(data, PARALLEL.step_s, WARMUP_STEPS, options.mains)
    sides = [layout.side_channels(data.first, direction) for direction in layout.DIRECTIONS]
    means = np.column_stack([np.isin(np.arange(signal.channels), side) / len(side) for side in sides])
    mean = np.tile(means, len(data.outputs))
    stages = [StageSpec("rms", "rms", ("energy", "count"), {"steps": STEPS}), linear_stage("mean", "rms", mean)]
    return Fitted(signal, with_lowpass_output(data, signal, stages, np.arange(len(data.outputs)).repeat(2)))


def _composite_train(data: Dataset, options: Options) -> Fitted:
    from myoedge.training.decoders import motor_units
    from myoedge.training.motor_units import pools

    signal = motor_units.signal_for(data, options)
    found = motor_units.papers_pools(data, signal, options)
    stages = [*pools.rate_stages(found, STEPS), linear_stage("composite", "rates", pools.membership(found))]
    signal = dataclasses.replace(signal, step_s=PARALLEL.step_s, warmup_steps=WARMUP_STEPS)
    return Fitted(signal, with_lowpass_output(data, signal, stages, np.array([p.finger for p in found])))


TRAINERS: dict[str, Trainer] = {
    "amplitude-1s": _amplitude_over_a_second,  # Zheng & Hu's
    "mean-rms": _mean_rms,  # Xu et al.'s
    "composite-train": _composite_train,  # theirs too
}
CLASSIFIERS = ("knn", "svm", "rf", "gcforest")  # Fang et al.'s


def classifier(name: str, train: Dataset, options: Options) -> Classifier:
    from sklearn import ensemble, neighbors, pipeline, preprocessing, svm

    from myoedge.training.decoders.gestures import features
    from myoedge.training.study.gcforest import GcForest

    if name == "gcforest":
        return GcForest(train, options)
    found = features(train, options)
    estimator = {
        "knn": neighbors.KNeighborsClassifier(5),
        "svm": svm.SVC(kernel="rbf"),
        "rf": ensemble.RandomForestClassifier(100, random_state=options.seed),
    }[name]
    fitted = pipeline.make_pipeline(preprocessing.StandardScaler(), estimator).fit(found.x, found.labels)

    def classify(recording: Recording) -> tuple[Array, Array]:
        newest, values = trace(Pipeline(found.signal, found.stages), recording, ["features"])
        x = values["features"]
        return newest, np.where(
            np.isfinite(x).all(axis=1), fitted.predict(np.nan_to_num(x, posinf=0, neginf=0)), np.nan
        )

    return classify
