"""What every hand's driver must do, inside the whole loop."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from benchmarks.harness.live import until
from benchmarks.harness.virtual import (
    CLOSE_UV,
    OPEN_UV,
    REST_UV,
    UNFEELING_HANDS,
    Bench,
    attach_hand,
    grip_force,
    table,
)
from benchmarks.harness.wires import Clock, damaging
from benchmarks.harness.worn import worn
from myoedge.app import doctor
from myoedge.app.stopping import open_hand
from myoedge.edge.common.errors import DeviceError
from myoedge.edge.control.devices import Command
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.states import Request
from myoedge.targets import catalog
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.emulators.virtual import VirtualPorts
from myoedge.targets.transport.links import Ports
from tests.support import need_modules

pytestmark = pytest.mark.parametrize("kind", catalog.HANDS)


def test_connecting_moves_nothing(kind):
    assert max(Bench("muovi", kind).arm().run(1).moved_since(0)) < 2e-3


def test_each_finger_reaches_its_own_joint(kind):
    for number, joint in enumerate(("index", "middle", "ring", "little", "thumb", "rotator")):
        bench = (
            Bench("muovi", kind, rig={"joints": {"index": [joint], "middle": [], "ring": []}}).arm().run(0.8, CLOSE_UV)
        )
        assert np.flatnonzero(bench.fingers.pose > 0.2).tolist() == [number]


def test_rest_holds_and_extension_opens_all_the_way(kind):
    bench = Bench("muovi", kind).arm().run(0.6, CLOSE_UV).run(0.5, REST_UV)
    start_s = bench.clock.now_s
    assert bench.fingers.pose[0] > 0.3 and max(bench.run(1).moved_since(start_s)) < 2e-3
    assert bench.run(2, OPEN_UV).fingers.pose[0] < 0.02


def test_a_closed_hand_opens_on_request_without_emg(kind):
    bench = Bench("muovi", kind)
    bench.fingers.pose = np.full(6, 0.95)
    bench.amplifier_wire.silent = True
    bench.run(0.3).order("open")
    assert bench.run(4).fingers.pose[:5].max() < 0.03 and bench.gate.state == "stopped"


@pytest.mark.parametrize("grip", [0.3, 0.6])
def test_the_grip_on_an_object_stays_within_the_limit(kind, grip):
    bench, loads = Bench("muovi", kind, limits=Limits(grip=grip)).arm(), []
    bench.fingers.obstacle[:4] = 0.4
    bench.after_tick = lambda *_: loads.append(grip_force(bench)[0])
    bench.run(3, CLOSE_UV)
    assert bench.fingers.touching[0] and max(loads) >= 0.7 * grip
    advice = " ".join(bench.rig.advice(bench.rig.prepare(bench.model, bench.amplifier), bench.amplifier))
    assert ("`grip` in [limits] cannot work" in advice) == (kind in UNFEELING_HANDS)
    if kind in UNFEELING_HANDS:
        return
    assert sum(load > grip + 0.05 for load in loads) <= 3  # the impact itself, until feedback has told of it
    feedback = bench.gate.feedback
    assert feedback.is_resisted(0) and (feedback.touch_n[0] > 1) == (kind in ("ability", "inspire"))


def assert_stays_still(bench):
    if hasattr(bench.hand_wire.emulator, "motors"):  # A servo goes on to its last goal, which is one tick away.
        bench.idle(0.02)
    pose = bench.fingers.pose.copy()
    bench.clock.sleep(2)
    bench.watch_hand()
    np.testing.assert_allclose(bench.fingers.pose, pose, atol=2e-3)


def test_closing_the_loop_stops_a_moving_hand(kind):
    bench = Bench("muovi", kind).arm().run(0.4, CLOSE_UV)
    bench.loop.__exit__()
    bench.watch_hand()
    assert_stays_still(bench)


def test_halt_stops_what_a_killed_process_left_running(kind):
    bench = Bench("muovi", kind).arm().run(0.4, CLOSE_UV)
    other, wire = attach_hand(kind, bench.clock)
    wire.emulator = bench.hand_wire.emulator
    other.halt()
    assert_stays_still(bench)


def test_a_silent_hand_is_named(kind):
    hand, wire = attach_hand(kind, Clock())
    wire.silent = True
    with pytest.raises(DeviceError, match="does not answer"):
        hand.open()


def test_garbage_from_the_hand_never_becomes_a_pose(kind):
    bench, rng = Bench("muovi", kind).arm(), np.random.default_rng(0)
    bench.hand_wire.mangle = lambda data: rng.bytes(len(data))
    assert max(bench.run(3).moved_since(0)) < 2e-3


def test_through_a_real_pty(kind):
    need_modules("can")
    with EmulatorServer(catalog.hand_emulator(kind)()) as server:
        section = table({"kind": kind} | server.settings)
        with contextlib.closing(catalog.hand(section)(section, Ports())) as hand:
            hand.open()
            feedback = until(lambda: hand.send(None) or hand.read({"index": 0.15}))
    assert feedback.pose[0] == pytest.approx(server.emulator.fingers.pose[0], abs=1e-3)


def grasping(kind, **settings):
    bench = Bench("muovi", kind, **settings).arm()
    bench.fingers.obstacle[:4] = 0.35
    return bench.run(2, CLOSE_UV)


HOLDS = {
    "a dropout": lambda bench, on: setattr(bench.amplifier_wire, "silent", on),
    "a slider": lambda bench, on: bench.swap(bench.model) if on else None,
    "a routine": lambda bench, on: bench.claim() if on else bench.release(),
    "a stop": lambda bench, on: bench.order(Request.STOP if on else Request.RESUME),
    "lost replies": lambda bench, on: setattr(bench.hand_wire, "mangle", (lambda _: b"") if on else None),
}


@pytest.mark.parametrize("hold", HOLDS)
def test_a_hold_keeps_the_grip_force_and_so_does_arming_again(kind, hold):
    bench, forces = grasping(kind), []
    before = grip_force(bench)[0]
    bench.after_tick = lambda *_: forces.append(grip_force(bench)[0])
    HOLDS[hold](bench, True)
    assert bench.run(0.3).run(0.4, REST_UV).gate.state != "active"
    HOLDS[hold](bench, False)
    assert bench.arm().run(0.5).fingers.touching[:4].all() and (before > 0.4 or kind == "ilimb")
    np.testing.assert_allclose(forces, before, atol=0.03)


@pytest.mark.parametrize("seconds", [4, 12])
def test_a_grip_outlasts_a_long_loss_of_the_hands_replies(kind, seconds):
    bench, forces = grasping(kind), []
    before = grip_force(bench)[0]
    bench.after_tick = lambda *_: forces.append(grip_force(bench)[0])
    bench.hand_wire.mangle = lambda _: b""
    assert bench.run(0.4).run(seconds, REST_UV).status.problem and bench.gate.faults == ("hand-silent",)
    bench.hand_wire.mangle = None
    assert bench.arm().run(0.5).fingers.touching[:4].all() and bench.status.problem is None
    np.testing.assert_allclose(forces, before, atol=0.03)
    assert bench.run(1.5, OPEN_UV).fingers.pose[0] < 0.03


def test_a_link_that_has_gone_deaf_is_made_anew(kind):
    bench = grasping(kind)
    bench.hand_wire.links[-1].read = lambda: b""
    assert bench.run(0.5).arm().run(1.5, OPEN_UV).fingers.pose[0] < 0.03


def test_a_hand_that_was_away_is_not_sent_back_to_its_old_grip(kind):
    bench = grasping(kind).run(0.5, REST_UV)
    bench.hand_wire.silent = True
    bench.run(4).hand_wire.emulator.__init__()  # It is switched off and on, and someone frees it of the object.
    bench.fingers, bench.hand_wire.silent, bench.hand_wire.mangle = (
        bench.hand_wire.emulator.fingers,
        False,
        lambda _: b"",
    )
    bench.poses.clear()
    bench.run(2).hand_wire.mangle = None
    assert max(bench.arm().moved_since(0)) < 2e-3


@pytest.mark.parametrize("late_s", [0.01, 0.016, 0.04])
def test_late_replies_change_nothing_that_matters(kind, late_s):
    bench = Bench("cyton", kind)
    bench.hand_wire.late_s = late_s
    start_s = bench.restart().arm().run(0.4, CLOSE_UV).order("stop").clock.now_s
    assert bench.run(0.6).fingers.pose[0] > 0.25 and max(bench.moved_since(start_s + 0.15)) < 2e-3
    bench.fingers.obstacle[:4] = 0.6
    assert bench.order("resume").arm().run(2, CLOSE_UV).fingers.touching[:4].all()
    assert kind in ("ilimb", *UNFEELING_HANDS) or 0.4 < grip_force(bench)[0] < 0.7
    assert bench.order("open").run(3).fingers.pose[:5].max() < 0.03 and bench.gate.state == "stopped"
    assert bench.loop.tally.faults.keys() <= {"artefact"}


def test_late_replies_do_not_keep_a_hung_loop_from_being_braked(kind):
    bench = Bench("cyton", kind, limits=Limits(speed_per_s=3), hand_keys={"speed": 100} if kind == "inspire" else {})
    bench.hand_wire.late_s = 0.016
    start_s = bench.arm().run(0.4, CLOSE_UV).clock.now_s
    assert max(bench.idle(1, bench.loop.brake_if_hung).moved_since(start_s + 0.16)) < 2e-3


@pytest.mark.parametrize(("late_s", "health"), [(0, "ok"), (0.016, "ok"), (0.08, "FAILED")])
def test_doctor_times_the_replies(kind, late_s, health):
    hand, wire = attach_hand(kind, Clock())
    wire.late_s, before = late_s, wire.emulator.fingers.pose.copy()
    assert doctor.examine_hand(hand, wire.clock)[0].status == health
    np.testing.assert_allclose(wire.emulator.fingers.pose, before, atol=1e-3)


@pytest.mark.parametrize("late_s", [0.11, 0.15, 0.3, 0.45])
def test_a_hand_whose_reported_pose_would_be_too_old_to_stop_it_by_is_refused(kind, late_s):
    hand, wire = attach_hand(kind, Clock())
    wire.late_s = late_s
    if kind == "ilimb":  # It reports no pose.
        hand.open()
        assert hand.read({})
        return
    with pytest.raises(DeviceError, match=r"takes \d+ ms to answer"):
        hand.open()


def test_one_slow_reply_is_no_reason_to_refuse_a_hand(kind):
    hand, wire = attach_hand(kind, clock := Clock())
    wire.late_s, clock.on_sleep = 0.15, lambda _: setattr(wire, "late_s", 0)
    hand.open()
    assert hand.ping()


def test_in_position_mode_the_hand_keeps_its_hold_until_the_wearer_takes_it_up(kind):
    bench = grasping(kind, rig={"control": {"mode": "position"}})
    bench.amplifier_wire.silent = True
    bench.run(0.3).run(0.3, REST_UV).amplifier_wire.silent = False
    start_s = bench.clock.now_s
    assert max(bench.arm().run(1).moved_since(start_s)) < 2e-3
    assert bench.run(0.6, CLOSE_UV).run(1.5, REST_UV).fingers.pose[0] < 0.03


@pytest.mark.parametrize("gap_s", [0.16, 2.0])
def test_opening_goes_on_after_a_gap_in_the_feedback(kind, gap_s):
    bench = Bench("muovi", kind).arm().run(1.2, CLOSE_UV)
    bench.order(Request.OPEN)
    bench.run(0.2).hand_wire.silent = True
    bench.run(gap_s).hand_wire.silent = False
    assert bench.run(5).fingers.pose[:5].max() < 0.03 and bench.gate.state == "stopped"


def test_a_finger_that_was_caught_opens_once_it_is_free(kind):
    bench = Bench("muovi", kind).arm().run(1.2, CLOSE_UV)
    bench.fingers.snag[0] = 0.5
    bench.order(Request.OPEN)
    assert bench.run(3).fingers.pose[0] >= 0.5
    bench.fingers.snag[0] = 0
    assert bench.run(4).fingers.pose[0] < 0.03


@settings(max_examples=15)
@given(seed=st.integers(0, 2**32), spared=st.sampled_from([0, 8]))
def test_damaged_replies_give_a_plausible_pose_or_none_or_a_device_error(kind, seed, spared):
    hand, wire = attach_hand(kind, clock := Clock())
    wire.mangle = damaging(seed, spared)
    with contextlib.suppress(DeviceError), contextlib.closing(hand):
        hand.open()
        for tick in range(25):
            clock.sleep(0.02)
            if feedback := hand.read({}):
                assert all(-0.25 <= value <= 1.25 for value in feedback.pose) and min(feedback.load) >= 0
            hand.send(Command((0.3,) * 6, (0.5,) * 6, True, (0.5,) * 6) if tick % 5 else None)


def test_open_without_a_loop_outlasts_a_gap_and_tells_the_truth(kind):
    def opened(snag, gap_s):
        hand, wire = attach_hand(kind, clock := Clock())
        wire.emulator.fingers.pose[:], wire.emulator.fingers.snag[1] = 0.8, snag
        gap_from_s = clock.now_s + 0.5
        clock.on_sleep = lambda end_s: setattr(wire, "silent", gap_from_s < end_s < gap_from_s + gap_s)
        is_open = open_hand(hand, Limits(), VirtualPorts(clock), lambda: False)
        wire.emulator.advance(clock.now_s + 0.25 * (kind in UNFEELING_HANDS))  # Their fingers may lag unseen.
        return is_open, wire.emulator.fingers.pose[:5].max() < 0.03

    assert opened(0, 0.16) == opened(0, 2.5) == (True, True)
    if kind not in ("ilimb", *UNFEELING_HANDS):  # With no pose, these cannot tell a snag from their open stops.
        assert opened(0.4, 0) == (False, False)


def test_the_grip_stays_as_the_wearers_effort_fades(kind):
    bench = worn("muovi", kind, "velocity").arm()
    bench.fingers.obstacle[:4] = 0.4
    force = grip_force(bench.run(1.5, CLOSE_UV))[0]
    assert grip_force(bench.run(1, REST_UV))[0] >= 0.95 * force and bench.fingers.touching[0]
