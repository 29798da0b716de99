"""Estimators of scikit-learn, as pickles and as the ONNX that their owners made of them."""

import pickle
import subprocess
import sys
import zipfile

import joblib
import numpy as np
import pytest
from sklearn import ensemble, linear_model, neighbors, svm
from sklearn.calibration import CalibratedClassifierCV
from sklearn.decomposition import PCA
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.kernel_ridge import KernelRidge
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neural_network import MLPClassifier, MLPRegressor
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, MinMaxScaler, StandardScaler

from benchmarks.harness import deep_forest_python
from tests.support import need_modules
from tests.support.importing import (
    FORCES,
    TWO_FINGERS,
    WORDS,
    X,
    describe,
    export,
    features_and_outputs,
    labels_of,
    refusal,
)

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
GRIP_OR_NOT = np.where(WORDS == "rest", "rest", "grip")
CLASSIFIERS = {
    "lda": LinearDiscriminantAnalysis,
    "svm": lambda: make_pipeline(StandardScaler(), svm.SVC(decision_function_shape="ovo")),
    "linear-svm": lambda: make_pipeline(MinMaxScaler(), svm.LinearSVC()),
    "logarithm": lambda: make_pipeline(FunctionTransformer(np.log10), PCA(3), linear_model.LogisticRegression()),
    "mlp": lambda: make_pipeline(StandardScaler(), MLPClassifier(8, max_iter=30, random_state=0)),
    "projected": lambda: make_pipeline(LinearDiscriminantAnalysis(), ensemble.ExtraTreesClassifier(3, random_state=0)),
    "one-against-the-rest": lambda: OneVsRestClassifier(svm.SVC()),
    "calibrated": lambda: make_pipeline(StandardScaler(), CalibratedClassifierCV(svm.LinearSVC(), cv=2)),
    "boosting": lambda: ensemble.GradientBoostingClassifier(n_estimators=5),
    "histograms": lambda: ensemble.HistGradientBoostingClassifier(max_iter=5),
    "search": lambda: GridSearchCV(neighbors.KNeighborsClassifier(), {"n_neighbors": [1]}, cv=2),
}
REGRESSORS = {
    "ridge": linear_model.Ridge,
    "svm": lambda: make_pipeline(StandardScaler(), MultiOutputRegressor(svm.SVR(epsilon=0.01))),
    "mlp": lambda: make_pipeline(
        FunctionTransformer(np.log1p), MLPRegressor("squared_error", 4, "tanh", random_state=1)
    ),
    "boosting": lambda: MultiOutputRegressor(ensemble.GradientBoostingRegressor(n_estimators=5)),
    "histograms": lambda: MultiOutputRegressor(ensemble.HistGradientBoostingRegressor(max_iter=5)),
}


@pytest.mark.parametrize("labels", [WORDS, GRIP_OR_NOT], ids=["three", "two"])
@pytest.mark.parametrize("name", CLASSIFIERS)
def test_classifiers(cli, tmp_path, name, labels):
    need_modules("treelite")
    joblib.dump(estimator := CLASSIFIERS[name]().fit(X, labels), "e.joblib", compress=3)
    export(cli, describe(tmp_path, ["e.joblib"], "gesture", ""))
    features, outputs = features_and_outputs()
    assert labels_of(outputs) == estimator.predict(features).tolist()
    if hasattr(estimator, "predict_proba"):
        np.testing.assert_allclose(outputs[:, 1], estimator.predict_proba(features).max(axis=1), atol=1e-4)
    else:
        assert 0.6 < np.median(outputs[:, 1]) < 1
    with zipfile.ZipFile("m.myo") as archive:
        assert not any(archive.read(member).startswith(b"\x80") for member in archive.namelist())


@pytest.mark.parametrize("name", REGRESSORS)
def test_regressors(cli, tmp_path, name):
    need_modules("treelite")
    (tmp_path / "e.pkl").write_bytes(pickle.dumps(estimator := REGRESSORS[name]().fit(X, FORCES)))
    export(cli, describe(tmp_path, ["e.pkl"], extra=TWO_FINGERS))
    features, outputs = features_and_outputs()
    np.testing.assert_allclose(outputs, estimator.predict(features), atol=1e-4)


def test_each_finger_may_have_a_model_of_another_kind(cli, tmp_path):
    parts = linear_model.Ridge().fit(X, FORCES[:, 0]), ensemble.ExtraTreesRegressor(2).fit(X, FORCES[:, 1])
    names = [joblib.dump(part, f"{place}.joblib")[0] for place, part in enumerate(parts)]
    export(cli, describe(tmp_path, names, extra=TWO_FINGERS), "--backends", "onnx", "--unpack", "plain")
    features, outputs = features_and_outputs(backend="onnx")
    np.testing.assert_allclose(outputs.T, [part.predict(features) for part in parts], atol=1e-5)


