"""No model of another tool is imported wrongly in silence."""

import csv
import shutil
from collections import Counter

import joblib
import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier, RandomForestRegressor
from sklearn.linear_model import LinearRegression, LogisticRegression
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import myoedge
from myoedge.app import doctor
from myoedge.app.rig import Rig
from myoedge.export import foreign
from tests.support import FIXTURES
from tests.support.importing import (
    FORCES,
    IMPORTS,
    IN_UV,
    WORDS,
    X,
    describe,
    export,
    features_and_outputs,
    labels_of,
    refusal,
)


def predicted(cli, recording):
    cli("predict", "m.myo", IMPORTS / recording, "-o", "p.csv", *IN_UV)
    with open("p.csv") as file:
        rows = list(csv.DictReader(file))
    assert all(0.3 < float(row["confidence"]) <= 1 for row in rows)
    return [row["gesture"] for row in rows]


def changed(tmp_path, name, old, new):
    shutil.copy(IMPORTS / f"{name}.onnx", tmp_path)
    text = (IMPORTS / f"{name}.toml").read_text()
    assert old in text
    (tmp_path / "d.toml").write_text(text.replace(old, new))
    return tmp_path / "d.toml"


@pytest.mark.parametrize("name", ["label_first", "label_zipmap", "logits", "log_softmax"])
def test_labels_and_logits_are_not_taken_for_probabilities(cli, name):
    notices = export(cli, IMPORTS / f"{name}.toml")
    assert Counter(predicted(cli, "test_numbers.csv")) == {"0": 70, "1": 45, "2": 41}
    assert ("taken for logits" in notices) == name.startswith("log")


@pytest.mark.parametrize("name", ["one_sigmoid", "batch32"])
def test_one_sigmoid_and_a_fixed_batch(cli, name):
    export(cli, IMPORTS / f"{name}.toml")
    assert predicted(cli, "test.csv") == (IMPORTS / f"{name}.expected.csv").read_text().split()


def test_probabilities_are_not_flattened_by_a_second_softmax(cli, tmp_path):
    export(cli, IMPORTS / "label_first.toml")
    plain = myoedge.Decoder("m.myo").push(emg := myoedge.read(IMPORTS / "test.csv", rate_hz=200, unit="uV").emg)
    assert "no effect" in export(cli, changed(tmp_path, "label_first", "classes", "logits = true\nclasses"))
    np.testing.assert_array_equal(myoedge.Decoder("m.myo").push(emg), plain)


@pytest.mark.parametrize("name", ["label_first", "logits"])
@pytest.mark.parametrize("classes", ["[0, 1]", "[0, 1, 2, 3]"])
def test_the_classes_must_be_as_many_as_the_models(cli, tmp_path, name, classes):
    assert "the model has 3" in refusal(cli, changed(tmp_path, name, "[0, 1, 2]", classes))


@pytest.mark.parametrize("listed", ["", 'classes = ["fist", "open", "rest"]', 'classes = ["rest", "Fist", "open"]'])
def test_words_stay_with_their_classes_in_whatever_order_they_are_listed(cli, tmp_path, listed):
    joblib.dump(forest := RandomForestClassifier(5, random_state=0).fit(X, WORDS), "f.joblib")
    export(cli, describe(tmp_path, ["f.joblib"], "gesture", listed))
    features, outputs = features_and_outputs()
    assert labels_of(outputs) == forest.predict(features).tolist()
    assert myoedge.Decoder("m.myo").gesture_names[0] == "rest"


def test_rest_is_found_named_or_missed_aloud(cli, tmp_path):
    joblib.dump(RandomForestClassifier(2, random_state=0).fit(X, np.where(WORDS == "rest", "Ruhe", WORDS)), "f.joblib")
    assert "No class is rest" in export(cli, describe(tmp_path, ["f.joblib"], "gesture", ""))
    export(cli, describe(tmp_path, ["f.joblib"], "gesture", 'rest = "ruhe"'))
    assert myoedge.Decoder("m.myo").gesture_names[0] == "Ruhe"
    assert "is no class" in refusal(cli, describe(tmp_path, ["f.joblib"], "gesture", 'rest = "idle"'))
    assert "Ruhe is 0" in export(cli, describe(tmp_path, ["f.joblib"], "gesture", "classes = [0, 2, 1]"))
    mixed_up = 'classes = ["fist", "rest", "open"]'
    assert "model's own words" in refusal(cli, describe(tmp_path, ["f.joblib"], "gesture", mixed_up))


