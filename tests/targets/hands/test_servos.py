"""What is particular to hands of servos. The contract and the campaign have the rest."""

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, UNFEELING_HANDS, Bench, attach_hand, grip_force
from benchmarks.harness.wires import Clock
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.targets import catalog
from myoedge.targets.emulators.hands.servos.feetech import FeetechSts
from myoedge.targets.hands.servos import dynamixel, feetech, maestro
from myoedge.targets.hands.servos.hand import _Joint

H = bytes.fromhex
D = "FF FF FD 00 "
buses = pytest.mark.parametrize("kind", ["feetech", "dynamixel"])


def test_the_known_bytes():
    assert feetech.packet(1, 2, H("38 02")) == H("FF FF 01 04 02 38 02 BE")
    assert feetech.replies_in(H("FF FF 01 04 00 02 00 F8"), 2)[0] == [(1, 0, H("02 00"))]
    assert maestro._target(2, 1500) == H("84 02 70 2E")
    assert dynamixel.packet(1, 3, H("62 00 05")) == H(D + "01 06 00 03 62 00 05 68 E4")
    goals = dynamixel._write(116, {1: H("00 08 00 00"), 2: H("00 04 00 00")})
    assert goals == H(D + "FE 11 00 83 74 00 04 00 01 00 08 00 00 02 00 04 00 00 98 4C")
    assert dynamixel.replies_in(H(D + "01 09 00 55 00 FF FF FD FD 00 D8 9C"))[0] == [(1, H("FF FF FD 00"))]


def test_an_amazing_hands_pair_is_sent_its_known_bytes():
    servos = {"index": [{"id": 1, "open": 391, "closed": 818}, {"id": 2, "open": 630, "closed": 203}]}
    board = catalog.hand_emulator("feetech")(("index",))
    board.motors[2].open, board.motors[2].closed = 630, 203
    written = (
        Bench("muovi", "feetech", board=board, hand_keys={"servos": servos}).arm().run(2, CLOSE_UV).hand_wire.written
    )
    assert any(data.startswith(H("FF FF FE 0A 83 2A 02 01 03 32 02 00 CB 45")) for data in written)


@given(st.binary(max_size=30), st.binary(min_size=1, max_size=9), st.integers(0, 60))
def test_a_reply_is_found_behind_garbage_however_it_is_split(junk, data, cut):
    whole = junk + dynamixel.packet(3, 0x55, b"\0" + data)
    first, kept = dynamixel.replies_in(whole[:cut])
    assert (3, data) in first + dynamixel.replies_in(kept + whole[cut:])[0]
    whole = junk + feetech.packet(3, 0, data)
    first, kept = feetech.replies_in(whole[:cut], len(data))
    assert (3, 0, data) in first + feetech.replies_in(kept + whole[cut:], len(data))[0]


@pytest.mark.parametrize("board", [FeetechSts, *map(catalog.hand_emulator, ("feetech", "dynamixel"))])
def test_either_series_works_behind_an_adapter_that_echoes_and_is_late(board):
    emulator = board()
    emulator.echoes = True
    bench = Bench("cyton", "dynamixel" if "Dyn" in board.__name__ else "feetech", board=emulator)
    bench.hand_wire.late_s = 0.016
    assert bench.restart().arm().run(1.5, CLOSE_UV).fingers.pose[0] > 0.9
    assert bench.run(1.6, OPEN_UV).fingers.pose[0] < 0.03


@buses
def test_a_servo_that_is_missing_is_named_and_one_that_drops_out_holds_the_hand(kind):
    bench = Bench("cyton", kind).arm().run(0.4, CLOSE_UV)
    del bench.hand_wire.emulator.motors[3]
    assert bench.run(0.26).gate.faults == ("hand-silent",)
    with pytest.raises(DeviceError, match=r"Servo 3 .* does not answer"):
        bench.rig.hand().open()


@buses
def test_after_a_loss_of_power_the_hand_is_held_and_jumps_nowhere(kind):
    bench = Bench("cyton", kind).arm().run(0.6, CLOSE_UV).run(0.4, REST_UV)
    bench.hand_wire.emulator.lose_power()
    start_s = bench.clock.now_s
    assert max(bench.run(0.3).arm().moved_since(start_s)) < 0.01
    assert bench.run(1.5, OPEN_UV).fingers.pose[0] < 0.03


@buses
def test_a_servo_that_is_too_hot_holds_the_hand_and_is_reported(kind):
    bench = Bench("cyton", kind).arm()
    motor = bench.hand_wire.emulator.motors[2]
    motor.errors, motor.celsius, motor.goal = 4, 72, None
    assert bench.run(0.5, CLOSE_UV).gate.faults == ("hand-fault",)
    assert bench.gate.feedback.overheated and bench.gate.feedback.hottest_c == 72
    motor.errors, motor.celsius = motor.errors * (kind == "dynamixel"), 40  # That one needs a reboot.
    assert bench.run(1, REST_UV).arm().run(1, CLOSE_UV).fingers.pose[1] > 0.5


