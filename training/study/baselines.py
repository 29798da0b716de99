"""What the papers compare their decoders with. These exist only in studies, and never become model files."""

import dataclasses
from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import StageSpec
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options, Trainer, amplitude
from myoedge.training.decoders.common import linear_stage, with_lowpass_output
from myoedge.training.decoders.neural.recipes import PARALLEL

STEPS = round(PARALLEL.window_s / PARALLEL.step_s)
WARMUP_STEPS = 32  # for the filters

Classifier = Callable[[Dataset], tuple[Array, Array]]  # gives the true gestures, and its own


def _amplitude_over_a_second(data: Dataset, options: Options) -> Fitted:
    return amplitude.fit(data, options, 1.0, intercept=False)


def _mean_rms(data: Dataset, options: Options) -> Fitted:
    signal = infer.signal_for(data, PARALLEL.step_s, WARMUP_STEPS, options.mains)
    mean = np.full((signal.channels, len(data.outputs)), 1 / signal.channels)
    stages = [StageSpec("rms", "rms", ("energy", "count"), {"steps": STEPS}), linear_stage("mean", "rms", mean)]
    return Fitted(signal, with_lowpass_output(data, signal, stages, np.arange(len(data.outputs))))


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

    def classify(test: Dataset) -> tuple[Array, Array]:
        rows = windows(test, found.signal, found.stages, ["features"])
        return rows.labels, fitted.predict(rows.values["features"])

    return classify
