"""The wearer's own touch-up."""

import sys

import numpy as np
import pytest

from benchmarks.harness.fastclinic import Clinic, person
from benchmarks.harness.virtual import level_model
from myoedge.calibration import alone, roster
from myoedge.calibration.page import view
from myoedge.calibration.page.reports import followup
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.scores import ReachingScores, Scores
from myoedge.calibration.session import Session
from myoedge.calibration.takes import Takes
from myoedge.edge.common.errors import InputError
from myoedge.edge.safety.orders import Order
from myoedge.edge.safety.states import Request, Source

MOVED = {"session": 1, "shift_mm": (25, 0)}  # too far for the decoder to follow unaided


def from_the_phone(clinic):
    with clinic:
        outcome = alone.finish(clinic.calibrator, alone.begin(clinic.calibrator))
        assert not clinic.bench.run(0.1).status.lease
    assert bool(clinic.calibrator.setup.profiles.history()[1:]) == outcome.is_accepted
    assert clinic.calibrator.session is None and clinic.bench.status.news == outcome.words
    return outcome


@pytest.mark.lengthy
def test_the_button_and_the_light_are_enough_and_the_stop_stands_throughout(tmp_path, fitting_):
    with Clinic(tmp_path, fitting_, person(**MOVED)) as clinic:
        bench, seen = clinic.bench.press(6.5, 0), []
        clinic.each_tick = lambda: seen.append((bench.status, bench.latch.read()))
        bench.run(0.2).run(3)
    assert clinic.outcomes[0].is_accepted and "now in use" in bench.status.news and bench.status.models == 2
    assert all(status.stop and stored for status, stored in seen)
    cued = [
        (status.lease.lamp, *status.pose[:3]) for status, _ in seen if status.lease and status.lease.lamp is not None
    ]
    lamps, *poses = zip(*cued, strict=True)
    assert np.diff(np.array(lamps, int)).clip(0).sum() == 12
    assert all(min(pose[100:]) < 0.25 and max(pose) > 0.65 for pose in poses)
    assert bench.gate.is_open and bench.status.words == "Stopped by the button."
    assert (
        clinic.calibrator.standing.history[-1].kind == "the wearer's touch-up"
        and clinic.calibrator.model.thumb == "oppose"
    )


def test_one_that_was_cancelled_while_it_started_never_takes_the_hand(tmp_path, fitting_):
    with Clinic(tmp_path, fitting_) as clinic:
        bench, sleep = clinic.bench, clinic.sleep

        def starting(_):
            clinic.sleep, bench.fingers.obstacle[:4] = sleep, 0.4
            bench.press(0.2, 2.5).press(0.2, 2)
            clinic.obey = lambda effort: effort + 0.4
            bench.run(2).poses.clear()
            clinic.obey = lambda effort: effort

        clinic.sleep = starting
        bench.press(6.5, 3).run(3)
    assert "Nothing was changed" in clinic.outcomes[0].words and bench.gate.state == "active"
    assert all(pose[0] == 0.4 for _, pose in bench.poses)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("obey", "words"), [(lambda effort: 0 * effort, "No contraction"), (lambda effort: -effort, "did not look like")]
)
def test_one_in_which_the_cues_were_not_followed_changes_nothing(tmp_path, fitting_, obey, words):
    clinic = Clinic(tmp_path, fitting_)
    clinic.obey = obey
    assert words in from_the_phone(clinic).words


@pytest.mark.parametrize("was_stopped", [False, True])
def test_the_button_ends_one(tmp_path, fitting_, was_stopped):
    clinic = Clinic(tmp_path, fitting_)
    clinic.bench.order("stop" if was_stopped else "resume").run(3)

    def press():
        if (session := clinic.calibrator.session) and session.wearer_s > 3:
            clinic.bench.button_wire.emulator.is_down = session.wearer_s < 3.2

    clinic.each_tick = press
    assert "someone pressed Stop" in from_the_phone(clinic).words and clinic.bench.gate.state == "stopped"


# The second is asked for again as the profile is saved.
@pytest.mark.parametrize("while_it", ["fit", pytest.param("labelled", marks=pytest.mark.lengthy)])
def test_a_stop_ends_one_that_is_fitting_or_saving_on_a_hand_that_was_stopped_already(
    tmp_path, fitting_, monkeypatch, while_it
):
    owner = Session if while_it == "fit" else Takes
    clinic, slow = Clinic(tmp_path, fitting_, person(**MOVED)), getattr(owner, while_it)

    def with_a_stop(session):
        if while_it == "fit" or clinic.calibrator.session.scores.check:
            clinic.bench.order("stop", Source.PHONE).run(0.1)
        return slow(session)

    monkeypatch.setattr(owner, while_it, with_a_stop)
    clinic.bench.order("stop").run(0.1)
    assert from_the_phone(clinic).words == "The routine ended because someone pressed Stop. Nothing was changed."
    assert clinic.bench.status.models == 1 and "mix_up" not in clinic.calibrator.setup.profiles.active_model().info


