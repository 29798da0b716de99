import dataclasses

import numpy as np
import pytest

from benchmarks.harness import clinic, public_data
from benchmarks.harness.laws import QUIET, SURE
from myoedge.calibration import fitting
from myoedge.calibration.fitting import cues
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine import plan
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.reaching import Worn
from myoedge.cli.output import cell
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset
from tests.support import need_modules

GRIDS = ((8, 4), (8, 4))


def wearer(**options):
    return Wearer(1, **{"grids": GRIDS, "rate_hz": 1024.0} | options)


def rmse(model, recordings):
    return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, recordings)))["rmse"]


@pytest.fixture
def profiles(tmp_path):
    return Profiles(tmp_path / "profiles", tmp_path / "m.myo")


@pytest.fixture(scope="module")
def first(tmp_path_factory):
    folder, person = tmp_path_factory.mktemp("first"), wearer()
    session = clinic.fitted(clinic.begin(person, RoutineRequest(), Profiles(folder, folder / "m.myo")), person)
    session.check()
    return clinic.perform(session, person)


def test_the_routine_and_its_check_fit_in_75_seconds_and_the_touch_up_in_twenty_seconds():
    assert sum(step.seconds for step in plan.routine(RoutineRequest()) + plan.reaching(RoutineRequest())) <= 74.5
    assert sum(step.seconds for step in plan.routine(RoutineRequest(touch_up=True))) <= 20


def test_cues_alone_give_a_usable_model(first, force):
    assert first.model.info["reaction_lag_s"] == pytest.approx(wearer().lag_s + 0.08, abs=0.08)
    assert rmse(first.model, force[6:]) < 0.07 and first.scores.mains_hz == 50
    assert first.scores.check["new"].success_rate >= 0.5
    assert first.model.thumb == "oppose"
    assert all(0.05 <= output.dead_band <= 0.2 and output.gain != 1 for output in first.model.outputs)


@pytest.mark.lengthy
def test_load_cells_replace_the_cues(profiles, first, force):
    person = wearer()
    session = clinic.begin(
        person, RoutineRequest(), profiles, first.model, [("force", name) for name in person.fingers]
    )
    model = clinic.fitted(session, person, cells=True).model
    assert model.info["reaction_lag_s"] == 0 and rmse(model, force[6:]) < 0.055
    session.check()
    assert set(clinic.perform(session, person, cells=False).scores.check) == {"new", "previous"}


@pytest.mark.parametrize(("share", "words"), [(0, "No contraction"), (0.16, "too weak")])
def test_a_poor_step_is_named_and_can_be_redone_alone(profiles, share, words):
    person = wearer()
    session = clinic.begin(person, RoutineRequest(), profiles)
    clinic.perform(session, person, lambda effort: effort * (share if session.at == 4 else 1))
    assert (session.phase, session.at) == ("paused", 4) and words in session.message
    session.redo(4)
    assert clinic.perform(session, person).phase == "review" and session.wearer_s == pytest.approx(61, abs=0.5)


@pytest.mark.lengthy
@pytest.mark.parametrize(("into", "outputs"), [(1, ("index", "middle+ring")), (None, ("index", "middle"))])
def test_fingers_that_look_alike_are_merged_or_left_out(profiles, into, outputs):
    person = wearer()

    def as_one(effort):
        return np.array([effort[0], *[max(effort[1:3], key=abs)] * 2, *effort[3:]])

    session = clinic.perform(clinic.begin(person, RoutineRequest(), profiles), person, as_one)
    assert "just like middle" in session.message and session.verdicts[session.at].alike == 1
    session.regroup("leave-out" if into is None else "merge", 2, into)
    assert all(verdict.good for verdict in session.verdicts.values())
    if into is None:
        with pytest.raises(InputError, match="left out"):
            session.redo(6)
    assert clinic.fitted(session, person, obey=as_one).model.columns == outputs


@pytest.mark.lengthy
@pytest.mark.parametrize(
    "request_",
    [RoutineRequest(target="angle"), RoutineRequest(target="gesture", gestures={2: "a", 5: "b"}, positions=2)],
)
def test_angles_and_gestures(profiles, request_):
    person = wearer()
    session = clinic.fitted(clinic.begin(person, request_, profiles), person)
    session.check()
    assert clinic.perform(session, person).scores.check["new"].success_rate >= 0.5
    assert session.model.classes == ((0, 2, 5) if request_.gestures else ())


@pytest.mark.lengthy
def test_a_touch_up_finds_the_shift_and_undoes_most_of_it(profiles, first, force, session):
    moved = {"session": 1, "shift_mm": (10, 0)}
    person, trials = wearer(**moved), session("force", [12, 13, 14], **moved)
    model = clinic.fitted(clinic.begin(person, RoutineRequest(touch_up=True), profiles, first.model), person).model
    assert model.info["shift_rows"] == pytest.approx(1, abs=0.5)  # four columns are too few to place it along the arm
    assert rmse(model, trials) < 1.3 * rmse(first.model, force[6:]) < rmse(first.model, trials)


def test_cues_are_brought_nearer_to_the_true_force(first, force):
    data = cues.with_true_timing(dataset.select(first.takes.labelled()))[0]
    assert rmse(first.model, force[6:]) < 0.95 * rmse(decoders.train(data, "auto", decoders.Options()), force[6:])