@pytest.mark.parametrize("labels", [WORDS, GRIP_OR_NOT], ids=["three", "two"])
@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize("kind", [svm.SVC, linear_model.LogisticRegression, linear_model.RidgeClassifier])
def test_the_onnx_of_skl2onnx_keeps_its_own_words_and_choices(cli, tmp_path, kind, labels):
    from skl2onnx import to_onnx

    estimator = make_pipeline(StandardScaler(), kind()).fit(X, labels)
    (tmp_path / "e.onnx").write_bytes(to_onnx(estimator, X[:1].astype("f")).SerializeToString())
    export(cli, describe(tmp_path, ["e.onnx"], "gesture", ""))
    features, outputs = features_and_outputs()
    assert labels_of(outputs) == estimator.predict(features).tolist()
    assert "is a classifier" in refusal(cli, describe(tmp_path, ["e.onnx"]))


def doubled(x):
    return 2 * x


def test_what_cannot_be_imported_is_refused_with_its_cause(cli, tmp_path):
    own_class = pickle.dumps(linear_model.Ridge, 2).replace(b"sklearn.linear_model._ridge", b"__main__")
    ridge = linear_model.Ridge()
    for content, cause in (
        (pickle.dumps(ridge), "not fitted"),
        (pickle.dumps({"model": 1}), "predicts nothing"),
        (pickle.dumps(linear_model.Ridge().fit(X[:, :3], FORCES[:, 0])), "reads 3 features"),
        (pickle.dumps(make_pipeline(FunctionTransformer(doubled), ridge).fit(X, FORCES[:, 0])), "only NumPy's log"),
        (pickle.dumps(LinearDiscriminantAnalysis().fit(X, WORDS)), "is a classifier"),
        (pickle.dumps(KernelRidge().fit(X, FORCES[:, 0])), "no converter for KernelRidge"),
        (pickle.dumps(ridge)[:-30], "starts as a pickle"),
        (own_class, "in your own script"),
        (own_class.replace(b"__main__", b"labcode"), "needs the module labcode"),
        (b"", "is empty"),
        (b"emg1,emg2\n1,2\n", "no model that myoedge knows"),
        (b"\x89HDF\r\n", "Keras"),
        (b"PK\x03\x04 cut", "cut short"),
    ):
        (tmp_path / "e").write_bytes(content)
        assert cause in refusal(cli, describe(tmp_path, ["e"])), cause


def test_no_pickle_is_loaded_unasked(cli, tmp_path):
    class Touch:
        def __reduce__(self):
            return open, (str(tmp_path / "touched"), "w")

    (tmp_path / "e.onnx").write_bytes(pickle.dumps(Touch()))
    assert "--unpickle" in cli.refused("export", describe(tmp_path, ["e.onnx"]), "-o", "m.myo")
    assert not (tmp_path / "touched").exists()


OLD_SCRIPT = """
import joblib, numpy as np
from sklearn import ensemble, pipeline, preprocessing, svm, tree
data = np.load("data.npz")
fitted = {
    "forest": ensemble.RandomForestClassifier(5),
    "scaled": pipeline.make_pipeline(preprocessing.StandardScaler(), ensemble.ExtraTreesClassifier(5)),
    "tree": tree.DecisionTreeClassifier(min_samples_leaf=9),
}
for name, estimator in fitted.items():
    joblib.dump(estimator.fit(data["x"], data["words"]), name + ".joblib")
    np.save(name + ".npy", estimator.predict_proba(data["asked"]))
joblib.dump(ensemble.GradientBoostingClassifier(n_estimators=2).fit(data["x"], data["words"]), "boosting.joblib")
"""


@pytest.mark.lengthy
def test_trees_that_an_older_version_pickled(cli, tmp_path):
    python = deep_forest_python()
    joblib.dump(linear_model.Ridge().fit(X, FORCES[:, 0]), "e.joblib")
    export(cli, describe(tmp_path, ["e.joblib"]))
    np.savez("data.npz", x=X, words=WORDS, asked=next(features_and_outputs()))
    subprocess.run([python, "-c", OLD_SCRIPT], check=True)
    plain = subprocess.run([sys.executable, "-c", "import joblib; joblib.load('forest.joblib')"], capture_output=True)
    assert b"incompatible dtype" in plain.stderr
    for name in ("forest", "scaled", "tree"):
        export(cli, describe(tmp_path, [f"{name}.joblib"], "gesture", ""))
        np.testing.assert_allclose([*features_and_outputs()][1][:, 1], np.load(f"{name}.npy").max(axis=1), atol=1e-6)
    assert "skl2onnx where it was trained" in refusal(cli, describe(tmp_path, ["boosting.joblib"], "gesture", ""))
