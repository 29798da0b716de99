import csv
import dataclasses
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import myoedge
from myoedge import cli as command_line
from myoedge.bench import samples
from myoedge.cli import output
from myoedge.cli.commands.desktop import bench
from myoedge.edge.recording import recordingfile
from myoedge.targets.simulator import protocols
from tests.support import need


@pytest.mark.parametrize("command", command_line.COMMANDS)
def test_help_has_an_example(command, capsys):
    with pytest.raises(SystemExit, match="0"):
        command_line.main([command, "--help"])
    assert f"example:\n  myoedge {command}" in capsys.readouterr().out


def test_simulate_writes_a_protocol_and_never_overwrites(cli, monkeypatch):
    trials = protocols.PROTOCOLS["angle"]
    monkeypatch.setitem(protocols.PROTOCOLS, "angle", lambda *given: trials(*given)[:2])
    assert cli.json("simulate", "out", "--protocol", "angle")["trials"] == 2
    found = cli.json("inspect", "out/angle-index-1.npz")
    assert (found["channels"], found["rate_hz"], found["samples"], found["targets"]) == (256, 2048, 20480, ["angle"])
    assert "not an empty folder" in cli.refused("simulate", "out")


def test_inspect_gives_rms_with_the_mean_removed(cli):
    np.savez("r.npz", emg=np.tile([[1e6 + 3, np.nan], [1e6 - 3, 5]], (50, 1)), rate_hz=100)
    found = cli.json("inspect", "r.npz")
    assert (found["rms_uv"], found["missing_values"]) == ([3, 0], 50)
    assert "0.000 s, channel 2" in found["notes"][0]


def test_train_inspect_and_evaluate(cli, files):
    cli("train", files / "sim", "-o", "m.myo", "--decoder", "deep-forest", "--trees", 3, "--reps", 1, "--mains", 60)
    model = cli.json("inspect", "m.myo")
    assert (model["outputs"], model["notch_hz"], model["training"]["recordings"]) == (
        ["index", "middle", "ring"],
        [60],
        4,
    )
    assert cli.json("evaluate", "m.myo", files / "sim", "--reps", 2)["r2"] > 0.6
    assert "rmse" in cli("evaluate", "m.myo", files / "sim" / "multi-01.npz")


def test_predict_is_the_python_api_with_times(cli, files, force):
    cli("predict", files / "model.myo", files / "sim" / "multi-01.npz", "-o", "out.csv")
    rows = np.genfromtxt("out.csv", delimiter=",", names=True)
    assert rows.dtype.names == ("time_s", "index", "middle", "ring")
    np.testing.assert_allclose(rows["time_s"][:2], [511 / 1024, 613 / 1024], atol=1e-6)
    decoder = myoedge.Decoder(files / "model.myo")
    pushed = np.vstack([decoder.push(part) for part in np.array_split(force[6].emg.astype(float), 700)])
    np.testing.assert_allclose(pushed[:, 2], rows["ring"], rtol=1e-7)
    assert decoder.push([]).shape == (0, 3)
    with pytest.raises(ValueError, match="samples x 64 channels"):
        decoder.push(np.zeros((64, 10)))


def test_finger_names_stay_text_in_a_csv(cli, force):
    recordingfile.save(dataclasses.replace(force[0], fingers=("=cmd()", 'a,"b', "c")), Path("r.npz"))
    myoedge.train("r.npz", "m.myo", decoder="deep-forest", trees=1, outputs={"=1+1": "=cmd()", 'a,"b': "=cmd()"})
    cli("predict", "m.myo", "r.npz", "-o", "out.csv")
    with open("out.csv") as file:
        assert next(csv.reader(file)) == ["time_s", "'=1+1", 'a,"b']


