"""`myoedge features` gives what the board computes, and the named features have their usual values."""

import importlib.util
import itertools
import sys
import types
from pathlib import Path

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import solve_toeplitz
from sklearn.ensemble import RandomForestClassifier

import myoedge
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.settings import Section
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.windows import FEATURES
from myoedge.export import features
from tests.support import ANY_JSON, need_modules
from tests.support.importing import EMG, IMPORTS, IN_UV, describe, export, features_and_outputs


def described(**keys):
    return features.described(Section({"channels": 4, "rate_hz": 1000, "window_s": 0.2} | keys, Path("d.toml")))


def rows_of(given, pieces=(EMG,)):
    pipeline = Pipeline(given.signal, given.stages)
    rows = [row.copy() for piece in pieces for row in pipeline.updates(piece.astype("f"))]
    return np.array(rows).reshape(-1, *given.shape)


@pytest.fixture
def libemg(monkeypatch):
    """Its feature extractor alone, without the libraries that only its other features need."""
    need_modules("libemg")
    for name in ("librosa", "pywt"):
        monkeypatch.setitem(sys.modules, name, types.SimpleNamespace(lpc=None, wavedec=None, upcoef=None))
    path = Path(importlib.util.find_spec("libemg").origin).with_name("feature_extractor.py")
    spec = importlib.util.spec_from_file_location("feature_extractor", path)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    return module.FeatureExtractor()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(("unit", "per_uv"), [("uV", 1), ("mV", 1e-3)])
def test_named_features_have_the_values_of_libemg(libemg, unit, per_uv):
    windows = rows_of(described(kind="raw")).astype(float) * per_uv
    for name in FEATURES.keys() - {"AR"}:
        threshold_uv = 7.0 if name == "WAMP" else 0.0
        found = rows_of(described(kind="time-domain", names=[name], unit=unit, threshold_uv=threshold_uv))
        expected = libemg.extract_features([name], windows, {"WAMP_threshold": threshold_uv * per_uv})[name]
        np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-6 * (name == "SKEW"), err_msg=name)
    hudgins = rows_of(described(kind="time-domain", names="Hudgins", order="feature", unit=unit))
    np.testing.assert_allclose(hudgins, libemg.extract_feature_group("HTD", windows, array=True), rtol=1e-5)


def test_autoregression_thresholds_logarithms_and_the_columns_names():
    window = rows_of(described(kind="raw"))[-1, 2].astype(float)
    given = described(kind="time-domain", names=["ar", "ZC", "SSC", "IEMG"], threshold_uv=30, log=True)
    found = dict(zip(given.names, rows_of(given)[-1], strict=True))
    lagged = np.correlate(window, window, "full")[len(window) - 1 :][:5]
    np.testing.assert_allclose(
        [found[f"AR{n}_3"] for n in (1, 2, 3, 4)], solve_toeplitz(lagged[:4], lagged[1:]), atol=1e-4
    )
    triples = list(zip(window, window[1:], window[2:], strict=False))
    crossings = sum(a * b < 0 and abs(a - b) >= 30 for a, b in itertools.pairwise(window))
    turns = sum((b > max(a, c) or b < min(a, c)) and max(abs(b - a), abs(b - c)) >= 30 for a, b, c in triples)
    assert (found["ZC_3"], found["SSC_3"]) == (crossings, turns) and 0 < crossings < turns
    assert found["IAV_3"] == pytest.approx(np.log(np.abs(window).sum()))


@given(st.lists(st.integers(0, 700), max_size=6), st.sampled_from(["raw", "time-domain"]), st.integers(0, 699))
def test_chunks_change_nothing_and_a_gap_is_never_a_number(cuts, kind, gap):
    given = described(
        kind=kind, step_s=0.033, **({"names": ["ZC", "WAMP"], "threshold_uv": 1} if kind != "raw" else {})
    )
    emg = EMG[:900].copy()
    emg[gap, 1] = np.nan
    whole = rows_of(given, [emg])
    np.testing.assert_array_equal(rows_of(given, np.split(emg, sorted(cuts))), whole)
    assert np.isnan(whole).any() or gap < 231 - 200


