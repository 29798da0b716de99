"""More look-alikes: of envelopes, of loggers with poor clocks, and of LabChart's exports."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import myoedge
from benchmarks.harness import public_data
from myoedge.edge.model import modelfile
from myoedge.edge.recording import envelopes, recordingfile
from tests.support import FIXTURES, need_modules

AWKWARD = FIXTURES / "awkward"
U = ("--rate", 200, "--unit", "uV")
COUNTS = ("--rate", 100, "--unit", "counts")


@pytest.mark.parametrize(
    ("name", "options", "shape", "rms"),
    [
        ("stall_then_backlog.csv", (), (2, 1400, 200), None),
        ("one_muscle_says_emg.csv", (), (3, 800, 2000), None),
        ("axes_beside_sensor.csv", COUNTS, (1, 500, 100), pytest.approx(117.17, abs=0.01)),
        ("labchart_blocks.txt", (), (2, 600, 1000), pytest.approx(50, abs=1)),
        ("labchart_level4.mat", (), (2, 4000, 2000), pytest.approx(50, abs=1)),
        ("labchart_int16.mat", (), (2, 4000, 2000), pytest.approx(50, abs=1)),
    ],
)
def test_each_is_read_whole(cli, name, options, shape, rms):
    found = cli.json("inspect", AWKWARD / name, *options)
    assert (found["channels"], found["samples"], found["rate_hz"]) == shape
    assert rms is None or found["rms_uv"] == [rms] * shape[0]


@pytest.mark.parametrize(
    ("words", "error"),
    [
        (("train", "brief_rest.csv", *U), "rest has only 3 samples"),
        (("train", "envelope_10hz.csv", "--unit", "counts"), "record at 32 Hz or more"),
        (("train", "free_running", "--unit", "counts", "--names", "{gesture}"), "add --rate"),
        (("inspect", "labchart_two_rates.mat"), "2000 Hz and 1000 Hz"),
    ],
)
def test_a_refusal_names_the_real_cause(cli, words, error):
    assert error in cli.refused(words[0], AWKWARD / words[1], *words[2:], *["-o", "m.myo"] * (words[0] == "train"))


def test_takes_of_a_logger_with_no_clock_train_at_one_rate(cli):
    words = ("--unit", "counts", "--names", "{gesture}", "--rate", 1000, "--decoder", "lda")
    assert cli.json("train", AWKWARD / "free_running", *words, "-o", "m.myo")["gestures"] == ["rest", "fist"]


def test_a_heading_that_comes_again_may_differ_only_in_its_date(cli, tmp_path):
    first, _, rest = (AWKWARD / "labchart_blocks.txt").read_text().rpartition("Interval=\t0.001")
    (tmp_path / "two.txt").write_text(f"{first}Interval=\t0.002{rest}")
    assert "line 413" in cli.refused("inspect", "two.txt")


def test_the_word_for_an_empty_cell_can_be_rest(cli):
    found = myoedge.read(AWKWARD / "rest_is_null.csv", rate_hz=200, unit="uV", rest="NULL")
    assert found.gesture_names == {0: "NULL", 1: "fist"} and np.bincount(found.gesture).tolist() == [1600, 1600]
    cli("train", AWKWARD / "rest_is_null.csv", *U, "--rest", "NULL", "--decoder", "lda", "-o", "m.myo")
    assert myoedge.read(AWKWARD / "rest_is_null.csv", rate_hz=200, unit="uV", model="m.myo").steady is None


def test_labels_in_an_unknown_encoding_get_a_notice(cli):
    assert "unknown encoding" in " ".join(cli.json("inspect", AWKWARD / "gbk_labels.csv", *U)["notes"])


def test_packets_that_were_written_as_zeros_point_to_the_link(cli):
    cli("train", AWKWARD / "imports/train_words.csv", *U, "-o", "m.myo")
    assert cli.json("evaluate", "m.myo", AWKWARD / "zero_filled.csv", *U)["held_by"].keys() == {"emg-lost"}


@pytest.mark.parametrize("frames", [65_535, 80_000])
def test_a_c3d_file_of_more_frames_than_its_header_can_count(tmp_path, frames):
    need_modules("ezc3d")
    import ezc3d

    file, emg = ezc3d.c3d(), np.random.default_rng(0).normal(0, 50, (1, 2, frames))
    for group, key, value in (("POINT", "RATE", [1000]), ("ANALOG", "RATE", [1000]), ("ANALOG", "UNITS", ["uV"] * 2)):
        file["parameters"][group][key]["value"] = value
    file["parameters"]["ANALOG"]["LABELS"]["value"] = ["EMG 1", "EMG 2"]
    file["data"]["points"], file["data"]["analogs"] = np.zeros((4, 0, frames)), emg
    file.write(str(tmp_path / "long.c3d"))
    np.testing.assert_allclose(myoedge.read(tmp_path / "long.c3d").emg, emg[0].T, atol=1e-3)


def test_an_envelope_is_recognised_and_decoded_without_delay_unless_the_option_says_otherwise(cli, tmp_path):
    train = ("train", AWKWARD / "envelope_train.csv", *COUNTS, "-o", "m.myo")
    assert "looks like an envelope" in " ".join(cli.json("inspect", *train[1:-2])["notes"])
    cli(*train)
    found = cli.json("evaluate", "m.myo", AWKWARD / "envelope_test.csv", *COUNTS)
    assert found["delay_ms"] < 60 and found["accuracy"] > 0.97
    cli(*train, "--envelope", "no", "--decoder", "lda")
    assert not modelfile.load(tmp_path / "m.myo").signal.is_envelope
    assert myoedge.read(AWKWARD / "imports/train_words.csv", rate_hz=200, unit="uV", envelope=True).envelope


@given(st.integers(0, 2**32), st.sampled_from([100, 1000]), st.floats(0, 3e4), st.floats(-300, 300))
def test_raw_emg_is_no_envelope_whatever_its_offset_and_its_drift(seed, rate_hz, offset, drift_per_s):
    rng, time_s = np.random.default_rng(seed), np.arange(12 * rate_hz)[:, None] / rate_hz
    emg = np.where(time_s % 4 > 2, 100, 5) * rng.standard_normal((len(time_s), 2))
    assert envelopes.is_envelope([emg + offset + drift_per_s * time_s], rate_hz) is False


def test_files_of_one_gesture_each_are_judged_together(tmp_path):
    rng = np.random.default_rng(0)
    for name, levels in (("rest", [40, 50]), ("fist", [600, 90]), ("open", [80, 400])):
        np.savetxt(tmp_path / f"{name}.csv", levels * rng.normal(1, 0.05, (400, 2)), "%d", ",", header="emg1,emg2")
    options = {"rate_hz": 100, "unit": "counts", "names": "{gesture}"}
    assert not myoedge.read(tmp_path / "fist.csv", **options).envelope
    assert modelfile.load(myoedge.train(tmp_path, tmp_path / "m.myo", **options)).signal.is_envelope


@pytest.mark.parametrize("name", ["posture", "days", "armband", "chores", "effort", "pace", "grid"])
def test_real_peoples_samples_alone_tell_which_they_are(name):
    paths = [path for path in sorted(public_data(f"field/{name}").rglob("*.npz")) if "emg" in np.load(path)]
    assert paths
    for path in paths[:12]:
        found = recordingfile.load(path)
        assert envelopes.is_envelope([found.emg], found.rate_hz) == found.envelope
