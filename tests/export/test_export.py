import copy
import subprocess
import sys

import joblib
import numpy as np
import pytest
from sklearn.ensemble import ExtraTreesClassifier, RandomForestRegressor

import myoedge
from benchmarks.harness import ROOT, deep_forest_python
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.backends import host_platform, onnx_session
from myoedge.edge.model import modelfile
from myoedge.edge.model.packed import forests_stage
from myoedge.export import agreement, compiled, onnxgraph
from myoedge.training.decoders.cascade import fit_cascade
from tests.support import need, need_modules
from tests.support.importing import EMG, X, describe, features_and_outputs


@pytest.fixture
def compiler():
    need_modules("treelite", "tl2cgen", "ziglang")


def test_every_back_end_gives_the_same_bits_with_no_tools_on_the_board(
    cli, files, force, compiler, tmp_path, monkeypatch
):
    import treelite

    monkeypatch.setattr("myoedge.training.decoders.cascade.MAX_LAYERS", 2)
    monkeypatch.setattr("myoedge.training.decoders.cascade.MIN_GAIN", -9)
    myoedge.train(force[:1], "m.myo", decoder="deep-forest", trees=3, outputs={"index": "index", "ring": "ring"})
    assert max(cli.json("inspect", "m.myo")["layers"]) > 1
    found = cli.json("export", "m.myo", "-o", "out.myo", "--unpack", "plain")
    assert found["largest_difference"] == {"packed": 0, "onnx": 0, "treelite": 0}
    blocked = "import sys; sys.modules.update(dict.fromkeys(['treelite', 'tl2cgen', 'ziglang', 'onnx', 'sklearn']))"
    tables = set()
    for backend in ("packed", "onnx", "treelite"):
        words = ["predict", "out.myo", files / "sim" / "multi-01.npz", "-o", "p.csv", "--backend", backend]
        subprocess.run([sys.executable, "-c", f"{blocked}; import myoedge.__main__", *words], check=True)
        tables.add((tmp_path / "p.csv").read_text())
    assert len(tables) == 1
    code = (tmp_path / "plain/forests-c/cascade0_layer0_forest0/main.c").read_text()
    assert "( LIKELY(" in code and "(float)" in code and ".missing" not in code  # each makes the library faster

    rows = modelfile.load(tmp_path / "out.myo").checks["into-forests"]
    traced = onnx_session((tmp_path / "plain/forests.onnx").read_bytes()).run(["traced"], {"features": rows})[0]
    checkpoint = treelite.Model.deserialize("plain/forests-cascade0_layer0_forest0.tl")
    np.testing.assert_allclose(treelite.gtil.predict(checkpoint, rows.astype(float)).ravel(), traced[:, 2], atol=1e-7)
    assert np.isfinite(treelite.gtil.predict(checkpoint, np.full(rows.shape, np.nan))).all()
    assert "ordinary numbers for NaN" in (tmp_path / "plain/README.txt").read_text()


@pytest.mark.parametrize(("labels", "whole_nodes"), [((0, 3, 7), 0), ((0, 5), 10**5)])
def test_classifiers_keep_their_labels_on_every_back_end(cli, tmp_path, compiler, monkeypatch, labels, whole_nodes):
    monkeypatch.setattr("myoedge.export.compiled.MAX_WHOLE_NODES", whole_nodes)
    forest = ExtraTreesClassifier(5, random_state=0).fit(X, np.array(labels)[X[:, : len(labels)].argmax(axis=1)])
    joblib.dump(forest, "f.joblib")
    description = describe(tmp_path, ["f.joblib"], "gesture", "")
    assert "--unpickle" in cli.refused("export", description, "-o", "m.myo")
    cli("export", description, "-o", "m.myo", "--unpickle")
    for backend in ("packed", "onnx", "treelite"):
        features, outputs = features_and_outputs("m.myo", backend)
        np.testing.assert_allclose(outputs[:, 1], forest.predict_proba(features).max(axis=1), atol=1e-6)
        clear = outputs[:, 1] > 0.5
        np.testing.assert_array_equal(outputs[clear, 0], forest.predict(features)[clear])
        assert np.isnan(myoedge.Decoder("m.myo", backend).push(np.full((500, 4), np.nan))).all()


