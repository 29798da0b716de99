"""Ticks that follow the samples, on a virtual clock."""

import numpy as np
import pytest

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, attach, level_model
from benchmarks.harness.wires import Clock
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.loop.logreader import LogReader
from myoedge.edge.loop.runlog import RunLog

EXACT = ("quattrocento", "sessantaquattro", "muovi", "cyton", "myo", "emager", "framed", "ads1299", "mcp3008")


def paced(amplifier="quattrocento", hand="ability", step_s=1 / 32, **settings):
    device = attach(amplifier, Clock())[0]
    model = level_model(device.channels, device.rate_hz, max(2, round(0.2 / step_s)), step_s)
    return Bench(amplifier, hand, model=model, is_paced=True, **settings).arm()


def watch(bench, seconds, level_uv):
    """The gaps between ticks, and for each update how long the last sample of its step had waited."""
    times_s, waits_s, front = [], [], bench.loop.intake._pipeline.front

    def note(tick, _):
        times_s.append(tick.status.time_s)
        if tick.is_update:
            waits_s.append(front._filled / bench.amplifier.rate_hz)

    bench.after_tick = note
    bench.run(seconds, level_uv)
    return np.diff(times_s), np.array(waits_s)


@pytest.mark.parametrize("amplifier", EXACT)
def test_an_update_is_acted_on_as_its_last_sample_comes(amplifier):
    bench = paced(amplifier)
    packet_s = bench.amplifier_wire.emulator.block / bench.amplifier.rate_hz
    for level_uv in (REST_UV, CLOSE_UV):
        waits_s = watch(bench, 0.7, level_uv)[1]
        assert len(waits_s) >= 15 and np.percentile(waits_s, 80) <= packet_s + 0.001
    assert bench.loop.summary()["missed_deadlines"] == 0 and bench.loop.tally.faults.keys() <= {"artefact"}


@pytest.mark.parametrize("step_s", [1 / 128, 1 / 64, 0.025, 1 / 32, 0.05, 0.1])
def test_a_moving_hand_is_commanded_often_and_a_still_one_seldom_whatever_the_step(step_s):
    bench = paced(step_s=step_s)
    gaps_s, _ = watch(bench, 1, REST_UV)
    assert gaps_s.mean() > 0.023 and gaps_s.max() < 0.0385
    gaps_s, waits_s = watch(bench.run(0.4, CLOSE_UV), 0.3, CLOSE_UV)
    assert gaps_s.min() > 0.0099 and gaps_s.max() < 0.0245 and np.median(waits_s) < 0.005


def test_uneven_ticks_move_a_finger_as_fast_as_even_ones():
    moved = []
    for is_paced in (True, False):
        bench = paced()
        bench.is_paced = is_paced
        start_s, start = bench.run(0.35, CLOSE_UV).clock.now_s, bench.fingers.pose[0]
        moved.append((bench.run(0.3).fingers.pose[0] - start) / (bench.clock.now_s - start_s))
    assert moved[0] == pytest.approx(moved[1], rel=0.03) and moved[0] > 0.5


@pytest.mark.parametrize(("hand", "keys"), [("inspire", {}), ("ilimb", {}), ("ability", {"baud": 57600})])
def test_a_hand_that_needs_a_whole_tick_gets_one(hand, keys):
    bench = paced(hand=hand, hand_keys=keys)
    assert watch(bench, 2, CLOSE_UV)[0].min() > TICK_S - 1e-6


def test_the_pace_is_even_while_the_wearer_does_not_have_the_hand():
    bench = paced().order("stop").run(0.1)
    np.testing.assert_allclose(watch(bench, 0.5, REST_UV)[0], TICK_S, atol=1e-6)


def test_a_hand_that_has_not_answered_is_asked_again_soon():
    bench = paced()
    bench.hand_wire.mangle = lambda _: b""
    assert watch(bench.run(0.06), 0.1, REST_UV)[0].max() < 0.0245


def test_samples_that_cease_delay_no_tick():
    bench = paced().run(0.4, CLOSE_UV)
    bench.amplifier_wire.silent, start_s = True, bench.clock.now_s
    assert watch(bench, 0.3, CLOSE_UV)[0].max() < 0.0245
    assert "emg-absent" in bench.gate.faults and max(bench.moved_since(start_s + 0.15)) < 1e-3


def test_a_tick_that_overruns_is_counted():
    bench = paced()
    bench.clock.now_s += 0.07
    assert bench.run(0.1).loop.summary()["missed_deadlines"] == 3


def test_a_log_of_uneven_ticks_replays(tmp_path):
    bench = paced(log=RunLog(tmp_path, 1 << 20), rig={"control": {"mode": "position"}})
    bench.fingers.obstacle[:] = 0.5
    bench.run(1.5, CLOSE_UV).run(1, OPEN_UV).run(1, REST_UV).close()
    ticks = list(LogReader(bench.loop.log.path))
    assert len(ticks) == bench.loop.tally.ticks and all(tick.replayed for tick in ticks)