@pytest.mark.lengthy
def test_a_networks_output_stage_is_refitted(force):
    need_modules("torch")
    old = decoders.train(dataset.select(force[:3]), "cnn", decoders.Options(iterations=20))
    weaker = [dataclasses.replace(r, emg=r.emg * np.float32(0.6)) for r in force[3:]]
    new = fitting.fit(dataset.select(weaker[:3]), old)
    assert new.stages[1].blobs == old.stages[1].blobs and rmse(new, weaker[3:]) < rmse(old, weaker[3:])


def test_a_ridge_output_is_refitted_as_one(force):
    old = decoders.train(dataset.select(force[:1], outputs={"index": "index"}), "motor-units", decoders.Options())
    weaker = dataclasses.replace(force[3], force=force[3].force * np.float32(0.5))
    new = fitting.fit(dataset.select([weaker], outputs={"index": "index"}), old)
    before, after = (np.linalg.norm(model.stages[-1].arrays["weights"]) for model in (old, new))
    assert after < before and rmse(new, [weaker]) < 0.3 * rmse(old, [weaker])


@pytest.mark.lengthy
def test_a_touch_up_on_a_real_grid(cli, files, tmp_path):
    sets = [public_data(f"flexemg/001-Session{name}") for name in ("1Train", "3Train/001-002.mat", "3Test")]
    cli("calibrate", "--from", sets[0], "-o", "old.myo")
    cli("calibrate", "--from", sets[1], "--touch-up", "old.myo", "-o", "new.myo")
    before, after = (cli.json("evaluate", name, sets[2])["balanced_accuracy"] for name in ("old.myo", "new.myo"))
    assert before < 0.7 and after >= 0.9 and modelfile.load(tmp_path / "new.myo").classes == (0, 1, 2, 3, 4)
    words = ["--from", files / "sim", "--touch-up", files / "model.myo", "-o", "x.myo"]
    assert "cannot be touched up" in cli.refused("calibrate", *words)


@pytest.mark.parametrize(
    "name", ["A\u00a0B", "\u0645\u06cc\u200c\u0631", "A\u3000B", "\u0915\u094d\u200d\u0937", "A\u200fB"]
)
def test_names_as_they_are_spelt_are_taken_and_printed(name):
    assert cell(RoutineRequest(name).wearer) == name


@pytest.mark.parametrize("name", ["\u00a0", "\u200c", "A\nB", "A\x1b[2J", "A\u202eB", "A\u2028B", "\ud800A"])
def test_a_name_must_be_visible_and_steer_nothing(name):
    with pytest.raises(InputError, match="name"):
        RoutineRequest(name)


def test_the_thumb_and_the_little_finger_are_cued_in_plain_words_and_seen(profiles):
    person = wearer(fingers=WHOLE_HAND)
    session = clinic.perform(clinic.begin(person, RoutineRequest(fingers=("thumb", "little")), profiles), person)
    assert session.phase == "review"
    assert [step.title for step in session.steps[2:6:2]] == ["Bend the thumb", "Bend the little finger"]


def test_the_effort_that_is_shown_follows_the_wearers_own(profiles):
    def shown(share):
        person, efforts = wearer(), []
        session = clinic.begin(person, RoutineRequest(fingers=("index",)), profiles)

        def obey(effort):
            found = session.effort()
            if session.at in (2, 3) and 3.4 < session.time_s < 4:
                efforts.append(found * np.sign(session.step.peak))
            return effort * (share(session.time_s) if session.at >= 2 else 1)

        clinic.perform(session, person, obey)
        return np.mean(efforts)

    too_weak, fading = shown(lambda _: 0.15), shown(lambda time_s: 1 if time_s < 2.7 else 0.5)
    assert max(too_weak, fading) < 0.375 < shown(lambda _: 1) < 0.625


def test_the_previous_profile_is_scored_as_the_loop_runs_it(profiles, first):
    session = clinic.begin(wearer(), RoutineRequest(touch_up=True, alone=True), profiles, first.model)
    session.model = first.model
    session.check()
    while session.running:
        session.feed(
            np.zeros((64, 64), np.float32),
            Worn((*session.cue().values(), *(SURE if session.step.peak else QUIET)), True),
        )
    assert session.scores.check["previous"].error < 0.01 < 0.8 < session.scores.check["new"].error


def test_the_routine_teaches_what_to_ignore_and_the_check_counts_what_was_not(profiles, first):
    assert [step.aside for step in first.steps[-3:]] == [None, "wrist", "tense"] and first.scores.check[
        "new"
    ].targets == 6
    assert not any(recording.force.any() for recording in first.takes.labelled()[-2:])
    person = wearer()
    session = clinic.begin(person, RoutineRequest(), profiles)
    session.model = first.model
    session.check()
    clinic.perform(session, person, lambda effort: np.array([0.4, 0, 0]) if len(effort) > 3 else -effort)
    assert first.scores.check["new"].unwanted <= 2 < session.scores.check["new"].unwanted


def test_a_grip_in_place_of_the_tensing_is_refused_and_a_still_arm_is_not(profiles):
    def verdict(instead):
        person = wearer()
        session = clinic.begin(person, RoutineRequest(fingers=("index",)), profiles)
        clinic.perform(session, person, lambda effort: instead * effort[4] if len(effort) > 3 else effort)
        return session.verdicts[len(session.steps) - 1]

    assert "just like index" in verdict(np.array([1.5, 0, 0])).text and verdict(np.zeros(3)).good
