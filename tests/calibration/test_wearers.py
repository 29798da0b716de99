"""Each wearer's records are their own."""

import dataclasses
import json
import os
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness import ROOT
from myoedge.calibration import adjusting, requests, roster
from myoedge.calibration.page import people
from myoedge.calibration.page.reports import fitting, followup
from myoedge.calibration.records.totals import rows_of, usage_csv
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.scores import ReachingScores, Scores
from myoedge.calibration.standing import Standing
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from tests.support import need, spoil
from tests.support.board import Board, model

ACCEPTING = """
import sys
from pathlib import Path
from myoedge.app.clinic import setup_of
from tests.support.board import STEP, model
profiles = setup_of(Path(sys.argv[1])).profiles
print(flush=True), input()
for mark in range(3, 9):
    profiles.accept(profiles.wearers.called("A"), model(mark), "calibration", [STEP])
"""


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path / "board")


def start(board, **choices):
    return requests.completed(Choices(**choices), board.setup.tuning, board.profiles)


def grasps(board):
    board.profiles.tidy_if_free()
    return [day.grasps for day in rows_of(board.wearer, board.profiles.totals.usage)]


@pytest.mark.parametrize("is_old", [False, True])
def test_a_routine_starts_from_its_own_wearers_fitting_or_from_none(board, is_old):
    first = board.fit("A", 3)
    board.fit("B", 4)
    board.profiles.adjust(adjusting.slider("speed", 0.5))
    if is_old:
        board.as_an_earlier_release_left_it()
    board.profiles.activate(first)
    own, other = start(board, touch_up=True), start(board, touch_up=True, wearer="B")
    assert (own.wearer.name, own.model.signal.warmup_steps, own.is_worn) == ("A", 3, True)
    assert (other.model.signal.warmup_steps, other.model.speed, other.is_worn) == (4, 0.5, False)
    assert start(board, wearer="C").model is None
    with pytest.raises(InputError, match="no calibration to touch up"):
        start(board, touch_up=True, wearer="C")


def test_a_new_wearer_is_not_refitted_from_anothers_network(board):
    board.profiles.accept(Wearer("", "A"), dataclasses.replace(model(3), decoder="cnn"), "refit")
    assert start(board).request.refit and not start(board, wearer="B").request.refit


@pytest.mark.parametrize("is_old", [False, True])
def test_choosing_a_wearer_gives_the_hand_what_they_wore_last_or_nothing(board, is_old):
    worn, _ = board.fit("A", 3), board.fit("A", 4)
    board.profiles.activate(worn)
    if is_old:
        board.as_an_earlier_release_left_it()
    roster.choose(board.profiles, Wearer("", "B"))
    assert (board.mark, board.wearer.name) == (None, "B")
    with pytest.raises(InputError, match="No profile of this wearer"):
        board.profiles.roll_back()
    roster.choose(board.profiles, board.profiles.wearers.named("a"))
    assert (board.mark, board.wearer.name) == (3, "A")


def test_a_wearer_whose_profile_the_rig_refuses_is_chosen_with_no_model(board):
    board.fit("A", 3), board.fit("B", 4)
    board.rig.write_text(f'backend = "onnx"\n{board.rig.read_text()}')
    assert roster.choose(board.profiles, board.profiles.wearers.named("A"))
    assert (board.mark, board.wearer.name) == (None, "A")


def test_a_desktop_model_keeps_its_totals_and_is_not_filed_under_the_next_wearer(board):
    board.fit("A", 3)
    modelfile.save(model(7), board.model_path)
    board.count("", 60)
    assert board.wearer.is_unnamed and grasps(board) == [60]
    board.profiles.adjust(adjusting.slider("speed", 0.5))
    assert board.wearer.is_unnamed and grasps(board) == [60]
    unnamed = board.wearer
    code = board.fit("B", 4)[:8]
    assert len(board.profiles.history(code)) == 1 and grasps(board) == []
    roster.choose(board.profiles, unnamed)
    roster.rename(board.profiles, board.wearer, "C")
    assert (board.mark, board.wearer.name, grasps(board)) == (7, "C", [60])