@given(st.sampled_from(["rms", "time-domain", "raw"]), st.data())
def test_any_table_is_understood_or_refused_in_words(kind, data):
    keys = ["channels", "rate_hz", "window_s", "step_s", "shape", "names", "order", "log", "unit", "threshold_uv"]
    try:
        given = described(kind=kind, **data.draw(st.dictionaries(st.sampled_from(keys), ANY_JSON, max_size=2)))
    except InputError as error:
        assert str(error).endswith(".")
    else:
        assert given.count > 0


@pytest.mark.parametrize("table", ["", 'kind = "time-domain"\nunit = "mV"', 'kind = "raw"\nshape = [1, 4, 30]'])
def test_the_file_holds_exactly_what_the_boards_model_reads(cli, tmp_path, table):
    labels = np.repeat([0, 5, 0, 2], 1500)
    np.savez("take.npz", emg=EMG, rate_hz=1000, gesture=labels, steady=np.arange(6000) < 5000)
    cli("features", description := describe(tmp_path, ["f.joblib"], "gesture", "", table), "take.npz", "-o", "f.npz")
    data = np.load("f.npz")
    newest = np.rint(data["time_s"] * 1000).astype(int)
    assert data["classes"][data["labels"]].tolist() == list(map(str, labels[newest])) and newest[-1] == 5999
    assert data["gesture"].tolist() == labels[newest].tolist() and data["usable"].tolist() == list(newest < 5000)
    flat = data["features"].reshape(len(newest), -1)
    joblib.dump(forest := RandomForestClassifier(3, random_state=0).fit(flat, data["gesture"]), "f.joblib")
    export(cli, description)
    np.testing.assert_allclose([*features_and_outputs()][1][:, 1], forest.predict_proba(flat).max(axis=1), atol=1e-6)


def test_words_follow_the_descriptions_order_from_the_features_to_the_score(cli, tmp_path):
    listed = 'classes = ["open", "rest", "fist"]'
    description = describe(tmp_path, ["f.joblib"], "gesture", listed, channels=3, rate_hz=200)
    cli("features", description, IMPORTS / "train_words.csv", "-o", "f.npz", *IN_UV)
    data = np.load("f.npz")
    assert data["classes"].tolist() == ["open", "rest", "fist"] and data["names"].tolist() == [
        "RMS_1",
        "RMS_2",
        "RMS_3",
    ]
    for labels in (data["labels"], data["classes"][data["labels"]]):
        joblib.dump(RandomForestClassifier(20, random_state=0).fit(data["features"], labels), "f.joblib")
        export(cli, description)
        assert cli.json("evaluate", "m.myo", IMPORTS / "test_words.csv", *IN_UV)["balanced_accuracy"] > 0.9


def test_several_files_of_force_keep_their_order_and_one_without_labels_needs_none(cli, tmp_path, files, force):
    table = f"[features]\nchannels = {force[0].channels}\nrate_hz = {force[0].rate_hz}"
    (tmp_path / "d.toml").write_text(f'outputs = ["ring"]\n{table}')
    paths = [files / "sim" / f"{force[n].name}.npz" for n in (4, 0, 2)]
    cli("features", "d.toml", *paths, "-o", "f.npz")
    data = np.load("f.npz")
    own = data["recording"] == 0
    newest = np.rint(data["time_s"][own] * force[4].rate_hz).astype(int)
    np.testing.assert_array_equal(data["force"][own, 0], force[4].force[newest, force[4].fingers.index("ring")])
    assert data["recordings"].tolist() == list(map(str, paths)) and data["fingers"].tolist() == ["ring"]
    np.savez("bare.npz", emg=myoedge.read(paths[0]).emg, rate_hz=force[0].rate_hz)
    cli("features", "d.toml", "bare.npz", "-o", "bare-features.npz")
    np.testing.assert_array_equal(np.load("bare-features.npz")["features"], data["features"][own])
    assert "also an input" in cli.refused("features", "d.toml", ".", "-o", "bare.npz")
    assert "channels" in cli.refused("features", "d.toml", IMPORTS / "test.csv", "-o", "x.npz", *IN_UV)
