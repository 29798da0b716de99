"""Look-alikes of files that people have published, with the values that are right for each."""

import csv
import json
import shutil

import numpy as np
import pytest

import myoedge
from myoedge.app import doctor
from myoedge.app.rig import Rig
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.training import decoders
from myoedge.training.data import dataset
from tests.support import FIXTURES

AWKWARD = FIXTURES / "awkward"
RIGHT = json.loads((AWKWARD / "right.json").read_text())
U = ("--rate", 200, "--unit", "uV")
STATE_NO_RATE = ("held", "plain", "per_", "word", "rest_", "force_", "muscles", "arduino_b", "arduino_j", "arduino_p")
STATE_A_UNIT = ("with_string", "ninapro", "vicon", "opensignals", "one_column", "sheet", "openbci")
HAND = '[hand]\nkind = "ability"\nport = "none"\n'


def decoded(path):
    with open(path, newline="") as file:
        return [row["gesture"] for row in csv.DictReader(file)]


def rig_with(tmp_path, recording, keys="", grips=""):
    amplifier = f'[amplifier]\nkind = "replay"\npath = "{AWKWARD / recording}"\nrate_hz = 200\n{keys}\n'
    (tmp_path / "rig.toml").write_text(f'model = "m.myo"\n{amplifier}{HAND}[grips]\n{grips}')
    rig = Rig(tmp_path / "rig.toml")
    amplifier = rig.devices(model := rig.read_model()).amplifier
    return rig.prepare(model, amplifier), amplifier


@pytest.mark.parametrize("name", RIGHT)
def test_each_file_gives_its_right_values(cli, name):
    right = RIGHT[name]
    options = ["--rate", right["rate_hz"]] * name.startswith(STATE_NO_RATE)
    found = cli.json("inspect", AWKWARD / name, *options, *["--unit", "uV"] * (not name.startswith(STATE_A_UNIT)))
    assert [found[key] for key in ("channels", "rate_hz", "samples")] == [
        right[key] for key in ("channels", "rate_hz", "samples")
    ]
    as_in_the_other = np.roll(found["rms_uv"], 2 * (name == "muscles_b_reordered.csv"))
    assert as_in_the_other == pytest.approx(right["rms"], abs=0.011)
    assert found["gestures"] == right.get("gestures", [right["gesture"]] if "gesture" in right else found["gestures"])
    assert "repetition" not in right or found["repetitions"] == [right["repetition"]]
    assert found["unit"] == right.get("unit", "counts" if name.startswith("ninapro_two") else "uV")
    assert len(found["fingers"]) == right.get("force_columns", len(found["fingers"]))


def test_what_was_overridden_or_looks_wrong_is_said(cli):
    def notes(name, *options):
        return " ".join(cli.json("inspect", AWKWARD / name, *options)["notes"])

    assert "says mV, which --unit uV overrides" in notes("edf_wrong_unit.edf", "--unit", "uV")
    assert "no muscle gives" in notes("edf_wrong_unit.edf")
    assert "about 5 times" in notes("held_train.txt", "--rate", 1000, "--unit", "uV")
    assert notes("plain_train.txt", *U) == notes("stamps_bursts.csv", "--unit", "uV") == ""
    assert "other commands need --unit" in notes("stamps_iso.csv")
    assert "--unit" in cli.refused("decompose", AWKWARD / "stamps_iso.csv", "-o", "units.npz")


def test_a_quoted_line_break_and_a_choice_of_ninapro_channels(cli):
    found = cli.json("inspect", AWKWARD / "quoted_line_break.csv")
    assert (found["channels"], found["rate_hz"], found["samples"]) == (2, 1000, 60)
    assert cli.json("inspect", AWKWARD / "ninapro_force.mat", "--emg", "1-8")["channels"] == 8


def test_a_logger_that_repeats_each_sample_decodes_as_well_and_a_missing_row_holds_briefly(cli, tmp_path):
    scores = {}
    for name, rate_hz in (("held", 1000), ("plain", 200)):
        options = ("--rate", rate_hz, "--unit", "uV")
        cli("train", AWKWARD / f"{name}_train.txt", *options, "-o", "m.myo", "--trees", 20)
        scores[name] = cli.json("evaluate", "m.myo", AWKWARD / f"{name}_test.txt", *options)
    assert scores["held"]["balanced_accuracy"] > scores["plain"]["balanced_accuracy"] - 0.03 > 0.9
    assert scores["held"]["held"] == scores["plain"]["held"] == 0
    held = cli.json("predict", "m.myo", AWKWARD / "one_nan_row.txt", *U, "-o", "out.csv")["held"]
    assert 0 < sum(held.values()) * modelfile.load(tmp_path / "m.myo").signal.step_s < 0.3


