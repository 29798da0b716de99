"""LightGBM, XGBoost and Treelite, in their own formats."""

import importlib.util
import json

import joblib
import numpy as np
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from myoedge.edge.decoding.chain import Chain
from myoedge.edge.model import modelfile
from myoedge.export import agreement
from tests.support import need_modules
from tests.support.importing import FORCES, TWO_FINGERS, X, describe, export, features_and_outputs, refusal

CLASSES = X[:, :3].argmax(axis=1)
SMALL = {"n_estimators": 6, "n_jobs": 1}


def estimator_of(library, task, **options):
    need_modules("treelite", library)
    module = importlib.import_module(library)
    if library == "lightgbm":
        return getattr(module, f"LGBM{task}")(**SMALL | options, verbose=-1, min_child_samples=3)
    return getattr(module, f"XGB{task}")(**SMALL | options)


def saved(estimator, name):
    getattr(estimator, "booster_", estimator).save_model(name)
    return [name]


@pytest.mark.parametrize(
    ("library", "name", "classes", "options"),
    [
        ("lightgbm", "m.txt", 3, {}),
        ("lightgbm", "m.txt", 2, {"sigmoid": 0.7}),
        ("lightgbm", "m.txt", 3, {"objective": "multiclassova"}),
        ("lightgbm", "m.txt", 3, {"boosting_type": "rf", "subsample": 0.7, "subsample_freq": 1}),
        ("xgboost", "m.json", 3, {}),
        ("xgboost", "m.ubj", 2, {}),
        ("xgboost", "m.json", 3, {"objective": "multi:softmax", "num_parallel_tree": 2}),
        ("xgboost", "m.json", 3, {"booster": "dart", "rate_drop": 0.5}),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_classifiers(cli, tmp_path, library, name, classes, options):
    estimator = estimator_of(library, "Classifier", **options).fit(X, CLASSES % classes)
    export(cli, describe(tmp_path, saved(estimator, name), "gesture", f"classes = {list(range(classes))}"))
    features, outputs = features_and_outputs()
    np.testing.assert_array_equal(outputs[:, 0], estimator.predict(features))
    np.testing.assert_allclose(outputs[:, 1], estimator.predict_proba(features).max(axis=1), atol=1e-5)
    assert not modelfile.load(tmp_path / "m.myo").stages_of("onnx")


@pytest.mark.parametrize(
    ("library", "options"),
    [
        ("lightgbm", {}),
        ("lightgbm", {"objective": "poisson"}),
        ("lightgbm", {"objective": "cross_entropy"}),
        ("xgboost", {}),
        ("xgboost", {"objective": "reg:logistic"}),
    ],
)
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_regressor_for_each_finger_and_on_its_very_thresholds(cli, tmp_path, library, options):
    parts = [estimator_of(library, "Regressor", **options).fit(X, force.clip(0, 1)) for force in FORCES.T]
    names = [saved(part, f"{place}.json")[0] for place, part in enumerate(parts)]
    export(cli, describe(tmp_path, names, extra=TWO_FINGERS))
    stages = modelfile.load(tmp_path / "m.myo").stages[1:]
    rows = agreement.probes(stages[0])[:-3]
    np.testing.assert_allclose(Chain(stages)(rows).T, [part.predict(rows) for part in parts], atol=1e-6)


@pytest.mark.parametrize("strategy", ["one_output_per_tree", "multi_output_tree"])
def test_one_xgboost_for_all_fingers_stops_at_its_best_round(cli, tmp_path, strategy):
    estimator = estimator_of("xgboost", "Regressor", multi_strategy=strategy, early_stopping_rounds=3)
    estimator.fit(X, FORCES, eval_set=[(X, FORCES[::-1])], verbose=False)
    assert estimator.best_iteration + 1 < estimator.get_booster().num_boosted_rounds()
    export(cli, describe(tmp_path, saved(estimator, "m.json"), extra=TWO_FINGERS))
    features, outputs = features_and_outputs()
    np.testing.assert_allclose(outputs, estimator.predict(features), atol=1e-6)


@pytest.mark.parametrize("library", ["lightgbm", "xgboost"])
@pytest.mark.filterwarnings("ignore::UserWarning")
def test_pickled_in_a_pipeline_and_without_the_library(cli, tmp_path, monkeypatch, library):
    pipeline = make_pipeline(StandardScaler(), estimator_of(library, "Classifier")).fit(X, CLASSES)
    export(cli, describe(tmp_path, joblib.dump(pipeline, "p.joblib"), "gesture", ""))
    features, outputs = features_and_outputs()
    np.testing.assert_array_equal(outputs[:, 0], pipeline.predict(features))

    names = saved(estimator := estimator_of(library, "Regressor").fit(X, FORCES[:, 0]), "m.json")
    find = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == library else find(name))
    assert "is not installed" in export(cli, describe(tmp_path, names))
    np.testing.assert_allclose([*features_and_outputs()][1][:, 0], estimator.predict(features), atol=1e-6)


@pytest.mark.lengthy
def test_a_checkpoint_is_compiled_and_gives_the_same_bits_on_every_back_end(cli, tmp_path):
    need_modules("tl2cgen", "ziglang")
    estimator = estimator_of("xgboost", "Classifier").fit(X, CLASSES)
    importlib.import_module("treelite").frontend.from_xgboost(estimator.get_booster()).serialize("m.tl")
    np.savez("real.npz", emg=np.random.default_rng(0).normal(0, 30, (2000, 4)), rate_hz=1000)
    description = describe(tmp_path, ["m.tl"], "gesture", "classes = [0, 1, 2]")
    found = cli.json("export", description, "-o", "m.myo", "--check", "real.npz")
    assert found["largest_difference"] == {"packed": 0, "onnx": 0, "treelite": 0}
    features, outputs = features_and_outputs(backend="treelite")
    np.testing.assert_allclose(outputs[:, 1], estimator.predict_proba(features).max(axis=1), atol=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_what_has_no_packed_form_is_refused_with_its_cause(cli, tmp_path):
    plain = estimator_of("lightgbm", "Regressor").fit(X, FORCES[:, 0]).booster_
    kinds = np.column_stack([X[:, :3], CLASSES])
    categories = estimator_of("lightgbm", "Regressor", min_data_per_group=1, cat_smooth=0)
    (tmp_path / "dump.json").write_text(json.dumps(plain.dump_model()))
    (tmp_path / "cut.txt").write_text(plain.model_to_string()[:900])
    for names, cause in (
        (saved(estimator_of("lightgbm", "Regressor", linear_tree=True).fit(X, FORCES[:, 0]), "a"), "linear trees"),
        (saved(categories.fit(kinds, CLASSES % 2, categorical_feature=[3]), "b"), "categories"),
        (saved(estimator_of("xgboost", "Regressor", booster="gblinear").fit(X, FORCES[:, 0]), "c.json"), "no trees"),
        (saved(estimator_of("xgboost", "Regressor").fit(X[:, :3], FORCES[:, 0]), "d.json"), "reads 3 features"),
        (["dump.json"], "save_model()"),
        (["cut.txt"], "cut short"),
    ):
        assert cause in refusal(cli, describe(tmp_path, names)), cause
