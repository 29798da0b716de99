"""What a release has offered, or stored, must keep working. Add to these; never change them."""

import dataclasses
import inspect
import shutil
import subprocess
import sys

import numpy as np
import pytest

import myoedge
from benchmarks.harness.virtual import Bench
from myoedge.app.clinic import setup_of
from myoedge.app.rig import Rig
from myoedge.calibration.page.pairings import Pairings
from myoedge.edge.common.dates import Calendar
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.loop import runlog
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from tests.support import FIXTURES
from tests.support.dates import Board
from tests.support.ring import GRIPS, ring_recording


@pytest.mark.parametrize("name", ["model-1", "model-1-deep-forest"])
def test_version_1_models_give_their_outputs_on_a_version_1_recording(name):
    recording = myoedge.read(FIXTURES / "recording-1.npz")
    assert (recording.fingers, recording.grids, recording.force.shape) == (
        ("index", "middle", "ring"),
        ((2, 2),) * 2,
        (1024, 3),
    )
    outputs = myoedge.Decoder(FIXTURES / f"{name}.myo").push(recording.emg)
    np.testing.assert_allclose(outputs, np.load(FIXTURES / "outputs-1.npz")[name], atol=0.01)


@pytest.mark.parametrize("name", ["gestures", "force"])
def test_models_that_follow_the_socket_give_their_outputs_while_they_find_a_turn(name):
    stored = np.load(FIXTURES / "outputs-1-following.npz")
    outputs = myoedge.Decoder(FIXTURES / f"model-1-following-{name}.myo").push(stored["emg"])
    assert np.isclose(outputs, stored[name], atol=0.01).mean() > 0.99  # a last digit may change a tree's branch


def test_a_model_that_follows_an_envelopes_resting_level_gives_its_outputs():
    stored = np.load(FIXTURES / "outputs-1-envelope.npz")
    outputs = myoedge.Decoder(FIXTURES / "model-1-envelope.myo").push(stored["emg"])
    assert np.isclose(outputs, stored["gestures"], atol=0.01).mean() > 0.99


@pytest.mark.parametrize("name", ["two-site", "proportional"])
def test_a_stored_model_that_tells_efforts_still_gives_the_same_ones_and_keeps_its_settings(name):
    model, stored = modelfile.load(FIXTURES / f"model-1-{name}.myo"), np.load(FIXTURES / "outputs-1-efforts.npz")
    pipeline = Pipeline(model.signal, model.stages)
    found = [(*output, *pipeline.levels) for output in pipeline.updates(stored["emg"].astype("f"))]
    assert np.isclose(found, stored[name], atol=0.06).mean() > 0.99 and np.ptp(stored[name][:, -1]) > 0.2
    assert model.two_site.modes == ("key", "wrist") if model.two_site else model.gestures[1].name == "Mug"


@pytest.mark.parametrize("name", ["imported", "raw", "adapted"])
def test_imported_models_give_their_outputs(name):
    outputs = myoedge.Decoder(FIXTURES / f"model-1-{name}.myo").push(
        np.load(FIXTURES / "outputs-1-following.npz")["emg"]
    )
    assert np.isclose(outputs, np.load(FIXTURES / "outputs-1-imports.npz")[name], atol=0.01).mean() > 0.99


