import dataclasses

import numpy as np
import pytest

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, break_last_stage
from benchmarks.harness.wires import Clock
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.limits import Limits
from myoedge.edge.loop.timing import Pacer


def closing():
    bench = Bench().arm().run(0.4, CLOSE_UV)
    assert bench.moved_since(bench.clock.now_s - 0.1)[0] > 0.05
    return bench


def test_effort_closes_and_opens_and_rest_holds():
    bench = closing().run(0.4, REST_UV)
    held = bench.fingers.pose.copy()
    assert held[0] > 0.4 and held[3] == held[2] and held[4] == pytest.approx(0.15, abs=1e-3)
    np.testing.assert_array_equal(bench.run(2).fingers.pose, held)
    assert bench.run(1.5, OPEN_UV).fingers.pose[0] < 0.01


def test_commands_go_out_every_tick_and_start_from_the_measured_pose():
    bench = Bench()
    bench.fingers.pose[:] = 0.63
    before = bench.arm().hand_wire.emulator.commands
    assert bench.run(1).hand_wire.emulator.commands - before == 50
    assert max(bench.moved_since(0)) < 1e-3


def test_it_never_arms_while_the_wearer_contracts():
    bench = Bench().run(3, CLOSE_UV)
    assert bench.gate.state == "waiting" and max(bench.moved_since(0)) < 1e-3


def test_deadlines_are_absolute_and_missed_ones_are_skipped():
    clock = Clock()
    pacer, woke = Pacer(clock), []
    for work_s in (0.005, 0.019, 0.071, 0.001):
        clock.now_s += work_s
        pacer.wait()
        woke.append(round(clock.now_s - 1000, 6))
    assert (woke, pacer.missed) == ([0.02, 0.04, 0.12, 0.14], 3)


def test_a_backlog_after_a_stall_is_never_acted_out():
    bench = Bench().arm()
    bench.muscle.level_uv = CLOSE_UV
    bench.amplifier_wire.delayed = True
    bench.run(1.5)
    bench.muscle.level_uv, bench.amplifier_wire.delayed = REST_UV, False
    assert max(bench.arm().moved_since(0)) < 1e-3


@pytest.mark.parametrize(
    ("amplifier", "drain_speed"), [("muovi", 1.0), ("muovi", 1.03), ("emager", 1.03), ("emager", 1.1)]
)
@pytest.mark.parametrize(
    ("pause_s", "pauses", "between_s"),
    [(0.7, 3, 1.5), (0.7, 3, 0.8), pytest.param(0.06, 14, 3.0, marks=pytest.mark.lengthy)],
)
def test_a_queue_that_drains_slowly_is_never_acted_out(amplifier, drain_speed, pause_s, pauses, between_s):
    bench, ages_s = Bench(amplifier).arm().run(3), []
    wire = bench.amplifier_wire
    wire.drain_speed = drain_speed

    def note_age(tick, _):
        if tick.status.state == "active":
            ages_s.append(bench.clock.now_s - wire.links[-1].passed_until_s)

    bench.after_tick = note_age
    for _ in range(pauses):
        wire.delayed = True
        bench.run(pause_s)
        wire.delayed = False
        bench.run(between_s)
    assert bench.arm().run(1, CLOSE_UV).fingers.pose[0] > 0.5 and max(ages_s) < 0.15


def test_a_change_of_model_does_not_forgive_a_queue():
    bench = Bench("muovi").arm()
    bench.amplifier_wire.drain_speed, bench.amplifier_wire.delayed = 1.0, True
    bench.run(0.3).amplifier_wire.delayed = False
    bench.swap(bench.model)
    assert bench.run(0.3).gate.faults == ("emg-absent",)


def test_samples_that_were_filled_in_count_as_lost():
    bench = Bench("ads1299").arm()
    bench.amplifier_wire.emulator.block = 4  # as if three conversions of four were missed
    assert "emg-lost" in bench.run(0.14).gate.faults


def test_after_a_stall_of_the_loop_itself_the_fingers_do_not_jump():
    bench = closing()
    bench.clock.now_s += 2
    start_s = bench.clock.now_s
    assert max(bench.run(0.5).moved_since(start_s)) < 1e-3
    assert bench.loop.tally.faults["stalled"] == 1 and not bench.loop.summary()["reconnects"]
    assert bench.arm().run(1, OPEN_UV).fingers.pose[0] < 0.05


def test_a_stream_that_falls_behind_counts_as_absent():
    bench = closing()
    emulator = bench.amplifier_wire.emulator
    for _ in range(25):
        emulator._zero_s += TICK_S / 2
        bench.run(TICK_S)
    assert bench.gate.faults == ("emg-absent",)


def test_a_slightly_slow_amplifier_clock_is_no_fault():
    bench = Bench().arm()
    for _ in range(600):
        bench.amplifier_wire.emulator._zero_s += TICK_S * 0.015
        bench.run(TICK_S)
    assert not bench.loop.tally.faults


@pytest.mark.parametrize("broken", [lambda _: np.full(3, np.nan), lambda _: 1 / 0])
def test_a_decoder_fault_holds_the_fingers(broken):
    bench = closing()
    start_s = bench.clock.now_s
    break_last_stage(bench.loop.intake._pipeline, broken)
    assert max(bench.run(1).moved_since(start_s + 0.15)) < 1e-3
    assert bench.loop.tally.faults["decoder"]


def test_the_rigs_limits_bound_range_and_speed():
    bench = Bench(limits=dataclasses.replace(Limits(), high=(0.5,) * 6, speed_per_s=0.2)).arm().run(3, CLOSE_UV)
    index = np.array([pose[0] for _, pose in bench.poses])
    assert index.max() == pytest.approx(0.5, abs=1e-3)
    assert np.diff(index).max() <= 0.2 * TICK_S + 1e-4


def test_the_hand_can_be_opened_on_purpose_with_no_emg_at_all():
    bench = closing()
    bench.amplifier_wire.unplugged = True
    bench.run(0.5).order("open")
    assert bench.run(2).fingers.pose[:5].max() < 0.03
    assert bench.gate.state == "stopped"


def test_a_stop_lasts_until_someone_resumes():
    bench = closing()
    bench.order("stop").order("resume")
    assert bench.run(2, REST_UV).gate.state == "stopped"
    bench.order("resume")
    assert bench.run(1).gate.state == "active"


def test_an_exception_ends_with_the_hand_stopped():
    bench = closing()
    bench.after_tick = lambda tick, _: 1 / (tick.number % 20)
    with pytest.raises(ZeroDivisionError), bench.loop:
        bench.loop.run(1)
    assert [frame[2] for frame in bench.hand_wire.written[-2:]] == [0x42, 0x7C]
    assert not bench.amplifier_wire.emulator.streaming


def test_the_fingers_that_keep_it_waiting_are_named_until_they_rest():
    bench = Bench("cyton", rig={"joints": {"middle": []}}).run(1.5, CLOSE_UV)
    assert bench.status.words.endswith("Relax the index and ring fingers.") and not bench.arm().status.restless