def test_dynamixels_watchdogs_are_set_and_cleared_again_once_they_have_fired():
    bench = Bench("cyton", "dynamixel").arm()
    emulator = bench.hand_wire.emulator
    assert set(emulator.watchdogs.values()) == {15} and set(bench.idle(0.5) and emulator.watchdogs.values()) == {-1}
    assert bench.run(0.2).arm().run(1, CLOSE_UV).fingers.pose[0] > 0.5 and set(emulator.watchdogs.values()) == {15}


def test_a_dynamixel_in_another_mode_and_a_servo_far_from_its_range_are_refused():
    hand, wire = attach_hand("dynamixel", Clock())
    wire.emulator.mode = 1
    with pytest.raises(DeviceError, match="not in a position mode"):
        hand.open()
    hand, _ = attach_hand("feetech", Clock(), {"servos": {"index": {"id": 1, "open": 700, "closed": 900}}})
    with pytest.raises(DeviceError, match="far outside"), contextlib.closing(hand):
        hand.open()


def test_a_maestro_whose_stored_time_out_has_fired_holds_the_hand():
    bench = Bench("cyton", "maestro").arm().run(0.5, CLOSE_UV)
    bench.hand_wire.emulator.timeout_s, before = 0.3, bench.fingers.pose.copy()
    assert "hand-fault" in bench.idle(0.6).run(0.6).loop.tally.faults
    np.testing.assert_allclose(bench.fingers.pose, before, atol=0.03)


@pytest.mark.parametrize(
    ("servos", "error"),
    [
        ({}, "myoedge servos finds the lines"),
        ({"pinky": [{"id": 1, "open": 1900, "closed": 1100}]}, "is no joint"),
        ({"index": [{"id": 1, "open": 1900}]}, "`closed`.*is missing"),
        ({"index": [{"id": 1, "open": 1500, "closed": 1510}]}, "too near"),
        ({"index": [{"id": 1, "open": 90, "closed": 0}]}, "from 400 to 2600"),
        ({"index": [{"id": 1, "open": 1900, "closed": 1100}] * 2}, "one id twice"),
        ({"index": [3]}, "list its servos"),
    ],
)
def test_a_wrong_list_of_servos_is_explained(servos, error):
    with pytest.raises(InputError, match=error):
        attach_hand("maestro", Clock(), {"servos": servos})


@pytest.mark.parametrize("kind", UNFEELING_HANDS)
@pytest.mark.parametrize("is_stopped", [False, True])
@pytest.mark.parametrize("then", [CLOSE_UV, OPEN_UV])
def test_a_servo_that_went_limp_while_closed_gets_no_pulse_until_it_is_moved_and_then_starts_open(
    kind, is_stopped, then
):
    bench = Bench("cyton", kind).arm().run(1.5, CLOSE_UV).run(0.4, REST_UV)
    (bench.order("stop") if is_stopped else bench).run(0.2).hand_wire.emulator.lose_power()
    bench.fingers.pose[:] = 0  # Its elastic pulls it open.
    assert all(motor.goal is None for motor in bench.run(1).hand_wire.emulator.motors.values())
    most = bench.order("resume").arm().run(0.5, then).moved_since(bench.clock.now_s - 0.5)[0]
    assert 0.2 < most < 0.55 if then == CLOSE_UV else most < 0.05


def test_values_beyond_a_maestros_usual_limits_get_advice():
    bench = Bench("cyton", "maestro", hand_keys={"servos": {"index": {"id": 0, "open": 2100, "closed": 700}}})
    assert "keeps to 992-2000" in next(
        bench.rig.advice(bench.rig.prepare(bench.model, bench.amplifier), bench.amplifier)
    )


@pytest.mark.parametrize("kind", ["dynamixel", "feetech"])
def test_a_grip_that_grew_too_firm_while_replies_were_lost_is_eased_once_they_are_back(kind):
    bench = Bench("cyton", kind).arm().run(0.5, CLOSE_UV)
    bench.fingers.obstacle[:4] = bench.fingers.pose[:4] + 0.005
    bench.hand_wire.mangle = lambda _: b""
    assert grip_force(bench.run(0.2, REST_UV)).max() > 0.7
    bench.hand_wire.mangle = None
    assert 0.5 < grip_force(bench.run(1.5)).max() < 0.65 and bench.fingers.touching[:3].all()


@pytest.mark.parametrize(
    ("is_overloaded", "kept", "pose", "is_taken"),
    [
        (True, 0.6, 0.55, True),
        (False, 0.6, 0.55, False),
        (True, 0.8, 0.55, False),  # The servos' goal is not the one that the gate asked for.
        (True, 0.6, 0.45, False),  # This goal would let go of the object.
        (True, 0.6, 0.65, False),
    ],
)
def test_an_idle_joint_is_taken_over_only_to_ease_a_too_firm_grip_of_our_own(is_overloaded, kept, pose, is_taken):
    joint = _Joint([], is_wrist=False, pose=0.5, kept=kept, asked=0.6)
    assert joint.takes(pose, 0.0, is_overloaded, now_s=1.0) == is_taken