def test_each_model_that_is_copied_by_hand_has_its_own_wearer_who_can_join_a_known_one(board):
    own = board.fit("A", 3)
    for mark in (6, 7, 8):
        modelfile.save(model(mark), board.model_path)
        board.count(board.profiles.active_model().wearer_code, mark)
        if mark > 6:
            board.profiles.adjust(adjusting.slider("speed", 0.5))
            assert grasps(board) == [mark] and len(board.profiles.history(board.wearer.code)) == 1
    unnamed = board.wearer
    roster.rename(board.profiles, unnamed, "a")
    board.count(unnamed.code, 1)  # The loop's last minute comes late.
    assert (board.wearer.name, board.mark, board.profiles.active_model().speed, grasps(board)) == ("A", 8, 0.5, [9])
    assert len(board.profiles.wearers.all()) == 3 and board.profiles.roll_back() == own


def test_an_earlier_releases_totals_without_a_code_go_to_no_one_who_comes_later(board):
    board.fit("A", 3)
    board.count("", 60)
    assert grasps(board) == [] and [one.is_unnamed for one in board.profiles.wearers.all()] == [False, True]
    modelfile.save(model(7), board.model_path)
    assert grasps(board) == []


def test_totals_that_an_earlier_release_hid_at_a_slider_move_are_shown_again(board):
    board.profiles.accept(Wearer("", "Wearer"), model(3), "from the desktop")
    board.as_an_earlier_release_left_it()
    board.count("", 60)
    assert grasps(board) == [60]


def test_a_renamed_wearer_keeps_everything_and_the_old_name_is_gone(board, cli):
    board.fit("Berta", 4)
    board.count(board.fit("Anna", 3)[:8], 5)
    assert "has that name" in cli.refused("profiles", board.rig, "--rename", " BERTA")
    listed = cli.json("profiles", board.rig, "--rename", "=Zoë, <b>")
    assert [one["wearer"] for one in listed["profiles"]] == ["Berta", "=Zoë, <b>"] and grasps(board) == [5]
    assert not any(b"Anna" in data for data in board.files().values())
    assert usage_csv(board.wearer, board.profiles.totals).splitlines() == [
        "wearer,date,date_is_known,worn_s,following_s,grasps,holds_stopped",
        '"\'=Zoë, <b>",2026-03-01,yes,100.0,90.0,5,1',
    ]


@pytest.mark.parametrize(("name", "left"), [("Anna", None), ("Berta", 3)])
def test_a_deleted_wearer_leaves_nothing_and_takes_nothing_of_anothers(board, cli, name, left):
    codes = {one: board.fit(one, mark)[:8] for one, mark in (("Berta", 4), ("Anna", 3))}
    for code in codes.values():
        board.count(code, 5)
    shutil.copy(board.profiles.totals.usage.path, aside := board.profiles.folder / "rig.toml.usage.damaged-0000")
    assert "--yes" in cli.refused("profiles", board.rig, "--delete", name)
    (kept,) = cli.json("profiles", board.rig, "--delete", name, "--yes")["wearers"]
    assert board.mark == left and (left or board.wearer is None)
    assert not any(codes[name] in path or name.encode() in data for path, data in board.files().items())
    assert {row.wearer for _, one in board.profiles.totals.of_every_rig() for row in one.read()} == {kept["code"]}
    assert [code in aside.read_text() for code in (codes[name], kept["code"])] == [False, True]
    if left is None:
        assert "No profile" in cli.refused("profiles", board.rig, "--roll-back")


def test_an_added_model_is_used_and_can_be_rolled_back(board, cli, tmp_path):
    modelfile.save(model(7), tmp_path / "desk.myo")
    board.fit("A", 3)
    cli("profiles", board.rig, "--add", "desk.myo")
    assert (board.mark, board.wearer.name) == (7, "A")
    cli("profiles", board.rig, "--roll-back")
    assert board.mark == 3
    cli("profiles", board.rig, "--add", "desk.myo", "--wearer", "B")
    assert (board.mark, board.wearer.name) == (7, "B")
    before = board.files()
    assert "not a myoedge model" in cli.refused("profiles", board.rig, "--add", board.rig, "--wearer", "C")
    assert board.files() == before


