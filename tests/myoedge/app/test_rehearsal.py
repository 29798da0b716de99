"""`myoedge rehearse`."""

import csv
import socket
from pathlib import Path

import numpy as np
import pytest

from benchmarks.harness.driven import law_of
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, level_model
from myoedge.app import movements
from myoedge.app.rehearsal import Rehearsal
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.model import modelfile
from myoedge.edge.recording import Recording, recordingfile
from myoedge.targets import catalog
from tests.support.ring import ring_model, ring_recording

RATE_HZ = 1000
FORCES = {REST_UV: 0.0, CLOSE_UV: 0.4, OPEN_UV: -0.4}
DAY = [(REST_UV, 1.5), (CLOSE_UV, 1.5), (REST_UV, 1), (OPEN_UV, 1.5), (REST_UV, 1)]


def recording(steps=DAY, labelled=None):
    """`labelled` are the steps that its labels tell of, if those differ."""
    levels, told = (
        np.concatenate([[uv] * round(s * RATE_HZ) for uv, s in some]) for some in (steps, labelled or steps)
    )
    emg = levels[:, None] * np.random.default_rng(0).standard_normal((len(levels), 8), np.float32)
    force = np.array([[FORCES[uv]] * 3 for uv in told])
    return Recording(emg, RATE_HZ, fingers=JOINTS[:3], force=force)


@pytest.fixture
def rehearse(cli):
    modelfile.save(level_model(8, RATE_HZ), Path("m.myo"))

    def run(*words, rig='[hand]\nkind = "ability"', played=None):
        Path("rig.toml").write_text(f'model = "m.myo"\n{rig}')
        recordingfile.save(played or recording(), Path("r.npz"))
        figures = cli.json("rehearse", "rig.toml", "r.npz", "-o", "moves.csv", *words)
        with open("moves.csv") as file:
            return figures, list(csv.DictReader(file))

    return run


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


@pytest.mark.parametrize("kind", catalog.HANDS)
def test_the_table_has_the_true_pose_of_each_tick_as_the_tests_bench_finds_it(rehearse, kind):
    _, rows = rehearse("--object", 0.4, rig=f'[hand]\nkind = "{kind}"')
    assert list(rows[0]) == ["time_s", *JOINTS, "state", "reason"]
    np.testing.assert_allclose(column(rows, "time_s"), np.arange(326) * 0.02)
    assert [(row["state"], row["reason"]) for row in rows[:61:60]] == [("waiting", "awaiting-rest"), ("active", "")]
    bench = Bench(recording(), kind, model=level_model(8, RATE_HZ))
    bench.fingers.obstacle[:4] = 0.4
    found = np.array([pose for _, pose in bench.run(6.5).poses])
    np.testing.assert_allclose(np.array([column(rows, joint) for joint in JOINTS]).T, found, atol=1e-4)
    assert found[:, 0].max() == 0.4 and found[-1, 0] < 0.02


def test_it_reports_the_movements_the_delays_and_the_holds_with_their_wait_for_rest(rehearse):
    (played := recording()).emg[6000:6200] = 0
    figures, rows = rehearse(played=played)
    closing, opening = figures["movements"]
    assert (closing["way"], closing["joints"], closing["travel"]) == ("close", list(JOINTS[:4]), 0.85)
    assert (opening["way"], opening["travel"], opening["at_rest"]) == ("open", 1.0, False)
    assert np.ptp(column(rows, "index")[150:]) > 0.995
    first_s = column(rows, "time_s")[column(rows, "index") > 0.155][0]
    delay = figures["delay"]["close"]
    assert (delay["onsets"], delay["missed"]) == (3, 0) and delay["median_ms"] == round(1000 * (first_s - 1.5))
    assert figures["holds"].keys() == {"start", "emg-frozen"} and figures["holds"]["emg-frozen"]["seconds"] > 0.4
    assert sum(hold["seconds"] for hold in figures["holds"].values()) == pytest.approx(
        0.02 * sum(bool(row["reason"]) for row in rows)
    )


def test_it_counts_what_was_missed_and_what_was_not_asked_for(rehearse):
    told = [(REST_UV, 5.6), (CLOSE_UV, 0.9)]
    figures, _ = rehearse(played=recording(labelled=told))
    assert [move["at_rest"] for move in figures["movements"]] == [True, True]
    assert figures["delay"]["close"] == {"onsets": 3, "missed": 3, "median_ms": None, "worst_ms": None}


def test_a_finger_that_is_already_on_the_object_misses_nothing(rehearse):
    figures, rows = rehearse("--object", 0.1)
    assert column(rows, "index").max() == 0.1 and figures["delay"]["close"]["onsets"] == 0


