"""Regrouping a routine's fingers, and what is kept of one that is not accepted."""

import pytest

from benchmarks.harness import clinic
from benchmarks.harness.fastclinic import person
from myoedge.calibration import requests, roster
from myoedge.calibration.page.reports import fitting
from myoedge.calibration.records import unfinished
from myoedge.calibration.routine.grouping import Grouping
from myoedge.calibration.routine.plan import Choices, RoutineRequest
from myoedge.calibration.session import Session
from myoedge.edge.common.errors import InputError
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.model import modelfile
from tests.calibration.test_backup import backed_up, restore
from tests.support.board import Board

GRIDS = ((8, 4), (8, 4))
FACTS = StreamFacts(64, 1000.0, GRIDS)
GRIPS = '[grips]\n1 = "pinch"\n2 = "tripod"\n4 = "power"\n'


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path / "board", GRIPS)


def begin(board, **choices):
    return Session(requests.completed(Choices(**choices), board.setup.tuning, board.profiles), FACTS, board.profiles)


def resume(board, facts=FACTS):
    start = requests.resumed(board.profiles.unfinished.identities()[-1], board.setup.tuning, board.profiles)
    return Session(start, facts, board.profiles)


def as_one(effort):
    effort = effort.copy()
    effort[1:3] = max(effort[1:3], key=abs)
    return effort


def test_a_merge_is_asked_for_once_and_leaving_out_then_drops_one_finger_and_can_be_undone(board):
    wearer = person(GRIDS)
    session = clinic.perform(begin(board), wearer, as_one)
    session.regroup("merge", 2, 1)
    assert clinic.perform(session, wearer, as_one).phase == "review", session.message
    assert not session.takes.warnings()
    session.regroup("merge", 2, 1)
    session.regroup("leave-out", 2)
    assert session.merged.columns == ("index", "middle") and not session.takes.warnings()
    session.regroup("separate", 2)
    assert session.merged.columns == ("index", "middle", "ring") and session.phase == "review"
    assert "just like middle" in session.takes.warnings()[0]


def test_the_last_finger_stays_and_an_existing_models_fingers_cannot_change():
    grouping = Grouping(RoutineRequest(fingers=("index", "ring")))
    grouping.leave_out(0)
    for change in (lambda: grouping.leave_out(1), lambda: grouping.merge(0, 1), lambda: grouping.separate(2)):
        with pytest.raises(InputError):
            change()
    with pytest.raises(InputError, match="cannot change"):
        Grouping(RoutineRequest(touch_up=True)).leave_out(0)


def test_merged_grips_give_the_one_merged_into_and_the_report_and_another_rig_know(board, tmp_path):
    session = begin(board, target="gesture", wearer="A")
    session.regroup("merge", 0, 1)
    identity = clinic.fitted(session, person(GRIDS)).accept()
    assert session.model.classes == (0, 2, 4) and not board.profiles.unfinished.identities()
    report = fitting.page(board.profiles, board.setup.tuning, identity)
    assert "pinch (1) into tripod (2)" in report and "power (4)" in report and "Grip 4" not in report
    (touch_up := begin(board, touch_up=True)).phase = "review"
    assert touch_up.actions == ("redo", "fit")
    other = Board(tmp_path / "other", GRIPS.replace("power", "open"))
    assert "[grips] are not" in restore(other, backed_up(board)).words and other.mark is None


def test_a_routine_that_was_cut_off_goes_on_where_it_was_on_any_board_and_can_be_studied(board, cli, tmp_path):
    wearer, session = person(GRIDS), begin(board, wearer="A")
    session.regroup("leave-out", 1)
    clinic.perform(session, wearer, lambda effort: effort * (session.at < 7))
    (listed,) = cli.json("profiles", board.rig)["unfinished"]
    assert listed["wearer"] == "A" and "cut off" in listed["kind"]
    with pytest.raises(InputError, match="amplifier"):
        resume(board, StreamFacts(64, 2000.0, GRIDS))
    (board.profiles.unfinished.path(listed["id"]) / "recordings/step-04.npz").write_bytes(b"torn by a power cut")

    other = Board(tmp_path / "other")
    for _ in range(2):
        restore(other, backed_up(board))
    assert len(other.profiles.unfinished.identities()) == 1
    again = resume(other)
    assert (again.at, again.takes.waiting(), again.merged.columns) == (3, [3, 8, 9], ("index", "ring"))
    clinic.perform(again, wearer).redo(7)
    assert not clinic.fitted(again, wearer).scores.kept_despite
    again.end("It was cancelled.")
    cli("profiles", other.rig, "--copy", other.profiles.unfinished.identities()[0], "study")
    assert cli.json("inspect", "study/recordings/step-03.npz")["fingers"] == ["index", "middle", "ring"]
    assert resume(other).phase == "review"


def test_only_the_newest_are_kept_and_they_go_with_their_wearer(board, monkeypatch):
    monkeypatch.setattr(unfinished, "KEPT", 2)
    for name in "ABAA":
        session = begin(board, wearer=name)
        while not session.verdicts:
            session.feed(person(GRIDS).perform(lambda _: [0, 0, 0], 4000).emg)
        session.end("It was cancelled.")
    assert [identity[-1] for identity in board.profiles.unfinished.identities()] == ["2", "3", "4"]
    roster.delete(board.profiles, board.profiles.wearers.named("A"))
    assert len(list(board.profiles.folder.rglob("*.npz"))) == 1


@pytest.mark.lengthy
def test_a_desktop_model_that_is_touched_up_by_name_becomes_that_wearers(board):
    wearer = person(GRIDS)
    modelfile.save(clinic.fitted(begin(board), wearer).model, board.model_path)
    board.count(board.wearer.code, 60)
    clinic.fitted(begin(board, wearer="A", touch_up=True), wearer).accept()
    board.profiles.roll_back()
    assert board.wearer.name == "A" and "mix_up" not in board.profiles.active_model().info
    assert board.profiles.totals.usage.read()[0].wearer == board.wearer.code


def test_a_routine_with_damaged_notes_is_listed_and_one_whose_wearer_is_deleted_stores_nothing(board):
    session, rest = begin(board, wearer="A"), person(GRIDS).perform(lambda _: [0, 0, 0], 5000).emg
    session.feed(rest)
    next(board.profiles.folder.rglob("routine.json")).write_text("")
    assert [one.can_go_on for one in board.profiles.unfinished.all()] == [False]
    roster.delete(board.profiles, session.wearer)
    session.feed(rest)
    assert "has been deleted" in session.message
    session.end("It was cancelled.")
    assert not board.profiles.wearers.all()
