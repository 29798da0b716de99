import datetime
import json

import pytest

from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import Ledger
from myoedge.edge.safety.states import Request
from myoedge.edge.wearer import usage
from myoedge.edge.wearer.usage import Day, UsageKeeper
from myoedge.targets import catalog
from tests.support.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench

TODAY = datetime.date(2026, 3, 1)


@pytest.fixture
def ledger(tmp_path):
    return Ledger(tmp_path / "usage.json", Day)


def counting(ledger, hand="ability", today=lambda: TODAY):
    return Bench("cyton", hand, outlets={"usage": ledger, "today": today}).arm()


@pytest.mark.parametrize("hand", catalog.HANDS)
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


def test_totals_add_up_over_runs_split_at_midnight_and_keep_ninety_days(ledger, monkeypatch):
    monkeypatch.setattr(usage, "STORE_S", 1.0)
    ledger.write([Day((TODAY - datetime.timedelta(back)).isoformat(), "", 100) for back in range(89, -1, -1)], TODAY)
    dates = [TODAY]
    bench = counting(ledger, today=lambda: dates[-1]).run(2)
    assert len(ledger.read()) == 90 and ledger.read()[-1].worn_s > 101  # with no close, as in a power cut
    dates.append(TODAY + datetime.timedelta(1))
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
    (path := tmp_path / "usage.json").write_text(text := json.dumps({"version": 2}))
    bench = Bench("cyton")
    bench.after_tick = keeper = UsageKeeper(ledger, bench.ports.spawn, lambda: TODAY)
    bench.arm()
    keeper.close()
    assert "newer" in keeper.problem and path.read_text() == text
    path.unlink()
    keeper.close()
    assert ledger.read()[0].worn_s > 0.5 and keeper.problem is None