def test_gestures_and_the_plot(rehearse, cli):
    modelfile.save(ring_model(), Path("m.myo"))
    played = ring_recording((0, 0, 1, 0, 2, 0, 3), seed=1)
    rig = '[hand]\nkind = "ability"\n[grips]\n1 = "hook"\n2 = "open"'
    figures, _ = rehearse("--plot", "p.png", rig=rig, played=played)
    assert [(one["onsets"], one["missed"]) for one in figures["delay"].values()] == [(1, 0), (1, 0)]
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    assert "1 closing, 2 opening; 0 began" in cli("rehearse", "rig.toml", "r.npz", "-o", "moves.csv")


def test_a_recording_with_no_labels_and_no_rest(rehearse, cli):
    played = Recording(recording([(CLOSE_UV, 1)]).emg, RATE_HZ)
    figures, _ = rehearse("--plot", "p.png", played=played)
    assert figures["delay"] is None and figures["movements"] == []
    assert "arms only after" in cli("rehearse", "rig.toml", "r.npz", "-o", "moves.csv")


@pytest.mark.parametrize(
    "hand",
    [
        'kind = "ability"\nport = "absent"\naddress = 9\ncounts_per_a = 100',
        'kind = "inspire"\nport = "absent"\nid = 7',
        'kind = "ilimb"\nChannel = "absent0"\ninterface = "socketcan"',
    ],
)
def test_a_real_rig_opens_no_device_and_keeps_its_stop_logs_and_totals_to_itself(rehearse, monkeypatch, hand):
    monkeypatch.setattr(socket, "socket", pytest.fail)
    Path("profiles").mkdir()
    Path("profiles/rig.toml.stopped").touch()
    devices = (
        '[amplifier]\nkind = "cyton"\nport = "absent"\nchannels = "9-16"\n[button]\nline = 1\n[indicator]\nline = 2'
    )
    figures, rows = rehearse("--object", 0.6, rig=f"{devices}\n[hand]\n{hand}")
    assert column(rows, "index").max() == 0.6 and len(figures["movements"]) == 2
    files = {str(path) for path in Path().rglob("*")}
    assert files == {"m.myo", "r.npz", "rig.toml", "moves.csv", "profiles", "profiles/rig.toml.stopped"}


def test_the_rigs_limits_and_the_sensors_on_its_hand_apply(rehearse):
    sensors = "[amplifier]\njoint.index = {input = 1, full_v = 1}"
    _, rows = rehearse(rig=f'[hand]\nkind = "ilimb"\n[limits]\nindex = [0, 0.6]\nmiddle = [0, 0.6]\n{sensors}')
    assert column(rows, "index").max() == pytest.approx(0.6, abs=0.03) and column(rows, "middle").max() < 0.4


@pytest.mark.parametrize(
    ("words", "rig", "cause"),
    [
        ("--object 1.5", "", "not a pose"),
        ("--object nan", "", "not a pose"),
        ("-o r.npz", "", "also an input"),
        ("-o m.myo", "", "also an input"),
        ("--plot out.csv", "", "both the table and the plot"),
        ("--plot no/p.png", "", "folder that exists"),
        ("--rest fist", "", "fist"),
        ("", "prot = 1", "`prot` in [hand] is not a known key"),
        ("", "[limits]\ngrip = 7", "`grip` in [limits]"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(rehearse, cli, words, rig, cause):
    rehearse(played=recording([(REST_UV, 0.1)]))
    Path("rig.toml").write_text(f'model = "m.myo"\n[hand]\nkind = "ability"\n{rig}')
    assert cause in cli.refused("rehearse", "rig.toml", "r.npz", "-o", "out.csv", *words.split())
    assert not list(Path().glob("*out*"))


def test_jitter_is_no_movement_and_adds_nothing_to_one():
    index = np.concatenate([[0.2] * 50, np.linspace(0.2, 0.5, 16), [0.5] * 50, np.linspace(0.5, 0.25, 51), [0.25] * 50])
    index[5:45:2] += 0.01
    index[70:110:2] -= 0.01
    poses = np.outer(index, np.arange(len(JOINTS)) == 0)
    played = Rehearsal(law_of(), 0.02 * np.arange(len(poses)), poses, [], [""] * len(poses), None, None)
    found = [
        (one["way"], one["start_s"], one["end_s"], one["travel"])
        for one in movements.figures(played, None)["movements"]
    ]
    assert found == [("close", 1.0, 1.3, 0.3), ("open", 2.32, 3.32, 0.25)]
