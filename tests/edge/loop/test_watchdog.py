import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

import pytest

from benchmarks.harness.live import until
from benchmarks.harness.virtual import CLOSE_UV, Bench
from myoedge.edge.loop import process
from myoedge.edge.loop.process import supervised
from myoedge.targets.emulators.hands.ability import DUTY

BRAKE = "7e 50 42" + " 00" * 12 + " 6e 7e"


@pytest.fixture
def bench():
    return Bench("cyton").arm().run(0.3, CLOSE_UV)


def test_a_hung_loop_is_braked_once_and_nothing_keeps_the_command_alive(bench):
    for _ in range(2):
        (written := bench.hand_wire.written).clear()
        bench.idle(0.105, bench.loop.brake_if_hung)
        assert not written
        bench.idle(0.015, bench.loop.brake_if_hung)
        assert [frame.hex(" ") for frame in written] == [BRAKE]
        assert len(bench.idle(0.6, bench.loop.brake_if_hung).hand_wire.written) == 1
        bench.arm().run(0.1)


@pytest.mark.parametrize(("absent_s", "hung_s"), [(0.04, 0.09), (0.06, 0.07), (0.08, 0.05)])
def test_a_hang_after_the_samples_have_ceased_does_not_start_the_count_again(bench, absent_s, hung_s):
    bench.amplifier_wire.silent = True
    assert bench.run(absent_s).gate.state == "active"
    (written := bench.hand_wire.written).clear()
    for passed_s, frames in ((hung_s - 0.005, []), (0.01, [BRAKE])):
        bench.clock.now_s += passed_s
        bench.loop.brake_if_hung()
        assert [frame.hex(" ") for frame in written] == frames


def test_an_opening_is_not_braked_sooner_for_want_of_samples(bench):
    bench.amplifier_wire.silent = True
    assert bench.order("open").run(0.08).gate.state == "opening"
    bench.hand_wire.written.clear()
    assert not bench.idle(0.105, bench.loop.brake_if_hung).hand_wire.written


def test_the_watchdog_sleeps_until_a_hang_could_first_show(bench, monkeypatch):
    sleeps = []
    monkeypatch.setattr(process, "time", SimpleNamespace(sleep=lambda s: sleeps.append(s) or time.sleep(s)))
    with supervised(bench.loop):
        bench.loop.tick()
        for passed_s, sleep_s in ((0.03, 0.08), (0.075, 0.015)):
            bench.idle(passed_s)
            until(lambda sleep_s=sleep_s: sleeps[-1:] == [pytest.approx(sleep_s)], 10)


def test_a_stall_is_a_fault_and_what_waited_it_out_is_not_believed(bench):
    bench.idle(0.12).loop.tick()
    assert {"stalled", "hand-silent"} <= set(bench.gate.faults)


def test_a_brake_is_a_fault_even_if_the_tick_was_under_way(bench):
    bench.clock.now_s += 0.12
    bench.loop.brake_if_hung()
    bench.clock.now_s -= 0.1
    bench.loop.tick()
    assert "stalled" in bench.gate.faults


def test_a_hand_that_was_lost_is_a_fault_at_once(bench):
    bench.hand_wire.unplugged = True
    bench.loop.tick()
    assert bench.gate.faults == ("hand-silent",)


def watchdogs():
    return [thread for thread in threading.enumerate() if thread.name == "watchdog"]


def test_a_supervised_loop_is_watched_and_ends_with_the_hand_let_go(bench):
    with supervised(bench.loop):
        bench.arm().run(0.2, CLOSE_UV).clock.now_s += 0.15
        until(lambda: bench.hand_wire.emulator.mode == DUTY, 10)
    assert bench.hand_wire.emulator.mode is None and until(lambda: not watchdogs(), 10)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT])
def test_a_signal_ends_the_loop_and_a_second_one_does_not_wait_for_it(bench, number):
    before = signal.getsignal(number)
    with supervised(bench.loop):
        handler = signal.getsignal(number)
        assert handler != before
        try:
            handler()
        except KeyboardInterrupt:
            pytest.fail("the first must let the tick finish")
        assert bench.loop.ending
        with pytest.raises(KeyboardInterrupt):
            handler()
    assert signal.getsignal(number) == before


def test_a_loop_can_be_supervised_off_the_main_thread(bench):
    def run():
        with supervised(bench.loop):
            return len(watchdogs())

    with ThreadPoolExecutor() as pool:
        assert pool.submit(run).result()
