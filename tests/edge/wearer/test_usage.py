import datetime
import json

import pytest

from benchmarks.harness.virtual import CLOSE_UV, FEELING_HANDS, OPEN_UV, REST_UV, Bench
from myoedge.edge.common.dates import Calendar
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import Ledger
from myoedge.edge.safety.states import Request, Source
from myoedge.edge.wearer import usage
from myoedge.edge.wearer.usage import Day, UsageKeeper
from tests.support.dates import Board, epoch_s

TODAY = datetime.date(2026, 3, 1)


@pytest.fixture
def board():
    return Board()


@pytest.fixture
def ledger(tmp_path, board):
    return Ledger(tmp_path / "usage.json", Day, Calendar(tmp_path, board))


def counting(ledger, hand="ability"):
    return Bench("cyton", hand, outlets={"usage": ledger}).arm()


@pytest.mark.parametrize("hand", FEELING_HANDS)
def test_it_counts_time_grasps_and_holds_by_cause(ledger, hand):
    bench = counting(ledger, hand)
    bench.run(2.2, CLOSE_UV).run(1.5, OPEN_UV)  # a fist is no grasp
    bench.fingers.obstacle[:4] = 0.4
    bench.run(1.5, CLOSE_UV).run(0.4, REST_UV).amplifier_wire.unplugged = True
    bench.run(2).amplifier_wire.unplugged = False
    bench.arm().run(0.5, CLOSE_UV).run(1, OPEN_UV).run(1.5, CLOSE_UV).order(Request.STOP)
    bench.run(1).close()
    (day,) = ledger.read()
    day.holds.pop("artefact", None)  # this muscle's leaps can pass for one
    assert (day.date, day.grasps, day.holds) == ("2026-03-01", 2, {"emg-absent": 1, "stopped": 1})
    assert day.following_s == pytest.approx(8.8, abs=0.3) and 10.5 < day.worn_s < 12


def test_totals_add_up_over_runs_split_at_midnight_and_keep_ninety_days(ledger, board, monkeypatch):
    monkeypatch.setattr(usage, "STORE_S", 1.0)
    ledger.add(*[Day((TODAY - datetime.timedelta(back)).isoformat(), "", 100) for back in range(89, -1, -1)])
    bench = counting(ledger).run(2)
    assert len(ledger.read()) == 90 and ledger.read()[-1].worn_s > 101  # with no close, as in a power cut
    board.wait(86_400)
    bench.run(2.5)
    assert len(days := ledger.read()) == 90 and (days[0].date, days[-1].date) == ("2025-12-03", "2026-03-02")


@pytest.mark.parametrize("text", ["", "[]", '{"version": 1, "rows": [{"date": 5}]}'])
def test_a_damaged_file_is_set_aside(ledger, tmp_path, text):
    (tmp_path / "usage.json").write_text(text)
    with pytest.raises(InputError, match="damaged"):
        ledger.read()
    counting(ledger).close()
    assert len(ledger.read()) == 1 and [path.read_text() for path in tmp_path.glob("*.damaged-*")] == [text]


def test_a_newer_file_is_left_alone_and_the_counts_wait(ledger, tmp_path):
    (path := tmp_path / "usage.json").write_text(text := json.dumps({"version": 3}))
    bench = Bench("cyton")
    bench.after_tick = keeper = UsageKeeper(ledger, bench.ports.spawn)
    bench.arm()
    keeper.close()
    assert "newer" in keeper.problem and path.read_text() == text
    path.unlink()
    keeper.close()
    assert ledger.read()[0].worn_s > 0.5 and keeper.problem is None


def wear(ledger, board, hours):
    for _ in range(hours):
        board.wait(3600)
        ledger.add(ledger.stamped(Day("", "abcd0123", 3600)))


def test_thirty_days_of_eight_hours_on_an_offline_board_stay_thirty(ledger, board):
    board.is_online = False
    for _ in range(30):
        board.switch_on()
        wear(ledger, board, 8)
    assert [(day.worn_s, bool(day.boot)) for day in ledger.read()] == [(8 * 3600, True)] * 30


def test_a_screen_dates_what_was_counted_since_the_board_was_switched_on_and_nothing_earlier(ledger, board):
    board.is_online = False
    for _ in range(2):
        board.switch_on()
        wear(ledger, board, 3)
    noon_in_auckland_s = datetime.datetime(2026, 6, 9, 0, tzinfo=datetime.UTC).timestamp()
    assert ledger.calendar.learn(noon_in_auckland_s, 720) and not ledger.calendar.learn(noon_in_auckland_s + 2, 720)
    wear(ledger, board, 1)
    board.switch_on()
    assert ledger.calendar.now().is_guess
    assert [(day.date, day.worn_s / 3600, day.boot) for day in ledger.read()] == [
        ("2026-03-01", 3, "boot-1"),
        ("2026-06-09", 4, ""),
    ]


@pytest.mark.parametrize("is_online", [False, True])
@pytest.mark.parametrize("wrong", ["1971-01-01", "2087-05-05"])
def test_a_moment_under_a_wrong_date_erases_nothing(ledger, board, wrong, is_online):
    ledger.add(*(kept := [Day(str(TODAY - datetime.timedelta(back)), "abcd0123", 100) for back in range(60, 0, -1)]))
    board.is_online = is_online
    for board.now_s in (epoch_s(wrong), epoch_s("2026-03-01")):
        board.switch_on()
        wear(ledger, board, 1)
    assert ledger.read()[:60] == kept and len(ledger.read()) == 62


@pytest.mark.parametrize(("told_s", "zone_min"), [(0, 0), (float("nan"), 0), (1e18, 0), (epoch_s("2026-06-01"), 9999)])
def test_an_impossible_date_from_a_screen_is_refused(ledger, board, told_s, zone_min):
    board.is_online = False
    with pytest.raises(InputError, match="cannot be right"):
        ledger.calendar.learn(told_s, zone_min)
    assert ledger.calendar.now().is_guess


def test_a_board_that_knows_the_date_takes_none_from_a_screen(ledger):
    assert not ledger.calendar.learn(epoch_s("2030-01-01"), 0) and ledger.calendar.now().time.date() == TODAY


def test_a_stop_counts_while_the_hand_is_held_too_and_is_stored_at_once(ledger):
    bench = counting(ledger)
    bench.amplifier_wire.unplugged = True
    bench.run(1).order(Request.STOP, Source.PHONE).run(0.2).order(Request.OPEN).run(2)
    assert ledger.read()[0].holds == {"emg-absent": 1, "stopped": 1}  # with no close, as in a power cut


def test_the_loops_last_minute_does_not_bring_a_deleted_wearer_back(ledger, board):
    wear(ledger, board, 1)
    ledger.forget("abcd0123")
    board.wait(60)
    ledger.add(ledger.stamped(Day("", "abcd0123", 60)))
    assert ledger.read() == []