@pytest.mark.parametrize("regressor", [LinearRegression(), RandomForestRegressor(3, random_state=0)])
def test_percent_is_refused_until_the_description_says_so(cli, tmp_path, regressor):
    joblib.dump(regressor.fit(X, 100 * FORCES[:, 0]), "f.joblib")
    assert '"percent"' in refusal(cli, describe(tmp_path, ["f.joblib"]))
    for unit, at_mvc in (('"percent"', 100), ("80", 80), ("[50]", 50)):
        export(cli, describe(tmp_path, ["f.joblib"], extra=f'outputs = ["index"]\noutput_unit = {unit}'))
        features, outputs = features_and_outputs()
        np.testing.assert_allclose(outputs[:, 0], regressor.predict(features) / at_mvc, atol=1e-5)


def test_other_ranges_that_make_no_sense(cli, tmp_path):
    joblib.dump(RandomForestRegressor(3, random_state=0).fit(X, FORCES[:, 0]), "shares.joblib")
    as_percent = 'outputs = ["index"]\noutput_unit = "percent"'
    assert "never move" in export(cli, describe(tmp_path, ["shares.joblib"], extra=as_percent))
    joblib.dump(RandomForestRegressor(3, random_state=0).fit(X, 20 + X[:, 0]), "degrees.joblib")
    as_shares = 'outputs = ["index"]\noutput_unit = "mvc"'
    assert "resting arm" in refusal(cli, describe(tmp_path, ["degrees.joblib"], extra=as_shares))
    radians = 'outputs = ["index"]\n[ranges]\nindex = [0, 0.3, 1.6]'
    assert "own unit" in refusal(cli, describe(tmp_path, ["degrees.joblib"], "angle", radians))
    degrees = radians.replace("0.3, 1.6", "20, 90")
    assert "hardly move" in export(cli, describe(tmp_path, ["shares.joblib"], "angle", degrees))
    assert "hardly move" not in export(cli, describe(tmp_path, ["degrees.joblib"], "angle", degrees))


def test_a_sensor_with_large_counts_hides_no_percent_and_a_forest_for_it_is_not_refused(cli, tmp_path):
    joblib.dump(RandomForestRegressor(3, random_state=0).fit(5000 + 100 * X, 60 * (X[:, 0] > 30)), "f.joblib")
    assert '"percent"' in refusal(cli, describe(tmp_path, ["f.joblib"]))
    assert "never" not in export(cli, describe(tmp_path, ["f.joblib"], extra='outputs = ["a"]\noutput_unit = "%"'))
    joblib.dump(LinearRegression().fit(200 * X, X[:, 0]), "line.joblib")
    assert "`output_unit`" in export(cli, describe(tmp_path, ["line.joblib"]))
    decoder, noise = myoedge.Decoder("m.myo"), np.random.default_rng(0).normal(size=(3000, 4))
    assert decoder.push(100 * noise)[-1] < 1 and not decoder.alarms
    assert decoder.push(12_000 * noise)[-1] > 50 and decoder.alarms == ("decoder",)


def test_a_force_that_grows_with_the_logarithm_has_no_ceiling_to_be_refused_for(cli, tmp_path):
    pipeline = make_pipeline(FunctionTransformer(np.log), LinearRegression()).fit(X, np.log(X[:, 0]) / 2 - 1)
    assert "pass 3 times MVC" in export(cli, describe(tmp_path, joblib.dump(pipeline, "p.joblib")))


def test_features_that_a_table_put_in_another_order_are_refused(cli, tmp_path):
    forest = RandomForestRegressor(2).fit(X, FORCES[:, 0])
    forest.feature_names_in_ = np.array(["RMS_2", "RMS_1", "RMS_3", "RMS_4"], object)
    assert "another order" in refusal(cli, describe(tmp_path, joblib.dump(forest, "f.joblib")))