@pytest.mark.parametrize("text", ["", "[", '{"version": 1}', '{"version": 99}'])
def test_a_damaged_profile_blocks_no_routine_no_slider_and_no_roll_back(board, text):
    board.fit("A", 3)
    damaged = board.profiles.path(board.fit("A", 4)) / "profile.json"
    board.profiles.adjust(adjusting.slider("gain", 2, "ring"))
    damaged.write_text(text)
    assert start(board, touch_up=True).request.wearer == "A"
    board.profiles.adjust(adjusting.slider("speed", 0.5))
    assert board.profiles.active_model().outputs[2].gain == 2 and board.mark == 4
    board.profiles.roll_back()
    assert board.mark == 3 and damaged.read_text() == text


@given(data=st.data())
def test_no_spoilt_record_keeps_the_page_from_showing(tmp_path_factory, data):
    board = Board(tmp_path_factory.mktemp("board"))
    identity = board.fit("A", 3)
    board.count(identity[:8], 5)
    path = data.draw(
        st.sampled_from(sorted(name.replace(identity[:8], "?") for name in board.files() if name.endswith(".json")))
    )
    path = board.rig.parent / path.replace("?", identity[:8])
    spoil(document := json.loads(path.read_text()), data)
    path.write_text(json.dumps(document))
    json.dumps(people.shown(Standing().renewed(board.profiles), ()), allow_nan=False)
    assert "Follow-up" in followup.page(board.profiles, board.wearer) and start(board).model


def test_processes_that_accept_at_once_lose_no_profile(board):
    command = [sys.executable, "-c", ACCEPTING, board.rig]
    both = [subprocess.Popen(command, cwd=ROOT, stdin=subprocess.PIPE, stdout=subprocess.PIPE) for _ in range(2)]
    assert all(process.stdout.readline() for process in both)
    for process in both:
        process.stdin.write(b"\n"), process.stdin.close(), process.stdout.close()
    assert [process.wait() for process in both] == [0, 0]
    history = board.profiles.history()
    assert [one.previous for one in history] == [None, *(one.id for one in history[:-1])] and len(history) == 12
    assert len(board.profiles.wearers.all()) == 1


def test_whatever_sudo_writes_belongs_to_the_service(board, cli, tmp_path):
    need(os.getuid() == 0, "root")
    os.chown(board.rig.parent, 4321, 4321)
    board.fit("A", 3), board.fit("A", 4), board.count(board.wearer.code, 1)
    for words in (["--roll-back"], ["--backup", "b.tar"], ["--delete", "A", "--yes"], ["--restore", "b.tar"]):
        cli("profiles", board.rig, *words)
        assert {path.stat().st_uid for path in board.rig.parent.rglob("*") if path != board.rig} == {4321}


def test_a_model_file_that_cannot_be_read_is_moved_aside_and_never_opened(board, monkeypatch):
    identity = board.fit("A", 3)
    board.model_path.unlink()
    board.model_path.mkdir()  # Not even root can read this as a file.
    assert Standing().renewed(board.profiles).is_model_unreadable
    board.profiles.activate(identity)
    assert board.mark == 3 and list(board.profiles.folder.glob("wearers/*/unreadable-*"))


def test_a_touch_ups_report_tells_what_an_earlier_profile_left_out(board):
    inherited = dataclasses.replace(model(3), info={"left_out": ["little"]})
    identity = board.profiles.accept(Wearer("", "A"), inherited, "touch-up", scores=Scores(left_out=()))
    assert "Not decoded: little" in fitting.page(board.profiles, board.setup.tuning, identity)


def test_an_earlier_releases_report_no_longer_shows_another_wearers_score(board):
    other, own = board.fit("A", 3), board.fit("B", 4)
    check = {name: ReachingScores(6, 0.5, 1.0, 1.0) for name in ("new", "previous")}
    identity = board.profiles.accept(board.wearer, model(5), "calibration", scores=Scores(check=check))
    for previous in (own, other):
        board.profiles.amend(identity, previous=previous)
        assert ("previous" in fitting.page(board.profiles, board.setup.tuning, identity)) == (previous == own)