def test_labels_in_which_1_is_rest(cli, tmp_path):
    path = AWKWARD / "rest_is_1.csv"
    assert "--rest 1" in cli.refused("train", path, *U, "-o", "m.myo")
    assert "--rest 1" in cli.refused("calibrate", "--from", path, *U, "-o", "m.myo")
    assert "--rest 1" in cli.refused("study", path, *U)
    old = decoders.train(dataset.select([myoedge.read(path, rate_hz=200, unit="uV")]), "lda", decoders.Options())
    modelfile.save(old, tmp_path / "m.myo")
    with pytest.raises(InputError, match="--rest"):
        rig_with(tmp_path, path, 'unit = "uV"')
    failed = [one.text for one in doctor.examine(Rig(tmp_path / "rig.toml")) if one.check == "model"]
    assert "never arm" in failed[0]
    assert "is a movement to the model" in cli.refused("evaluate", "m.myo", path, *U, "--rest", 1)

    assert cli.json("train", path, *U, "--rest", 1, "--decoder", "lda", "-o", "m.myo")["gestures"] == [1, 2, 3]
    assert cli.json("evaluate", "m.myo", path, *U)["accuracy"] > 0.85
    cli("predict", "m.myo", path, *U, "-o", "out.csv")
    assert (decoded("out.csv")[0], set(decoded("out.csv"))) == ("1", {"1", "2", "3"})
    assert myoedge.Decoder(tmp_path / "m.myo").gesture_names == {0: "1", 2: "2", 3: "3"}
    assert rig_with(tmp_path, path, 'unit = "uV"\nrest = 1', '2 = "power"')[0].law.grips.keys() == {2}
    with pytest.raises(InputError, match=r"`1` in .grips. is rest"):
        rig_with(tmp_path, path, 'unit = "uV"', '1 = "power"')


def test_a_loud_0_is_no_rest_but_may_be_a_movement_or_be_left_out(cli, tmp_path):
    text = (AWKWARD / "rest_is_1.csv").read_text().replace(",3\n", ",0\n")
    (tmp_path / "r.csv").write_text(text)
    train = ("train", "r.csv", *U, "--decoder", "lda", "-o", "m.myo")
    assert "1 is quieter than 0" in cli.refused(*train)
    assert "if that is wrong" in cli.run(*train, "--rest", 0)[2]
    assert cli.json(*train, "--rest", 1)["gestures"] == [1, 2, 0]
    assert rig_with(tmp_path, tmp_path / "r.csv", 'unit = "uV"', '0 = "power"')[0].law.grips.keys() == {3}
    assert cli.json(*train, "--rest", 1, "--ignore", 0)["gestures"] == [1, 2]
    assert cli.json("evaluate", "m.myo", "r.csv", *U)["classes"] == [1, 2]
    assert sorted(cli.json(*train, "--ignore", 1, "--rest", "none")["gestures"]) == [0, 2]


def test_two_ninapro_exercises_keep_their_movements_apart(cli):
    folder = AWKWARD / "ninapro_two_exercises"
    assert cli.json("train", folder, "--decoder", "lda", "-o", "m.myo")["gestures"] == [0, 1, 2, 13, 14]
    for paths, classes in (([folder], [0, 1, 2, 13, 14]), ([folder / "S1_E2_A1.mat"], [0, 13, 14])):
        found = cli.json("evaluate", "m.myo", *paths)
        assert (
            found["accuracy"] > 0.8
            and [c for c, row in zip(found["classes"], found["confusion"], strict=True) if any(row)] == classes
        )
    assert cli.json("train", folder / "S1_E2_A1.mat", "--decoder", "lda", "-o", "m.myo")["gestures"] == [0, 1, 2]
    assert "has not learnt" in cli.run("evaluate", "m.myo", folder / "S1_E1_A1.mat")[2]


def test_columns_are_matched_by_name(cli, tmp_path):
    first, second = AWKWARD / "muscles_a.csv", AWKWARD / "muscles_b_reordered.csv"
    for paths in ([first, second], [first]):
        cli("train", *paths, *U, "--decoder", "lda", "-o", "m.myo")
        assert min(cli.json("evaluate", "m.myo", path, *U)["accuracy"] for path in (first, second)) > 0.85
    assert cli.json("evaluate", "m.myo", second, *U, "--emg", "1-4")["accuracy"] > 0.85
    assert cli.json("evaluate", "m.myo", first, *U, "--emg", "3,4,1,2")["accuracy"] < 0.6
    ordered = myoedge.read(second, rate_hz=200, unit="uV", model=tmp_path / "m.myo")
    assert (ordered.channel_names[0], ordered.emg[0].tolist()) == ("EMG flexor", [-3, -2, -4, 1])
    amplifier = rig_with(tmp_path, second, 'unit = "uV"')[1]
    np.testing.assert_array_equal(amplifier._recording.emg, ordered.emg)

    (tmp_path / "other.csv").write_text(first.read_text().replace("pronator", "biceps"))
    for words in (["predict", "m.myo", "other.csv", "-o", "out.csv"], ["train", first, "other.csv", "-o", "n.myo"]):
        assert all(name in cli.refused(*words, *U) for name in ("pronator", "biceps"))
    assert "taken in order" in cli.run("evaluate", "m.myo", "other.csv", *U, "--emg", "1-4")[2]


