import contextlib
import csv
import io
import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.fittings import examined, fitted, following, limb_clinic
from benchmarks.harness.wires import Clock
from myoedge.calibration import backup, restoring, roster, terminaltests
from myoedge.calibration.outcomes import measures, tables
from myoedge.calibration.page.reports import fitting, followup
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records import outcomes
from myoedge.calibration.records.wearers import Wearer
from myoedge.calibration.routine.fittings import FITTINGS
from myoedge.cli.commands.board import outcomes as command
from myoedge.edge.common.errors import InputError
from tests.support import FIXTURES

TAC, MOTION, BLOCKS = outcomes.Test


def reach(corners, target, seconds=10):
    """The path runs straight from each corner, which is a time and a pose, to the next."""
    time_s, (times_s, *joints) = np.arange(0, seconds, 0.02), np.transpose(corners)
    poses = np.column_stack([np.interp(time_s, times_s, joint) for joint in joints])
    return measures.reach(time_s, poses, np.array(target), 0.05, 2.0)


@pytest.mark.parametrize(
    ("corners", "target", "expected"),
    [
        ([(0, 0), (1, 0.5)], [0.5], (0.9, 1, 0)),  # It enters at 0.45.
        ([(0, 0, 0), (1, 0.3, 0), (2, 0.3, 0.5), (9, 0.3, 0.5)], [0.3, 0.5], (1.9, 0.34**0.5 / 0.8, 0)),
        ([(0, 0), (1.4, 0.7), (1.8, 0.5)], [0.5], (1.7, 0.5 / 0.9, 1)),  # It goes through, and comes back.
        ([(0, 0), (1, 0.5), (2.5, 0.5), (3, 1)], [0.5], (None, None, 1)),  # It leaves before the dwell has ended.
        ([(0, 0), (8.5, 0), (9, 0.5)], [0.5], (None, None, 0)),  # The time runs out in the dwell.
        ([(0, 0, 0), (1, 0.5, 0.1)], [0.5, 0], (None, None, 0)),  # A joint that was to stay has moved.
    ],
)
def test_the_tac_measures_agree_with_cases_worked_by_hand(corners, target, expected):
    assert reach(corners, target) == pytest.approx(expected)


def test_a_sensors_jitter_is_no_travel():
    time_s = np.arange(0, 4, 0.02)
    poses = np.minimum(time_s / 2, 0.5) + 0.001 * (-1) ** np.arange(len(time_s))
    assert measures.reach(time_s, poses[:, None], np.array([0.5]), 0.05, 2).path_efficiency > 0.99


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0, 1)), min_size=1, max_size=8))
def test_no_path_is_shorter_than_the_straight_one(points):
    found = reach([(n / 2, *point) for n, point in enumerate(points)], points[-1])
    assert 0 <= found.path_efficiency <= 1 + 1e-9 and found.time_s <= len(points) / 2


@pytest.mark.parametrize(
    ("decisions", "expected"),
    [("..RRR", (0, 0.2, 1)), ("..xxR.RxR", (0.2, 0.6, 3 / 7)), (".xRR.", (0.1, None, None)), (".xx", (None,) * 3)],
)
def test_the_motion_tests_measures_agree_with_cases_worked_by_hand(decisions, expected):
    made = np.array(list(decisions))
    assert measures.selection(np.arange(len(made)) / 10, made != ".", made == "R", 3) == pytest.approx(expected)


@pytest.fixture
def clinic(tmp_path):
    with limb_clinic(tmp_path) as made:
        fitted(made, FITTINGS["two-site"].choices)
        yield made


def stored(clinic):
    calibrator = clinic.calibrator
    return calibrator.setup.profiles.outcomes.all(calibrator.standing.wearer.code)[0]


def test_a_wearer_reaches_targets_of_the_hand_and_the_wrist_and_each_trajectory_is_kept(clinic):
    outcome = terminaltests.run(clinic.calibrator, TAC)
    assert [trial.title for trial in outcome.trials] == ["hand", "wrist"] * 2 + ["hand and wrist"] * 4
    assert outcome.figures["completed"] >= 0.75 and outcome.settings["dwell_s"] == 2 and not outcome.ending
    (kept,) = stored(clinic)
    assert kept.trials == outcome.trials and kept.profile == clinic.calibrator.standing.active
    np.testing.assert_allclose(kept.trials[-1].trajectory[-1][1], clinic.bench.fingers.pose[0], atol=0.02)
    rows = list(csv.DictReader(io.StringIO(tables.trajectories_csv([kept]))))
    assert len(rows) == 2 * sum(len(trial.trajectory) for trial in kept.trials)


def test_the_motion_test_counts_only_the_movement_that_was_asked_for(clinic):
    assert examined(clinic, MOTION).figures["completed"] == 1
    clinic.obey = lambda effort: -effort
    assert examined(clinic, MOTION).figures["completed"] == 0
    profiles, standing = clinic.calibrator.setup.profiles, clinic.calibrator.standing
    report = fitting.page(profiles, clinic.calibrator.setup.tuning, standing.active)
    for page in (followup.page(profiles, standing.wearer), report):
        assert "Motion Test" in page and 'aria-label="Completed, %"' in page and "32 right decisions" in page