def test_a_real_recording_exposes_a_range_that_made_up_emg_leaves_in_doubt(cli, tmp_path):
    joblib.dump(LinearRegression().fit(X, X[:, 0] / 20), "f.joblib")
    assert "--check" in export(cli, description := describe(tmp_path, ["f.joblib"]))
    np.savez("loud.npz", emg=np.random.default_rng(0).normal(0, 600, (2000, 4)), rate_hz=1000)
    assert "loud.npz" in refusal(cli, description, "--check", "loud.npz")


def test_a_forest_keeps_the_scaler_of_its_pipeline(cli, tmp_path):
    pipeline = make_pipeline(StandardScaler(), RandomForestClassifier(5, random_state=0)).fit(X, WORDS)
    joblib.dump(pipeline, "p.joblib")
    export(cli, describe(tmp_path, ["p.joblib"], "gesture", ""))
    features, outputs = features_and_outputs()
    np.testing.assert_allclose(outputs[:, 1], pipeline.predict_proba(features).max(axis=1), atol=1e-6)
    joblib.dump(pipeline[-1], "alone.joblib")  # It sees microvolts where it expects about 1.
    assert "only ever gives" in export(cli, describe(tmp_path, ["alone.joblib"], "gesture", "", 'unit = "V"'))


def test_a_board_that_computes_something_else_stops_the_export(cli, tmp_path, monkeypatch):
    joblib.dump(LogisticRegression(max_iter=500).fit(X, WORDS), "f.joblib")
    joined = foreign.joined

    def with_a_slip(given, found, ending):
        stages = joined(given, found, ending)
        return [*stages, foreign.StageSpec("scale", "slip", (stages[-1].name,), arrays={"by": np.float32([0.99])})]

    monkeypatch.setattr(foreign, "joined", with_a_slip)
    assert "not reproduced" in refusal(cli, describe(tmp_path, ["f.joblib"], "gesture", ""))


def test_check_gives_the_agreement_the_score_and_what_a_hand_did_and_writes_nothing(cli, tmp_path):
    words = "export", IMPORTS / "logits.toml", "--check"
    found = cli.json(*words, IMPORTS / "test_numbers.csv", *IN_UV)["check"]
    assert (found["updates"], found["agreement"]) == (156, 1) and not list(tmp_path.iterdir())
    export(cli, IMPORTS / "logits.toml")
    scores = cli.json("evaluate", "m.myo", IMPORTS / "test_numbers.csv", *IN_UV)
    assert found["score"]["balanced_accuracy"] == scores["balanced_accuracy"] > 0.9
    assert [found["hand"][key] for key in ("closings", "openings", "missed", "movements_at_rest")] == [2, 2, 0, 0]
    text = cli(*words, IMPORTS / "test.csv", *IN_UV)
    assert "no labels" in text and "An emulated hand followed" in text
    assert "--check" in cli.refused("export", IMPORTS / "logits.toml")


@pytest.mark.parametrize("name", ["label-first", "logits"])
def test_what_an_earlier_release_misread_still_opens_and_doctor_fails_it(cli, tmp_path, name):
    shutil.copy(FIXTURES / f"model-1-misread-{name}.myo", "m.myo")
    assert len(myoedge.Decoder("m.myo").push(np.ones((200, 3)))) == 6
    amplifier = f'[amplifier]\nkind = "replay"\npath = "{IMPORTS / "test.csv"}"\nrate_hz = 200\nunit = "uV"'
    (tmp_path / "rig.toml").write_text(f'model = "m.myo"\n{amplifier}\n[hand]\nkind = "ability"\nport = "absent"')
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(doctor, "_devices", lambda *_: [])
        patch.setattr(doctor, "_budget", lambda *_: [])
        finding = doctor.examine(Rig(tmp_path / "rig.toml"))[0]
    assert finding.status == "FAILED" and "export its description again" in finding.text
    assert "imported wrongly" in cli.run("rehearse", "rig.toml", IMPORTS / "test.csv", "-o", "moves.csv", *IN_UV)[2]