def test_a_forest_with_several_outputs_trained_in_millivolts(cli, tmp_path):
    forest = RandomForestRegressor(4, random_state=0).fit(X / 1000, X[:, :2] / 200)
    joblib.dump(forest, "f.joblib")
    description = describe(tmp_path, ["f.joblib"], extra='outputs = ["index", "ring"]', features='unit = "mV"')
    cli("export", description, "-o", "m.myo", "--unpickle", "--backends", "onnx")
    features, outputs = features_and_outputs("m.myo", "onnx")
    np.testing.assert_allclose(outputs, forest.predict(features * np.float32(1e-3)), atol=1e-6)
    wrong = describe(tmp_path, ["f.joblib"])
    assert "does not name the model's 2 outputs" in cli.refused("export", wrong, "-o", "x.myo", "--unpickle")


def test_a_classification_cascade_as_onnx(monkeypatch):
    monkeypatch.setattr("myoedge.training.decoders.cascade.MIN_GAIN", -9)
    cascade = fit_cascade(X, (X[:, 0] > X[:, 1]).astype(int) + (X[:, 2] > 30), 3, 0, "", classify=True)
    stage = forests_stage("f", "x", [cascade])
    stage.blobs["onnx"] = onnxgraph.to_onnx(stage)
    rows = agreement.probes(stage)
    assert len(cascade) > 1
    np.testing.assert_array_equal(agreement.traces(stage, "onnx", rows), agreement.traces(stage, "packed", rows))


def test_a_threshold_that_is_one_step_off_stops_the_export(cli, files, monkeypatch, tmp_path):
    real = onnxgraph.to_onnx

    def nudged(spec):
        spec = copy.deepcopy(spec)
        values = spec.arrays["0-0-nodes"][:, 0].view(np.float32)
        values[:] = np.nextafter(values, np.float32(np.inf))
        return real(spec)

    monkeypatch.setattr(onnxgraph, "to_onnx", nudged)
    message = cli.refused("export", files / "model.myo", "-o", "out.myo", "--backends", "onnx", "--unpack", "plain")
    assert "onnx back end, layer 1 of cascade 1 differs" in message and not list(tmp_path.iterdir())


def test_a_forest_too_large_to_compile_is_refused_with_the_ways_out(cli, files, monkeypatch):
    monkeypatch.setattr(compiled, "MAX_NODES", 1000)
    assert "--backends onnx" in cli.refused("export", files / "model.myo", "-o", "out.myo")


def test_a_library_for_another_processor_is_refused_and_never_loaded_unasked(cli, tmp_path, compiler):
    need(host_platform() != "linux-aarch64", "a processor other than the board's")
    joblib.dump(RandomForestRegressor(2, random_state=0).fit(X, X[:, 0] / 200), "f.joblib")
    cli("export", describe(tmp_path, ["f.joblib"]), "-o", "m.myo", "--unpickle", "--board", "pi5", "--unpack", "plain")
    assert (tmp_path / "plain/forests.so").read_bytes()[18] == 183  # the ELF code of aarch64
    assert len(myoedge.Decoder("m.myo").push(EMG)) == 56
    with pytest.raises(InputError, match="compiled for linux-aarch64, but this is"):
        myoedge.Decoder("m.myo", "treelite")


@pytest.fixture(scope="module")
def package_models(tmp_path_factory):
    python, folder = deep_forest_python(), tmp_path_factory.mktemp("deep-forest")
    subprocess.run([python, ROOT / "tests/export/fit_with_deep_forest.py", folder], check=True)
    return python, folder


@pytest.mark.lengthy
@pytest.mark.parametrize("name", [f"{kind}{depth}" for kind in ("regressor", "classifier") for depth in (1, 3)])
def test_cascades_of_the_deep_forest_package_predict_as_it_does(cli, package_models, name, tmp_path, capsys):
    python, folder = package_models
    with pytest.raises(SystemExit):
        cli("export", "--dump-script")
    (tmp_path / "dump.py").write_text(capsys.readouterr().out)
    subprocess.run([python, "dump.py", folder / name, "dump.npz"], check=True)
    kind = ("gesture", "") if "class" in name else ()
    cli("export", describe(tmp_path, ["dump.npz"], *kind), "-o", "m.myo", "--backends", "onnx")
    model, wanted = modelfile.load(tmp_path / "m.myo"), np.load(folder / f"{name}.npz")
    assert model.stages[1].params["depths"] == [int(name[-1])] and model.classes == ((0, 3, 7) if kind else ())
    found = agreement.traces(model.stages[1], "packed", wanted["x"])[:, : wanted["y"].shape[1]]
    np.testing.assert_allclose(found, wanted["y"], atol=1e-5 * np.ptp(wanted["y"]))
