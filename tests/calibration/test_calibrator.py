"""Routines and practice, against a loop."""

import contextlib
import io

import numpy as np
import pytest

from benchmarks.harness.fastclinic import Clinic, LiveClinic
from benchmarks.harness.live import until
from benchmarks.harness.virtual import level_model
from myoedge.app.clinic import setup_of
from myoedge.calibration import fitting, practice, roster, terminal
from myoedge.calibration.page import view
from myoedge.calibration.page.contact import ContactWatch
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.session import Action
from myoedge.calibration.standing import Standing
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.model import modelfile
from myoedge.edge.safety.states import Request, Source
from myoedge.training.data.dataset import select
from tests.support.ring import ring_recording


@pytest.fixture
def clinic(tmp_path, fitting_):
    with Clinic(tmp_path, fitting_) as clinic:
        yield clinic


def begin(clinic, **choices):
    return clinic.calibrator.begin(clinic.calibrator.prepare(Choices(**choices)))


def ask(clinic, request):
    courier = clinic.calibrator.courier
    return courier.outcome(courier.send(Request(request), Source.PAGE))


def grasp(clinic):
    """From then on the wearer rests, whatever is cued. The bench's poses begin here."""
    bench = clinic.bench
    bench.fingers.obstacle[:4] = bench.fingers.pose[:4] + 0.1
    for effort, seconds in ((0, 1.5), (0.4, 2), (0, 0.5)):
        clinic.obey = lambda cued, effort=effort: 0 * cued + effort
        bench.run(seconds).poses.clear()
    assert bench.fingers.touching[0]


def test_a_routine_with_cues_from_the_hand_does_not_undo_a_stop(clinic):
    ask(clinic, "stop")
    begin(clinic, hand_cues=True)
    assert max(clinic.bench.run(2).moved_since(0)) < 1e-3 and "stopped" in clinic.calibrator.problem
    clinic.calibrator.act(Action.CANCEL)
    assert not clinic.bench.run(0.1).status.lease and clinic.bench.gate.state == "stopped"


@pytest.mark.parametrize("stop", [lambda clinic: ask(clinic, "stop"), lambda clinic: clinic.bench.press(0.2)])
def test_a_stop_takes_the_hand_from_a_routine_until_a_person_goes_on_with_it(clinic, stop):
    session = begin(clinic, hand_cues=True)
    stop(clinic)
    assert session.phase == "paused" and "someone pressed Stop" in session.message
    assert ask(clinic, "resume") is None and clinic.bench.run(1.5).status.is_following
    with pytest.raises(InputError, match="someone pressed Stop"):
        clinic.calibrator.act(Action.REDO, by_a_person=False)
    clinic.calibrator.act(Action.REDO)
    assert clinic.bench.run(1.5).fingers.pose[0] > 0.4 and session.running


@pytest.mark.lengthy
def test_a_tablet_that_wakes_does_not_take_back_a_hand_that_the_wearer_has_resumed(clinic):
    session = begin(clinic, hand_cues=True, fingers=("index",))
    clinic.until(lambda: session.phase == "review")
    clinic.is_watched = False
    assert "lost its screen" in clinic.bench.run(4).status.words
    clinic.bench.press(0.2)
    grasp(clinic)
    clinic.is_watched = True
    clinic.bench.run(2)
    clinic.calibrator.act(Action.FIT)
    assert clinic.bench.run(2).moved_since(0)[1] < 1e-3 and session.phase == "fitted"


def test_an_abandoned_routine_says_why_it_stopped_the_hand_and_then_expires(clinic, monkeypatch):
    monkeypatch.setattr("myoedge.calibration.calibrator.ABANDONED_S", 3)
    calibrator, session, clinic.is_watched = clinic.calibrator, begin(clinic), False
    assert clinic.bench.run(1.4).status.stop is None
    assert clinic.bench.run(0.3).status.words == "Stopped because a calibration or practice lost its screen."
    assert calibrator.session is session
    clinic.bench.run(1.5)
    assert calibrator.session is None and "left unfinished" in calibrator.problem and not calibrator.standing.history
    monkeypatch.setattr("myoedge.calibration.calibrator.NOTICE_S", 1)
    assert clinic.bench.run(1) and calibrator.problem is None


def test_a_routine_that_is_left_on_a_screen_gives_the_hand_back(clinic, monkeypatch):
    monkeypatch.setattr("myoedge.calibration.calibrator.IDLE_S", 3)
    clinic.obey = lambda effort: 0 * effort
    session = begin(clinic)
    clinic.until(lambda: session.phase == "paused")
    assert clinic.bench.run(2.9).status.lease and clinic.calibrator.session is session
    assert clinic.bench.run(1).status.is_following and clinic.calibrator.session is None


