"""A model of another tool is fitted to a wearer, stays itself, and gains the checks that `auto` has."""

import dataclasses
import subprocess
import sys

import joblib
import numpy as np
import pytest
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import Ridge

import myoedge
from benchmarks.harness import people, public_data
from benchmarks.harness.fastclinic import Clinic, person
from myoedge.app.rig import read_toml
from myoedge.calibration import alone, fitting
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.routine.steps import StepKind
from myoedge.calibration.session import Action
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.export import features, foreign
from myoedge.targets.simulator import protocols
from myoedge.training import evaluation
from myoedge.training.data import dataset
from myoedge.training.evaluation.letthrough import LetThrough, update_of
from tests.support import FIXTURES, need_modules
from tests.support.importing import describe
from tests.support.ring import GRIPS, ring_recording

TABLES = {
    "rms": 'window_s = 0.2\nunit = "mV"\nlog = true',
    "named": 'window_s = 0.2\nkind = "time-domain"\nnames = ["MAV", "WL"]',
    "classic": 'window_s = 0.2\nkind = "time-domain"',
}
GAINS = np.array([1.5, 0.7, 1, 1, 0.6, 1.2, 1, 1.4]) * 0.6
TODAY = {"turn": 3, "gains": GAINS}


def imported(folder, estimator, recordings, target="gesture", extra="", table=TABLES["rms"]):
    data = dataset.select(recordings, target)
    path = describe(folder, ["e.joblib"], target, extra, table, data.first.channels, data.first.rate_hz)
    given = features.of_file(path)
    rows = dataset.windows(data, given.signal, given.stages, [given.last])
    joblib.dump(estimator.fit(rows.values[given.last], rows.labels), folder / "e.joblib")
    return foreign.build(read_toml(path), unpickle=True).model


def classifier(folder, table=TABLES["rms"]):
    first_day = [ring_recording((0, *GRIPS) * 2, seconds=2, seed=9)]
    return imported(folder, LinearDiscriminantAnalysis(), first_day, table=table)


def touched_up(model, grips=(0, *GRIPS), **wearing):
    return fitting.fit(dataset.select([ring_recording(grips, seconds=2, seed=4, **wearing)]), model)


def right(model, **wearing):
    return people.wear(model, ring_recording((0, *GRIPS), seed=5, **wearing)).scores()["right"]


def graphs(model):
    return [stage.blobs for stage in model.stages_of("onnx")]


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return touched_up(classifier(tmp_path_factory.mktemp("import"), TABLES["named"]), **TODAY)


@pytest.mark.parametrize("table", TABLES)
def test_a_touch_up_finds_the_turn_and_the_gains_and_a_second_finds_the_way_back(tmp_path, table):
    old = classifier(tmp_path, TABLES[table])
    new = touched_up(old, **TODAY)
    assert right(old, **TODAY) < 0.5 and right(new, **TODAY) > 0.95
    assert abs(new.stages_of("adapt")[0].params["shift"][0] + 3) <= 0.5
    assert right(again := touched_up(new)) > 0.95 and len(again.stages) == len(new.stages)
    assert graphs(again) == graphs(old) and again.decoder == "imported"


def test_it_fills_in_a_dead_electrode_and_noise_raises_an_alarm(fitted):
    assert right(fitted, turn=3, gains=GAINS * (np.arange(8) != 2)) > 0.9
    noise = np.random.default_rng(0).normal(0, 60, (1000, 8))
    worn = ring_recording((0, 0), **TODAY)
    assert people.wear(fitted, dataclasses.replace(worn, emg=noise)).held[-10:].all()
    assert not people.wear(fitted, worn).held.any()


def test_it_follows_a_band_that_turns_later(fitted):
    stream = ring_recording((0, *GRIPS) * 8, turn=5, gains=1, seconds=1.5, seed=6)
    assert people.wear(fitted, stream).scores(skip_s=40)["right"] > 0.9


def test_a_gesture_that_the_calibration_left_out_moves_nothing_and_an_unknown_one_is_refused(tmp_path):
    old = classifier(tmp_path)
    new = touched_up(old, grips=(0, 1, 2))
    assert new.classes == old.classes and new.untaught == [3, 4]
    for grip, moves in ((1, True), (2, True), (3, False), (4, False)):
        pipeline, through, meant = people.pipeline_of(new), LetThrough(new), set()
        for result in pipeline.updates(ring_recording((0, grip), seed=7).emg):
            through.step(update_of(pipeline, result))
            meant.update(through.meant)
        assert meant == ({0, grip} if moves else {0})
    strange = ring_recording((0, 1), seconds=2)
    with pytest.raises(ValueError, match="no gesture '9'"):
        fitting.fit(dataset.select([dataclasses.replace(strange, gesture=9 * strange.gesture)]), old)