@pytest.mark.parametrize("name", ["gestures", "force"])
def test_models_that_recognise_their_movements_give_their_outputs_and_verdicts(name):
    emg, decoder = (
        np.load(FIXTURES / "outputs-1-following.npz")["emg"],
        myoedge.Decoder(FIXTURES / f"model-1-recognising-{name}.myo"),
    )
    rows = [
        [*new[-1], decoder.is_recognised]
        for part in np.array_split(emg, len(emg) // 10)
        if len(new := decoder.push(part))
    ]
    assert np.isclose(rows, np.load(FIXTURES / "outputs-1-recognising.npz")[name], atol=0.01).mean(axis=0).min() > 0.98


@pytest.mark.parametrize("name", ["gestures", "force"])
def test_a_model_that_follows_the_socket_recognises_its_movements_once_it_is_touched_up(cli, tmp_path, name):
    old, again = FIXTURES / f"model-1-following-{name}.myo", ring_recording((0, *GRIPS), seconds=2)
    if name == "force":
        fingers = myoedge.Decoder(old).outputs
        force = 0.5 * (again.gesture[:, None] == 1 + np.arange(len(fingers)))
        again = dataclasses.replace(again, gesture=None, fingers=fingers, force=force.astype("f"))
    recordingfile.save(again, tmp_path / "again.npz")
    cli("calibrate", "--from", "again.npz", "--touch-up", old, "-o", "m.myo")
    assert [modelfile.load(path).recognises for path in (old, tmp_path / "m.myo")] == [False, True]
    assert cli.json("evaluate", "m.myo", "again.npz")["let_through"]["right"] > 0.7


def test_a_gesture_model_of_the_first_release_is_touched_up_twice(cli, tmp_path):
    shutil.copy(FIXTURES / "model-1-gestures.myo", tmp_path / "m.myo")
    for turn, expected in ((2, 2), (3, 1)):
        recordingfile.save(ring_recording((0, *GRIPS), turn=turn, seconds=2), tmp_path / "again.npz")
        recordingfile.save(ring_recording((0, *GRIPS), turn=turn, seconds=2, seed=1), tmp_path / "test.npz")
        assert (
            cli.json("calibrate", "--from", "again.npz", "--touch-up", "m.myo", "-o", "m.myo")["shift_rows"] == expected
        )
        assert cli.json("evaluate", "m.myo", "test.npz")["balanced_accuracy"] > 0.9


def test_a_force_model_of_the_first_release_is_touched_up(cli, session, tmp_path):
    old = myoedge.Decoder(FIXTURES / "model-1.myo")
    *again, test = session("force", range(4), grids=((2, 2),) * 2, rate_hz=old.rate_hz, shift_mm=(4, 0))
    for n, recording in enumerate([test, *again]):
        recordingfile.save(recording, tmp_path / f"{n}.npz")
    cli("calibrate", "--from", "1.npz", "2.npz", "3.npz", "--touch-up", FIXTURES / "model-1.myo", "-o", "m.myo")
    assert (
        cli.json("evaluate", "m.myo", "0.npz")["rmse"] < cli.json("evaluate", FIXTURES / "model-1.myo", "0.npz")["rmse"]
    )


@pytest.mark.parametrize(
    "name",
    [
        "run-1",
        "run-1-grasp",
        "run-2",
        "run-3",
        "run-3-position",
        "run-4",
        "run-4-intent",
        "run-5",
        "run-5-two-site",
        "run-5-proportional",
    ],
)
def test_a_run_log_of_each_version_replays(cli, name):
    found = cli.json("inspect", FIXTURES / f"{name}.myolog")
    assert found["replay"]["same"] == found["ticks"] > 50 and not found["damaged_lines"]


@pytest.mark.parametrize("version", range(1, 6))
def test_inspect_says_when_an_earlier_release_wrote_a_log(cli, version):
    found = cli.json("inspect", FIXTURES / f"run-{version}.myolog")
    assert found["version"] == version
    assert any("earlier release" in note for note in found["notes"]) == (version < runlog.VERSION)


@pytest.mark.parametrize("version", [1, 2])
def test_a_stored_stop_of_each_version_holds_until_it_is_resumed(tmp_path, version):
    bench = Bench("cyton", folder=tmp_path)
    bench.latch.path.parent.mkdir()
    shutil.copy(FIXTURES / f"stop-{version}.stopped", bench.latch.path)
    assert bench.restart().run(2).status.words == "Stopped from the wearer's phone, before the last restart."
    assert bench.order("resume").arm() and not bench.latch.path.exists()


def test_a_version_1_rig_and_profile(cli, tmp_path):
    shutil.copy(FIXTURES / "rig-1.toml", tmp_path)
    shutil.copytree(FIXTURES / "profiles-1", tmp_path / "profiles")
    (entry,) = cli.json("profiles", "rig-1.toml")["profiles"]
    assert cli.json("profiles", "rig-1.toml", "--use", entry["id"])["active"] == entry["id"]
    cli("profiles", "rig-1.toml", "--copy", entry["id"], "copy")
    assert myoedge.read("copy/recordings/step-01.npz").samples == 1024
    rig = Rig(tmp_path / "rig-1.toml")
    law = rig.prepare(model := rig.read_model(), rig.devices(model).amplifier).law
    assert (law.outputs[0].gain, law.joints[0], rig.limits.high[0]) == (1.5, (0, 4), 0.9)


def test_version_1_totals_practice_scores_and_pairings(cli, tmp_path):
    shutil.copy(FIXTURES / "rig-1.toml", tmp_path)
    shutil.copytree(FIXTURES / "beside-profiles-1", tmp_path / "profiles")
    setup = setup_of(tmp_path / "rig-1.toml")
    assert (setup.profiles.totals.usage.read()[0].holds["artefact"], setup.profiles.totals.rounds.read()[0].score) == (
        3,
        71,
    )
    assert Pairings(setup.pairings_folder).screen_of("abcdef.token").role == "wearer"
    assert cli.json("pair", "rig-1.toml") == {
        "address": "http://127.0.0.1:8080/",
        "code": "00000001",
        "role": "clinician",
    }


def test_version_1_wearers_routines_and_dates_and_version_2_totals_in_a_folder_and_in_a_backup(cli, tmp_path):
    for name in ("kept", "restored"):
        (tmp_path / name).mkdir()
        shutil.copy(FIXTURES / "rig-1.toml", tmp_path / name)
    shutil.copytree(FIXTURES / "profiles-1", tmp_path / "kept/profiles")
    shutil.copytree(FIXTURES / "beside-profiles-2", tmp_path / "kept/profiles", dirs_exist_ok=True)
    cli("profiles", "restored/rig-1.toml", "--restore", FIXTURES / "backup-1.tar")
    for name in ("kept", "restored"):
        profiles = setup_of(tmp_path / name / "rig-1.toml").profiles
        (wearer,), (routine,), (day,) = profiles.wearers.all(), profiles.unfinished.all(), profiles.totals.usage.read()
        assert (wearer.name, wearer.choices.positions, day.grasps, day.boot) == ("Renamed", 2, 212, "boot-0")
        assert (routine.groups, profiles.unfinished.steps_in(routine.id)) == ([[0], [1, 2]], 1)
        assert profiles.totals.touch_ups.read()[0].outcome and profiles.model(wearer.last).outputs[0].gain == 1.5
    assert Calendar(FIXTURES / "beside-profiles-2", Board(is_online=False)).now().minute == "2026-06-09 12:00"


def test_a_version_1_model_and_recording_with_names_and_words(cli):
    model, recording = FIXTURES / "model-1-named.myo", FIXTURES / "recording-1-named.npz"
    assert myoedge.read(recording).channel_names == ("EMG8", "EMG7", "EMG6", "EMG5", "EMG4", "EMG3", "EMG2", "EMG1")
    assert cli.json("inspect", model)["reads"]["ignored"] == ["open"]
    found = cli.json("evaluate", model, recording)
    assert found["classes"] == ["rest", "fist", "pinch"] and found["accuracy"] > 0.8


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_rig_as_people_save_it(tmp_path, encoding):
    text = "# Prüfstand\n" + (FIXTURES / "rig-1.toml").read_text()
    text = (
        text.replace("[hand]", "  [Hand]  ").replace('kind = "ability"', 'KIND = " Ability"').replace("\n", "\r\n\r\n")
    )
    (tmp_path / "rig.toml").write_bytes(text.encode(encoding))
    assert Rig(tmp_path / "rig.toml").devices(None).hand.path.endswith("ttyUSB0")


def test_the_python_api_keeps_its_arguments():
    for function, names in {
        myoedge.Decoder: "path backend",
        myoedge.Decoder.push: "self samples acc",
        myoedge.read: "path rate_hz unit",
        myoedge.train: "recordings output decoder target outputs reps trees seed mains",
    }.items():
        assert list(inspect.signature(function).parameters)[: len(names.split())] == names.split()


def test_the_python_api_gives_plain_text_not_our_enums():
    decoder = myoedge.Decoder(FIXTURES / "model-1.myo")
    decoder.push(np.zeros((2000, decoder.channels)))
    assert repr(decoder.alarms) == "('electrodes',)"
    assert repr(myoedge.read(FIXTURES / "recording-1.npz").targets) == "('force',)"


def test_desktop_commands_import_nothing_that_only_linux_has():
    code = """
import importlib, pkgutil, sys
before = set(sys.modules)
import myoedge.cli.commands
for module in pkgutil.walk_packages(myoedge.cli.commands.__path__, "myoedge.cli.commands."):
    importlib.import_module(module.name)
print(*set(sys.modules) - before)"""
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "myoedge.cli.commands.desktop.study" in loaded
    assert not loaded & {"termios", "tty", "pty", "resource", "spidev", "gpiod"}