@pytest.mark.parametrize("is_seen", [True, False])
def test_no_routine_begins_beside_another_processs(clinic, is_seen):
    clinic.bench.claim().run(0.1 * is_seen)
    with pytest.raises(InputError, match="under way") if is_seen else contextlib.nullcontext():
        session = begin(clinic)
        clinic.bench.run(0.1)
        assert "another routine has the hand" in session.message
    assert clinic.bench.run(1).status.lease.number == clinic.bench.lease.number


def test_a_routine_may_follow_another_at_once(clinic):
    clinic.calibrator.begin_practice()
    for _ in range(2):
        begin(clinic)
        clinic.bench.run(0.1)
        clinic.calibrator.act(Action.CANCEL)
    assert begin(clinic).running and clinic.bench.run(1).status.lease and clinic.calibrator.session.running


def test_a_profile_that_another_process_activates_is_shown(clinic, fitting_):
    identity = clinic.calibrator.setup.profiles.file(Wearer("", "B"), fitting_, "calibration")
    clinic.calibrator.setup.profiles.activate(identity)
    clinic.another_calibrator().listen(0)
    clinic.calibrators[-1].changed()
    clinic.until(lambda: clinic.calibrator.standing.active == identity)
    assert clinic.bench.loop.intake.model.wearer_code == identity[:8]


def test_practice_holds_the_hand_and_keeps_a_score_that_needs_the_right_fingers(clinic, monkeypatch):
    monkeypatch.setattr(practice, "TARGETS", 3)
    monkeypatch.setattr("numpy.random.default_rng", lambda seed=0, make=practice.np.random.default_rng: make(seed))
    calibrator = clinic.calibrator
    for clinic.obey in (lambda effort: effort, lambda effort: 0 * effort):
        calibrator.begin_practice()
        clinic.until(lambda: not calibrator.practice)
    followed, idle = (one.score for one in calibrator.setup.profiles.totals.rounds.read())
    assert followed > 30 and idle == 0 and max(clinic.bench.moved_since(0)) < 2e-3


@pytest.mark.parametrize(
    "end", [lambda clinic: setattr(clinic, "is_watched", False), lambda clinic: ask(clinic, "stop")]
)
def test_practice_that_is_lost_or_stopped_ends_with_the_hand_stopped_and_keeps_no_score(clinic, monkeypatch, end):
    monkeypatch.setattr(practice, "TARGETS", 1)
    clinic.calibrator.begin_practice()
    assert clinic.bench.run(1).gate.faults == ("paused",)
    end(clinic)
    assert clinic.bench.run(5).gate.state == "stopped"
    assert not clinic.calibrator.practice and not clinic.calibrator.setup.profiles.totals.rounds.read()


def suspended(clinic):
    """From now on the loop does not tick while the page waits."""
    clinic.sleep = lambda seconds: clinic.bench.idle(max(seconds, 0.015), clinic.listen)
    return clinic


@pytest.mark.parametrize("is_disk_full", [False, True])
@pytest.mark.parametrize("after_s", [0.1, 2])
def test_a_stop_for_a_suspended_loop_takes_effect_when_it_wakes(clinic, tmp_path, after_s, is_disk_full):
    if is_disk_full:
        (tmp_path / "profiles").write_text("not a folder")
    suspended(clinic).sleep(after_s)
    with pytest.raises(DeviceError, match="cannot be stored" if is_disk_full else "keep the hand stopped"):
        ask(clinic, "stop")
    assert clinic.bench.run(2).status.words == "Stopped from the clinician's page."


@pytest.mark.parametrize("request_", ["open", "resume"])
def test_an_open_or_a_resume_for_a_suspended_loop_is_not_carried_out_when_it_wakes(clinic, request_):
    ask(clinic, "stop")
    with pytest.raises(DeviceError, match="was not"):
        ask(suspended(clinic), request_)
    assert max(clinic.bench.run(2).moved_since(0)) < 1e-3 and clinic.bench.gate.state == "stopped"


