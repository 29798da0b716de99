import pytest

from benchmarks.harness.virtual import CLOSE_UV, Bench
from myoedge.cli import describe
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.safety.states import Request, Source
from myoedge.edge.safety.vitals import Battery, Vitals
from myoedge.edge.wearer import warnings
from myoedge.targets.emulators.hands import inspire


@pytest.mark.parametrize(
    ("vitals", "causes"),
    [
        (Vitals(False, 74, Battery(16, 16), 59), []),
        (Vitals(battery=Battery(15)), ["battery-low"]),
        (Vitals(battery=Battery(60, 15)), ["battery-low"]),
        (Vitals(battery=Battery(0)), ["battery-empty", "battery-low"]),
        (Vitals(battery=Battery(3, is_charging=True)), []),
        (Vitals(True, 75, hand_c=60), ["under-voltage", "hand-hot", "board-hot"]),
    ],
)
def test_when_it_warns(vitals, causes):
    assert vitals.causes() == causes


def test_a_dip_of_the_supply_is_told_for_a_while_is_logged_and_leaves_the_hand_working(tmp_path, monkeypatch):
    monkeypatch.setattr(warnings, "LASTING_S", 4)
    readings, outlets = [], {"read_board": lambda: readings.pop() if readings else Vitals(False, 51.0)}
    bench = Bench("cyton", log=RunLog(tmp_path, 10**7), outlets=outlets).arm()
    readings.append(Vitals(True, 52.0))
    assert bench.run(3.5, CLOSE_UV).status.vitals.cautions == ("under-voltage",) and bench.fingers.pose[0] > 0.9
    assert not bench.run(2).status.vitals.cautions
    bench.order(Request.STOP, Source.PHONE)
    bench.run(0.1).loop.__exit__()
    found = describe.run_log(bench.loop.log.path)
    assert [event.partition(": ")[2] for event in found["events"]] == [
        "under-voltage",
        "stop (phone)",
    ]
    assert found["power_and_heat"] == "Supply good, board 51 °C." and not found["replay"]["different"]


def test_an_rh56_is_warned_of_while_it_still_works():
    bench = Bench("cyton", "inspire").arm()
    assert bench.run(1.5).status.vitals.words == "Hand 38 °C."
    bench.hand_wire.emulator.store(inspire.TEMPERATURE + 4, bytes([63]))
    assert bench.run(2).status.vitals.cautions == ("hand-hot",) and not bench.gate.faults
    bench.hand_wire.emulator.errors[2] = inspire.HOT
    assert bench.run(2).status.vitals.cautions[0] == "hand-overheated"


def test_an_ability_hand_tells_only_that_it_has_overheated():
    bench = Bench("cyton").arm()
    for bench.hand_wire.emulator.overheated, cautions in ((True, ("hand-overheated",)), (False, ())):
        assert bench.run(2).status.vitals.cautions == cautions
