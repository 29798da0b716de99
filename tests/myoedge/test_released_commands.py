"""Command lines that a release accepted must go on succeeding. Add to these; never change them."""

import shutil

import numpy as np
import pytest

import myoedge
from tests.support import FIXTURES

TEXT = "with-rms.csv --rate 500 --unit uV"
# Each succeeded in the first release. The options in brackets changed nothing there.
LINES = [
    f"train {TEXT} -o m.myo --decoder lda [--trees 10 --iterations 5]",
    "train recording-1-named.npz -o m.myo --decoder lda [--decimal . --trees 3 --labels discharges]",
    "predict model-1.myo recording-1.npz -o p.csv [--decimal ,]",
    "predict model-1.myo recording-1.npz -o p.csv [--rate 200]",
    "predict model-1.myo recording-1.npz -o p.csv [--emg 1-2]",
    "predict model-1.myo recording-1.npz -o p.csv [--gesture label --force=]",
    f"predict model-1-with-rms.myo {TEXT} -o p.csv [--emg=]",
    "evaluate model-1.myo recording-1.npz --json [--decimal . --repetition trial]",
    "inspect model-1.myo --json [--rate 200 --unit mV --emg 1-4 --decimal ,]",
    "inspect run-1.myolog --json [--rate 200]",
    "export model-1.myo -o m.myo --backends onnx [--rate 200 --unit mV --unpickle]",
    "calibrate --from recording-1-named.npz -o m.myo [--wearer A --fingers index]",
    "emulate ability --seconds 0.01 [--seed 1 --rate 200 --recording recording-1.npz]",
]


@pytest.fixture
def at_hand(cli, tmp_path):
    for path in FIXTURES.glob("*.*"):
        shutil.copy(path, tmp_path)


def outputs_of(path):
    decoder = myoedge.Decoder(path)
    return decoder.push(np.random.default_rng(0).normal(0, 50, (2000, decoder.channels))).tolist()


@pytest.mark.parametrize("line", LINES)
def test_an_option_that_changes_nothing_gets_a_notice_and_the_same_result(cli, at_hand, tmp_path, line):
    plain, idle = (part.split() for part in line.rstrip("]").split("["))
    results = []
    for words in (plain, plain + idle):
        code, out, err = cli.run(*words)
        assert code == 0, err
        tables = [path.read_text() for path in tmp_path.glob("p.csv")]
        results.append((out if "--json" in words else "", tables, [*map(outputs_of, tmp_path.glob("m.myo"))]))
    assert results[0] == results[1]
    notices = " ".join(notice for notice in err.splitlines() if "no effect" in notice).split()
    assert {word.rstrip("=") for word in idle if word.startswith("--")} <= set(notices)


def test_a_model_of_the_first_release_reads_its_file_as_it_did_with_an_rms_among_the_channels(cli, at_hand):
    cli(*f"predict model-1-with-rms.myo {TEXT} -o p.csv".split())
    now, then = (np.loadtxt(path, delimiter=",", skiprows=1) for path in ("p.csv", FIXTURES / "outputs-1-with-rms.csv"))
    np.testing.assert_allclose(now, then, atol=1e-3)
    assert cli.json(*f"evaluate model-1-with-rms.myo {TEXT}".split())["accuracy"] == 1
    told = {"rate_hz": 500, "unit": "uV"}
    assert myoedge.read("with-rms.csv", model="model-1-with-rms.myo", **told).channels == 4
    assert myoedge.read("with-rms.csv", **told).channel_names == ("emg1", "emg2")