@pytest.mark.parametrize("has_room_later", [False, True])
def test_the_page_answers_for_its_stop_until_a_loop_has_stored_it(clinic, tmp_path, has_room_later):
    (tmp_path / "profiles").write_text("not a folder")
    assert ask(clinic, "stop") is None and "would not remember" in clinic.calibrator.problem
    if has_room_later:
        (tmp_path / "profiles").unlink()
    clinic.bench.restart(meanwhile=clinic.listen)
    assert clinic.bench.run(2).status.stop.by == "page" and bool(clinic.bench.latch.read()) == has_room_later


def test_a_stop_that_was_resumed_is_not_brought_back_by_a_restart(clinic):
    assert [ask(clinic, request) for request in ("stop", "open", "resume", "resume")] == [
        None,
        None,
        "opening",
        "opening",
    ]
    clinic.bench.run(1)
    assert ask(clinic, "resume") is None
    assert clinic.bench.run(0.1).restart(meanwhile=clinic.listen).run(2).status.is_following


@pytest.mark.parametrize(("answers", "is_unattended"), [("", True), ("d\n", False)])
def test_a_terminal_does_not_go_on_by_itself_after_a_stop(clinic, monkeypatch, answers, is_unattended):
    monkeypatch.setattr("sys.stdin", io.StringIO(answers))
    calibrator, leases = clinic.calibrator, set()

    def fit(session):
        clinic.bench.order("stop").run(0.1).order("resume").run(0.1)
        clinic.each_tick = lambda: leases.add(clinic.bench.status.lease)
        session.model, session.phase = calibrator.model, "fitted"

    monkeypatch.setattr("myoedge.calibration.session.Session.fit", fit)
    monkeypatch.setattr("myoedge.calibration.takes.Takes.waiting", lambda _: [])
    with pytest.raises(InputError, match="someone pressed Stop") if is_unattended else contextlib.nullcontext():
        assert not terminal.run(calibrator, calibrator.prepare(Choices()), is_unattended).profile
    assert clinic.bench.run(0.1) and leases == {None}


@pytest.mark.lengthy
def test_the_routine_in_a_terminal(tmp_path):
    with Clinic(tmp_path) as clinic:
        calibrator = clinic.calibrator
        outcome = terminal.run(calibrator, calibrator.prepare(Choices(fingers=("index",), hand_cues=True)), True)
        assert outcome.profile and calibrator.model.columns == ("index",)
        assert clinic.bench.fingers.pose[0] < 0.4  # or the thumb could not turn
        clinic.until(lambda: calibrator.status.columns == ("index",))


def test_grips_that_are_words_are_cued_learnt_and_shown(tmp_path):
    with Clinic(tmp_path) as clinic:
        with (tmp_path / "rig.toml").open("a") as file:
            file.write('[grips]\nfist = "power"\n2 = "pinch"\n')
        calibrator = clinic.calibrator
        calibrator.setup = setup_of(tmp_path / "rig.toml")
        request = calibrator.prepare(Choices(target="gesture")).request
        assert request.gestures == {2: "pinch (2)", 3: "power (fist)"}
        steps = [
            request.control.with_labels(
                ring_recording((0, grip), seconds=2), request, np.repeat([[0, 0], cue], 1000, axis=0)
            )
            for grip, cue in enumerate(np.eye(2), 1)
        ]
        calibrator.standing = Standing(fitting.fit(select(steps)))
        shown = view.for_the_clinician(calibrator, ContactWatch(calibrator))
        assert shown["gestures"] == {"0": "rest", "2": "2", "3": "fist"} and shown["grips"]["3"] == "power (fist)"
        assert calibrator.setup.tuning.law(calibrator.model).grips.keys() == {2, 3}


def test_a_touch_up_in_the_terminal_keeps_the_models_fingers_and_says_so(cli, clinic, monkeypatch):
    def note(_, start, __):
        asked.append((start.request.target, start.request.fingers))
        raise InputError("The routine is not needed here.")

    asked = []
    opened = "myoedge.cli.commands.board.calibrate.calibrator_for"
    monkeypatch.setattr(opened, lambda _: contextlib.nullcontext(clinic.calibrator))
    monkeypatch.setattr(terminal, "run", note)
    for option in (["--fingers", "thumb"], ["--target", "angle"]):
        assert option[0] in cli.run("calibrate", "rig.toml", "--touch-up", *option)[2].splitlines()[0]
    assert asked == [("force", ("index", "middle", "ring"))] * 2