def test_rates_within_a_clocks_tolerance_train_together(cli, tmp_path):
    cli("train", AWKWARD / "pc_clock", "--unit", "uV", "--decoder", "lda", "-o", "m.myo")
    one, other = (
        myoedge.read(AWKWARD / f"pc_clock/trial{n}.csv", unit="uV", rate_hz=hz) for n, hz in ((1, 198), (2, 201))
    )
    myoedge.train([one, other], tmp_path / "m.myo", decoder="lda")
    assert cli.json("evaluate", "m.myo", AWKWARD / "pc_clock", "--unit", "uV")["accuracy"] > 0.8
    other.rate_hz = 198 * 2048 / 2000
    with pytest.raises(ValueError, match="add --rate 198"):
        myoedge.train([one, other], tmp_path / "m.myo", decoder="lda")


def test_labels_come_from_the_names_of_files(cli, tmp_path):
    assert cli.json("train", AWKWARD / "per_gesture", *U, "--decoder", "lda", "-o", "m.myo")["gestures"] == [0, 1, 2]
    for path in (AWKWARD / "per_gesture").iterdir():
        _, repetition, _, gesture = path.stem.split("_")
        (folder := tmp_path / "s" / ("Relax", "hand open", "Fist")[int(gesture)]).mkdir(parents=True, exist_ok=True)
        (folder / f"take{repetition}_emg.csv").write_bytes(path.read_bytes())
    reading = {"rate_hz": 200, "unit": "counts", "names": "{gesture}/take{repetition}"}
    myoedge.train(tmp_path / "s", tmp_path / "m.myo", decoder="lda", reps=[0], **reading)
    found = cli.json("evaluate", "m.myo", "s", "--rate", 200, "--reps", 1)
    assert (found["classes"], found["accuracy"]) == (["Relax", "Fist", "hand open"], pytest.approx(1, abs=0.02))
    assert cli.json("evaluate", "m.myo", "s/hand open", "--rate", 200)["accuracy"] > 0.98
    assert "in uV, and that of the model in counts" in cli.refused("evaluate", "m.myo", "s", *U)


def test_labels_that_are_words_last_to_the_table_the_report_and_the_rig(cli, tmp_path):
    text = (AWKWARD / "word_labels.csv").read_text().replace("fist", '"=fist, <b>"')
    (path := tmp_path / "r.csv").write_text(text)
    words = ["rest", "=fist, <b>", "open", "pinch"]
    assert cli.json("train", path, *U, "--decoder", "lda", "-o", "m.myo")["gestures"] == words
    cli("predict", "m.myo", path, *U, "-o", "out.csv")
    assert set(decoded("out.csv")) == {"rest", "'=fist, <b>", "open", "pinch"}
    (tmp_path / "two.csv").write_text(text.replace('"=fist, <b>"', "").replace("open", "").replace("pinch", "Pinch"))
    assert cli.json("evaluate", "m.myo", "two.csv", *U, "--report", "r.html")["accuracy"] > 0.8
    prepared, _ = rig_with(tmp_path, path, 'unit = "uV"', 'Pinch = "pinch"\nopen = "open"')
    assert {number: pose[0] for number, pose in prepared.law.grips.items()} == {2: 0, 3: 0.5}
    with pytest.raises(InputError, match="use =fist, <b>, open, pinch"):
        rig_with(tmp_path, path, 'unit = "uV"', '3 = "pinch"')


def test_force_in_newtons_is_scaled_and_the_model_remembers_how(cli, tmp_path):
    path = AWKWARD / "force_newtons.csv"
    train = ("train", path, *U, "--decoder", "amplitude", "-o", "m.myo")
    assert "--mvc" in cli.refused(*train)
    cli(*train, "--mvc", 180)
    assert cli.json("evaluate", "m.myo", path, *U) == cli.json("evaluate", "m.myo", path, *U, "--mvc", 180)
    assert cli.json("evaluate", "m.myo", path, *U)["rmse"] < 0.2
    (tmp_path / "other.csv").write_text(path.read_text().replace("Force (N)", "Force grip (N)"))
    assert "--mvc" in cli.refused("evaluate", "m.myo", "other.csv", *U, "--outputs", "force=grip")
    (tmp_path / "percent.csv").write_text(path.read_text().replace("(N)", "(%MVC)"))
    found = myoedge.read(tmp_path / "percent.csv", rate_hz=200, unit="uV", model=tmp_path / "m.myo")
    assert found.force.max() == pytest.approx(1.8, abs=0.01)
    assert "--mvc has no effect" in cli.refused(
        "train", AWKWARD / "ninapro_force.mat", "--target", "gesture", "--mvc", 9, "-o", "n.myo"
    )


def test_a_model_of_counts_is_doubted_on_an_amplifier_but_not_on_a_replay(tmp_path):
    shutil.copy(FIXTURES / "model-1-named.myo", tmp_path / "m.myo")
    prepared, replay = rig_with(tmp_path, "word_labels.csv", grips='fist = "power"')
    rig = Rig(tmp_path / "rig.toml")
    amplifier = Rig(FIXTURES / "rig-1.toml").devices(None).amplifier
    assert list(rig.advice(prepared, replay)) == [] and "counts" in next(rig.advice(prepared, amplifier))