def test_a_stop_a_lost_screen_or_a_new_setting_ends_a_test_and_its_finished_trials_are_kept(clinic):
    calibrator, examiner = clinic.calibrator, clinic.calibrator.examiner
    spoilers = {
        "the fitting was changed": calibrator.changed,
        "its screen was lost": lambda: setattr(clinic, "is_watched", False),
        "someone pressed Stop": lambda: clinic.bench.order("stop"),
    }
    for ending, spoil in spoilers.items():
        clinic.is_watched = True
        following(clinic)
        calibrator.begin_test(MOTION)
        with pytest.raises(InputError, match="under way"):
            calibrator.begin_test(TAC)
        clinic.until(lambda: examiner.run.trials)
        spoil()
        clinic.until(lambda: not (examiner.run or examiner.is_storing))
        assert (stored(clinic)[-1].ending, len(stored(clinic)[-1].trials)) == (ending, 1)
    with pytest.raises(InputError, match="stopped"):
        calibrator.begin_test(TAC)


def test_results_are_one_wearers_and_go_with_them_through_a_backup_and_a_deletion(clinic, tmp_path):
    calibrator = clinic.calibrator
    profiles, wearer = calibrator.setup.profiles, calibrator.standing.wearer
    for blocks in (12, 0, 17):
        calibrator.examiner.record_blocks(wearer, calibrator.model, blocks)
    with pytest.raises(InputError, match="150"):
        calibrator.examiner.record_blocks(wearer, None, 151)
    assert "Box and Blocks" not in followup.page(profiles, profiles.wearers.kept(Wearer("", "Bo")))
    backup.write(profiles, file := io.BytesIO())
    roster.delete(profiles, wearer)
    assert not list(tmp_path.rglob("outcomes"))
    for _ in range(2):
        restoring.restore(profiles, calibrator.setup.tuning, io.BytesIO(file.getvalue()), "it")
    assert [one.figures["blocks"] for one in profiles.outcomes.all(wearer.code)[0]] == [12, 0, 17]


def test_the_command_records_lists_and_exports(clinic, cli, tmp_path):
    roster.rename(clinic.calibrator.setup.profiles, clinic.calibrator.standing.wearer, "=Ann")
    found = cli.json("outcomes", clinic.bench.path, "--blocks", 21, "--csv", tmp_path / "out.csv")
    assert [(one["test"], one["figures"]) for one in found["outcomes"]] == [(BLOCKS, {"blocks": 21})]
    (row,) = csv.DictReader(io.StringIO((tmp_path / "out.csv").read_text("utf-8-sig")))
    assert (row["wearer"], row["blocks"], row["decoder"]) == ("'=Ann", "21", "two-site")
    assert cli.json("outcomes", clinic.bench.path) == found
    assert not cli.json("outcomes", clinic.bench.path, "--remove", found["outcomes"][0]["id"])["outcomes"]
    assert cli.run("outcomes", clinic.bench.path, "--csv", "same.csv", "--trajectories", "same.csv")[0] == 2


def test_the_command_runs_a_test_by_its_name(clinic, cli, monkeypatch):
    monkeypatch.setattr(command, "calibrator_for", lambda _: contextlib.nullcontext(clinic.calibrator))
    (found,) = cli.json("outcomes", clinic.bench.path, "--run", "motion")["outcomes"]
    assert (found["test"], found["figures"]["trials"]) == (MOTION, 6)


def test_the_terminal_times_the_practice_and_the_test_and_asks_until_it_has_a_count(monkeypatch):
    monkeypatch.setattr("sys.stdin", io.StringIO("\n\nmany\n14\n"))
    start_s = (clock := Clock()).monotonic()
    assert terminaltests.timed_blocks(clock) == 14 and clock.monotonic() - start_s == pytest.approx(75)


def test_a_stored_result_of_version_1_opens_and_a_damaged_or_newer_one_hides_no_other(tmp_path):
    profiles = Profiles(tmp_path, tmp_path / "m.myo")
    wearer = profiles.wearers.kept(Wearer("", "Ann"))
    (folder := profiles.wearers.folder_of(wearer.code) / outcomes.FOLDER).mkdir()
    shutil.copy(FIXTURES / "outcome-1.json", folder / "00000000.json")
    (folder / "11111111.json").write_text("{")
    (folder / "22222222.json").write_text(json.dumps({"version": 2}))
    (found,), problems = profiles.outcomes.all(wearer.code)
    assert (found.test, found.figures["completed"], found.trials[0].trajectory[-1]) == (TAC, 1, (3, 0.5))
    assert "damaged" in problems[0] and "upgrade" in problems[1] and "damaged" in followup.page(profiles, wearer)