@pytest.mark.parametrize("how", ["begin", "redo", "practise"])
def test_a_routine_that_was_asked_for_before_a_stop_does_not_get_the_hand(clinic, how):
    calibrator, bench = clinic.calibrator, clinic.bench
    if how == "redo":
        begin(clinic, hand_cues=True)
    given_s = bench.run(0.2).clock.now_s
    bench.run(0.1).order("stop").run(0.1)
    if how == "begin":
        calibrator.begin(calibrator.prepare(Choices(hand_cues=True)), given_s=given_s)
    elif how == "redo":
        calibrator.act(Action.REDO, given_s=given_s)
    else:
        calibrator.begin_practice(given_s)
    assert bench.run(0.1).order("resume").run(1.5).status.lease is None and calibrator.practice is None
    assert how == "practise" or "someone pressed Stop" in calibrator.session.message


@pytest.mark.parametrize(
    ("lock", "target", "warns"),
    [("3", "force", True), ("co-contraction", "angle", True), ("co-contraction", "force", False)],
)
def test_a_signal_that_the_routine_cannot_teach_is_spoken_of_before_the_wearers_minute(tmp_path, lock, target, warns):
    with Clinic(tmp_path) as clinic:
        clinic.calibrator.setup.tuning.fixed_lock = lock
        clinic.calibrator.begin(clinic.calibrator.prepare(Choices(target=target)))
        assert ("cannot teach" in (clinic.calibrator.problem or "")) == warns


def test_contact_is_judged_only_with_a_signal_and_a_noisy_electrode_is_marked(clinic):
    watch, muscle = ContactWatch(clinic.calibrator), clinic.bench.muscle
    clean, rng = muscle.emg, np.random.default_rng(0)

    def after(seconds):
        for _ in range(2 * seconds):
            clinic.bench.run(0.5)
            signal = watch.signal()
        return signal["bad"], signal["words"]

    assert after(2) == ([], "Darker is more active. No poor contact found.")
    clinic.obey = lambda effort: effort + 0.6
    assert after(3)[0] == []
    clinic.obey = lambda effort: effort
    muscle.emg = lambda count: clean(count) + (np.arange(32) == 5) * rng.normal(0, 300, (count, 1)).astype(np.float32)
    bad, words = after(8)
    assert bad == [5] and "poor contact: clean" in words
    muscle.emg = lambda count: (
        clean(count) + (np.arange(32) == 9) * np.float32(420 * np.sin(np.arange(count) * np.pi / 10))[:, None]
    )
    assert after(8)[0] == [9]
    clinic.bench.amplifier_wire.unplugged = True
    assert "no usable signal" in after(1)[1]


def test_a_change_of_wearer_reaches_a_loop_that_was_out_of_reach(clinic):
    clinic.calibrator.hang_up()
    roster.choose(clinic.calibrator.setup.profiles, Wearer("", "B"))
    clinic.calibrator.changed()
    assert clinic.bench.run(0.5).loop.intake.model is None


def test_a_model_that_a_terminal_puts_on_the_hand_is_neither_scored_nor_given_the_last_wearers_news(clinic, fitting_):
    calibrator, worn = clinic.calibrator, []
    session = begin(clinic, touch_up=True)
    session.feed = lambda _, one: worn.append(one is not None)
    clinic.bench.run(0.1)
    calibrator.tell("The touch-up was better.")
    calibrator.setup.profiles.accept(Wearer("", "B"), fitting_, "calibration")
    calibrator.reload()
    assert not clinic.bench.run(0.3).status.news and (worn[0], worn[-1]) == (True, False)


@pytest.mark.parametrize(
    ("words", "is_stopped"), [("--add d.myo", False), ("--add d.myo --wearer B", True), ("--delete A --yes", True)]
)
def test_a_command_that_takes_the_hand_from_its_wearer_stops_it(tmp_path, cli, words, is_stopped):
    with LiveClinic(tmp_path) as clinic:
        modelfile.save(level_model(32, 1000.0), tmp_path / "d.myo")
        cli("profiles", "rig.toml", "--add", "d.myo", "--wearer", "A")
        models = until(lambda: clinic.bench.loop.intake.model and clinic.bench.status.models)
        cli("profiles", "rig.toml", *words.split())
        until(lambda: clinic.bench.status.models > models)
        assert bool(clinic.bench.status.stop) == is_stopped


def test_the_page_says_when_the_hand_does_not_run_the_model_that_it_shows(clinic, tmp_path):
    modelfile.save(level_model(32, 1000.0), tmp_path / "m.myo")
    clinic.calibrator.refresh()
    assert "still runs the one before" in clinic.calibrator.problem
    clinic.calibrator.changed()
    assert clinic.bench.run(0.3) and clinic.calibrator.problem is None