def test_one_that_loses_its_screen_stops_the_hand_and_says_so(tmp_path, fitting_):
    clinic = Clinic(tmp_path, fitting_)
    clinic.is_watched = False
    assert "its screen was lost" in from_the_phone(clinic).words
    assert clinic.bench.run(3).status.words == "Stopped because a calibration or practice lost its screen."


def test_one_that_loses_its_loop_tells_the_phone_once_there_is_another(tmp_path, fitting_):
    with Clinic(tmp_path, fitting_) as clinic:
        calibrator, session = clinic.calibrator, alone.begin(clinic.calibrator)
        clinic.bench.run(1).process.close()
        calibrator.listen(0)
        calibrator.listen(0)
        assert "control loop was lost" in (words := alone.finish(calibrator, session).words)
        assert clinic.bench.restart().run(0.2).status.news == words


def test_one_from_the_button_that_was_suspended_blames_no_one(tmp_path, fitting_):
    with Clinic(tmp_path, fitting_) as clinic:
        bench, calibrator = clinic.bench.order("open").run(2), clinic.calibrator
        bench.put(loan := Order(Request.LEND, Source.BUTTON, bench.clock.now_s)).run(0.1)
        session = alone.begin(calibrator, hand_cues=True, loan=loan.number)
        bench.run(1)
        clinic.calibrators.clear()
        bench.run(2.2)
        clinic.calibrators.append(calibrator)
        assert "too busy" in alone.finish(calibrator, session).words


def test_a_model_that_cannot_be_touched_up_is_refused_before_any_cue(tmp_path):
    with Clinic(tmp_path, level_model(32, 1000.0)) as clinic, pytest.raises(InputError, match="cannot be touched"):
        alone.begin(clinic.calibrator)


@pytest.mark.parametrize(
    ("errors", "accepted"),
    [
        ({"new": 0.3, "previous": 0.4}, True),
        ({"new": 0.3, "previous": 0.33}, False),
        ({"new": 0.6, "previous": 0.9}, False),
        ({"new": 0.1}, False),
    ],
)
def test_only_what_is_both_good_and_clearly_better_is_accepted(errors, accepted):
    check = {name: ReachingScores(7, 1, 1, 1, error) for name, error in errors.items()}
    assert alone.judged(Scores(check=check)).is_accepted == accepted


@pytest.mark.lengthy
def test_one_that_a_restart_cut_off_is_told_of_and_follow_up_lists_each(tmp_path, fitting_, monkeypatch):
    with Clinic(tmp_path, fitting_) as clinic:
        clinic.obey = lambda effort: 0 * effort
        alone.finish(clinic.calibrator, alone.begin(clinic.calibrator))
        with monkeypatch.context() as patch, pytest.raises(SystemExit):
            patch.setattr(alone, "_carry_through", lambda *_: sys.exit())
            alone.finish(clinic.calibrator, alone.begin(clinic.calibrator))
        clinic.calibrators.pop().hang_up()
        clinic.bench.restart()
        watch = alone.OrphanWatch(calibrator := clinic.another_calibrator())
        clinic.until(lambda: watch.look() or view.for_the_wearer(calibrator)["outcome"] == alone.CUT_OFF)
        assert not clinic.bench.run(31).status.news
        assert view.for_the_wearer(calibrator)["last_touch_up"]["words"] == alone.CUT_OFF
        page = followup.page(calibrator.setup.profiles, calibrator.standing.wearer)
        assert "No contraction" in page and "cut off by a restart" in page


@pytest.mark.lengthy
def test_one_is_not_accepted_over_a_change_of_wearer(tmp_path, fitting_, monkeypatch):
    clinic = Clinic(tmp_path, fitting_, person(**MOVED))
    profiles = clinic.calibrator.setup.profiles
    monkeypatch.setattr(
        alone, "judged", lambda _: (roster.choose(profiles, Wearer("", "B")), alone.Outcome(True, ""))[1]
    )
    assert "fitting was changed" in from_the_phone(clinic).words and profiles.active_model() is None