def test_bad_input_gives_one_sentence_and_no_output(cli, files, tmp_path):
    model, trial = files / "model.myo", files / "sim" / "multi-01.npz"
    (tmp_path / "cut.myo").write_bytes(model.read_bytes()[:5000])
    np.savez("narrow.npz", emg=np.ones((5000, 8)), rate_hz=1024)
    np.savez("fast.npz", emg=np.ones((5000, 64)), rate_hz=2000)
    np.savez("short.npz", emg=np.ones((50, 64)), rate_hz=1024)
    before = set(tmp_path.iterdir())
    for words, expected in [
        (["predict", "cut.myo", trial], "cut.myo is damaged"),
        (["predict", model, "narrow.npz"], "narrow.npz has 8 channels"),
        (["predict", model, "fast.npz"], "at 2000 Hz, but the model needs 64 at 1024"),
        (["predict", model, "short.npz"], "shorter than the model's window"),
        (["predict", model, "absent.npz"], "absent.npz cannot be read"),
        (["predict", model, trial, "--backend", "onnx"], "myoedge export"),
        (["train", "narrow.npz"], "no force, angle or gesture"),
        (["train", trial, "--reps", "9"], "no repetition 9"),
        (["train", trial, "--trees", "0"], "--trees is 0"),
        (["train", trial, "--outputs", "thumb"], "no column 'thumb'"),
        (["train", trial, "--decoder", "magic"], "invalid choice"),
    ]:
        assert expected in cli.refused(*words, "-o", "out")
    assert "would be overwritten" in cli.refused("predict", model, "fast.npz", "-o", "fast.npz")
    assert set(tmp_path.iterdir()) == before


def test_without_the_c_kernels_numpy_serves_with_a_notice(files):
    blocked = "import sys; sys.modules['myoedge.edge.kernels._native'] = None"
    code = f"{blocked}; import myoedge; myoedge.Decoder(sys.argv[1])"
    done = subprocess.run([sys.executable, "-c", code, files / "model.myo"], capture_output=True, text=True, check=True)
    assert "C kernels are not built" in done.stderr


@pytest.mark.lengthy
def test_bench_times_the_whole_loop_beside_scipy(cli):
    need(sys.platform == "linux", "Linux")
    wearer = protocols.wearer_for(0, 8, 512.0)
    myoedge.train([protocols.record("force", wearer, one) for one in protocols.trials("force", wearer, 0)[:6]], "m.myo")
    found = cli.json("bench", "m.myo", "--seconds", 0.1)["models"]["m.myo"]
    loop, response = found["whole_loop"], found["response"]
    assert loop["times_scipy"] == pytest.approx(loop["cpu_percent"] / loop["scipy_cpu_percent"], rel=0.05)
    assert loop["log_mb_a_day"] > 0 and loop["resting"]["moving_percent"] == 0 < loop["moving"]["moving_percent"]
    assert loop["moving"]["cpu_percent"].keys() == {"loop", "page", "scipy", "bare"}
    parts = [response[f"{part}_ms"] for part in ("noticing", "deciding", "moving")]
    assert min(parts) >= 0 and sum(parts) == pytest.approx(response["total_ms"], abs=0.2) and sum(parts) > 31
    assert "surely meant" in bench._text("m.myo", found)


def test_export_refuses_an_onnx_graph_that_the_board_could_not_open(cli, files, monkeypatch):
    monkeypatch.setattr("myoedge.export.compiled.node_count", lambda _: 1_000_000)
    words = "export", files / "model.myo", "-o", "out.myo", "--backends"
    assert "--backends packed" in cli.refused(*words, "onnx", "--board", "zero2w") and not os.path.exists("out.myo")
    cli(*words, "packed", "--board", "zero2w")
    cli(*words, "onnx", "--board", "pi4")


def test_a_table_takes_numpys_numbers_and_shows_what_is_empty_as_a_dash():
    assert output.table([[np.float64(1.5), [], 0]]) == "1.5  -  0"


def test_bench_times_every_stage_and_races_scipy(cli, files):
    (result,) = cli.json("bench", files / "model.myo", "--seconds", 0.05)["models"].values()
    assert list(result["backends"]["packed"]["paced"]["stages"]) == ["filter", "rms", "forests"]
    assert list(result["peers"]["filter + RMS"]) == ["myoedge", "SciPy"]


@pytest.mark.lengthy
def test_bench_times_a_model_for_an_armband_and_says_why_not_one_for_envelopes(cli):
    need(sys.platform == "linux", "Linux")
    models = [Path(__file__).parents[2] / f"fixtures/model-1-{name}.myo" for name in ("named", "envelope")]
    said = cli("bench", *models, "--seconds", 0.1)
    assert "between an emulated myo" in said and "whole loop: not timed" in said


@pytest.mark.lengthy
def test_bench_can_train_a_sample_of_two_site_control(tmp_path):
    (path,) = samples.build(["two-site"], tmp_path)
    assert myoedge.Decoder(path).push(np.zeros((2048, 256))).size