@pytest.mark.parametrize("decoder", ["imported", "auto"])
def test_cues_from_0_to_1_do_not_spoil_a_model_that_gives_degrees(tmp_path, decoder):
    def bending(rest, span, **wearing):
        recording = ring_recording((0, 1) * 3, seconds=1.5, **wearing)
        angle = rest + span * np.float32(recording.gesture[:, None])
        return dataclasses.replace(recording, gesture=None, fingers=("index",), angle=angle)

    ranges, in_degrees = 'outputs = ["index"]\n[ranges]\nindex = [10, 10, 90]', [bending(10, 80, seed=1)]
    old = people.fit(in_degrees) if decoder == "auto" else imported(tmp_path, Ridge(), in_degrees, "angle", ranges)
    new = fitting.fit(dataset.select([bending(0, 1, seed=2, gains=0.7)]), old)
    outputs = people.wear(new, bending(0, 1, seed=3, gains=0.7)).updates[:, 0]
    assert np.percentile(outputs, [25, 75]) == pytest.approx([10, 90], abs=12)


def test_an_import_of_the_last_release_is_fitted_with_no_desktop_tool(cli, tmp_path):
    for name, wearing in (("again", {"seconds": 2}), ("test", {"seed": 5})):
        recordingfile.save(ring_recording((0, *GRIPS), **TODAY, **wearing), tmp_path / f"{name}.npz")
    unused = "assert not {'torch', 'onnx', 'skl2onnx', 'treelite'} & sys.modules.keys()"
    words = ["calibrate", "--from", "again.npz", "--touch-up", FIXTURES / "model-1-imported.myo", "-o", "m.myo"]
    subprocess.run([sys.executable, "-c", f"import sys, myoedge.cli; myoedge.cli.main(); {unused}", *words], check=True)
    before, after = (cli.json("evaluate", path, "test.npz")["accuracy"] for path in (words[4], "m.myo"))
    assert before < 0.5 < 0.85 < after
    misread = FIXTURES / "model-1-misread-label-first.myo"
    np.savez("three.npz", emg=myoedge.read("again.npz").emg[:3000, :3], rate_hz=200, gesture=np.repeat([0, 1, 2], 1000))
    assert "imported wrongly" in cli.refused("calibrate", "--from", "three.npz", "--touch-up", misread, "-o", "x.myo")


@pytest.mark.lengthy
def test_the_routine_keeps_an_import_teaches_it_what_to_ignore_and_can_be_rolled_back(tmp_path):
    teacher = person()
    trials = [protocols.record("force", teacher, trial) for trial in protocols.trials("force", teacher, 1)[:6]]
    weaker = [dataclasses.replace(trial, emg=trial.emg * np.float32(0.4)) for trial in trials]
    fingers = 'outputs = ["index", "middle", "ring"]\noutput_unit = "mvc"'
    old = imported(tmp_path, Ridge(1e4), weaker, "force", fingers, "window_s = 0.2")

    def rmse(model):
        return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, trials[:3])))["rmse"]

    with Clinic(tmp_path, old) as clinic:
        calibrator = clinic.calibrator
        session = calibrator.begin(calibrator.prepare(Choices(wearer="A. N.")))
        assert session.request.kind == "refit" and StepKind.IGNORE in {step.kind for step in session.steps}
        for phase, action in (("review", Action.FIT), ("fitted", Action.CHECK), ("checked", Action.ACCEPT)):
            clinic.until(lambda phase=phase: session.phase == phase)
            calibrator.act(action)
        new = clinic.until(lambda: (model := clinic.bench.loop.intake.model).recognises and model)
        assert graphs(new) == graphs(old) and rmse(new) < 0.5 * rmse(old)
        check = session.scores.check
        assert check["new"].error < 0.5 * check["previous"].error and check["new"].unwanted < check["previous"].unwanted
        clinic.sleep(2)
        assert "better" in alone.finish(calibrator, alone.begin(calibrator)).words
        profiles = calibrator.setup.profiles
        while modelfile.load(tmp_path / "m.myo").recognises:
            profiles.roll_back()
        assert graphs(modelfile.load(tmp_path / "m.myo")) == graphs(old)
        assert not calibrator.prepare(Choices(auto=True)).request.refit


@pytest.mark.lengthy
@pytest.mark.filterwarnings("ignore")
def test_a_small_cnn_gains_on_a_real_band_that_was_turned(tmp_path):
    need_modules("torch")
    public_data("field/armband")
    from benchmarks.imports import small_cnn

    old = small_cnn(tmp_path, people.training("armband/01"))
    ((test, again),) = people.wearings("armband/01")
    new = fitting.fit(dataset.select(again), old)
    assert people.wear(old, test).scores()["right"] + 0.2 < people.wear(new, test).scores()["right"] > 0.85
