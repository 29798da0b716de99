import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.laws import ZEROS
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, attach_hand
from benchmarks.harness.wires import Clock
from myoedge.edge.control.devices import Command
from myoedge.edge.control.limits import Limits
from myoedge.edge.kernels.reference import ability as replies
from myoedge.targets.hands import ability

REPLY = bytes.fromhex(
    "7E 12 88 08 3E 00 10 11 C2 FF 99 19 00 00 21 22 00 00 AA 2A 7D 5E 00 CE CC 00 00 B4 11 00 00 00 00 00 00 00 00"
    "92 FB 11 FA 7E"
)


def degrees(*values):
    return [int(value * ability.COUNTS_PER_DEG) for value in values]


@pytest.mark.parametrize(
    ("header", "counts", "wire"),
    [
        (0x10, [0] * 6, "7E 50 10 00 00 00 00 00 00 00 00 00 00 00 00 A0 7E"),
        (0x12, degrees(10, 20, 30, 40, 50, -60), "7E 50 12 88 08 10 11 99 19 21 22 AA 2A CE CC 8A 7E"),
        (0x11, degrees(100, 100, 100, 100, 100, -100), "7E 50 11 54 55 54 55 54 55 54 55 54 55 AC AA FC 7E"),
        (0x10, [126, 125, 0, 0, 0, 0], "7E 50 10 7D 5E 00 7D 5D 00 00 00 00 00 00 00 00 00 A5 7E"),
        (0x42, [0] * 6, "7E 50 42 00 00 00 00 00 00 00 00 00 00 00 00 6E 7E"),
        (0xA2, [], "7E 50 A2 0E 7E"),
        (0x7C, [], "7E 50 7C 34 7E"),
    ],
)
def test_requests(header, counts, wire):
    assert ability.request(header, counts) == bytes.fromhex(wire)


@given(st.lists(st.integers(0, 60), max_size=5), st.binary(max_size=9))
def test_a_reply_is_found_behind_garbage_however_it_is_split(cuts, junk):
    hand, wire = attach_hand("ability", Clock())
    hand.open()
    parts = np.split(np.frombuffer(junk + b"\0" + REPLY + b"\0", "u1"), sorted(cuts))
    (feedback,) = filter(None, (wire.links[-1].bring(part.tobytes()) or hand.read({}) for part in parts))
    np.testing.assert_allclose(feedback.pose, [0.1, 0.2, 0.3, 0.4, 0.5, 0.6], atol=1e-4)
    np.testing.assert_allclose(feedback.load, [0.1, 0.1, 0, 0, 0.203, 0], atol=1e-3)
    assert feedback.blocked == (True, False, False, False, True, False)


@given(st.binary(max_size=80))
def test_stuffing_round_trips(body):
    assert replies.bodies_in(ability.stuff(b"ab" + body)) == [b"ab" + body]


def test_touch_is_packed_low_bits_first_and_zeros_are_no_reply():
    reply = replies.parse(b"\x10" + bytes(24) + bytes.fromhex("23 C1 AB") + bytes(43), 1)
    assert [round(replies.touch_n(value), 3) for value in reply.touch[:3]] == [1.685, 5.761, 0]
    assert replies.parse(bytes(71), 1) is None


def test_the_rotator_flexes_negative_and_opening_only_reads():
    hand, wire = attach_hand("ability", Clock())
    hand.open()
    hand.send(Command((1.0,) * 6, ZEROS, True))
    assert wire.written == [ability.request(0xA2), ability.request(0x10, degrees(100, 100, 100, 100, 100, -100))]


def holding(grip=0.6):
    bench = Bench("muovi", limits=Limits(grip=grip)).arm()
    bench.fingers.obstacle[:5] = 0.4
    return bench.run(1.5, CLOSE_UV).run(0.4, REST_UV), bench.hand_wire.emulator


def test_a_false_stall_on_release_does_not_lock_the_finger():
    bench, hand = holding()
    hand.latches_on_release = True
    assert bench.run(2, OPEN_UV).fingers.pose[:4].max() < 0.03
    assert bench.run(1.5, CLOSE_UV).fingers.touching[:4].all()


@pytest.mark.parametrize(("way", "level_uv", "start", "end"), [(1, CLOSE_UV, 0.0, 1.0), (-1, OPEN_UV, 1.0, 0.0)])
def test_a_finger_that_is_latched_either_way_is_freed_when_it_is_wanted(way, level_uv, start, end):
    bench = Bench("muovi")
    bench.fingers.pose[:] = start
    bench.arm().hand_wire.emulator.latched[0] = way
    assert max(bench.run(1).moved_since(0)) < 1e-3
    assert bench.run(2, level_uv).fingers.pose[0] == pytest.approx(end, abs=0.03)


def test_a_true_stall_on_an_object_is_never_loosened_and_ends_when_the_object_is_gone():
    bench = Bench("muovi", limits=Limits(grip=1.0, speed_per_s=3)).arm()
    bench.fingers.obstacle[:4] = 0.4
    start_s = bench.clock.now_s
    assert bench.run(3, CLOSE_UV).hand_wire.emulator.latched[0] == 1 and bench.moved_since(start_s)[1] == 0
    assert all(pose[0] == 0.4 for at_s, pose in bench.poses if at_s > start_s + 1)
    bench.fingers.obstacle[:] = 1
    assert bench.run(2).fingers.pose[0] > 0.9


def test_a_hand_with_every_digit_limited_is_held_until_it_has_cooled():
    bench = Bench("muovi").arm()
    bench.hand_wire.emulator.overheated = True
    assert (bench.run(0.3).gate.state, bench.gate.faults) == ("waiting", ("hand-fault",))
    bench.hand_wire.emulator.overheated = False
    bench.arm()


def test_five_digits_stalled_on_an_object_are_a_grip_and_no_fault():
    rig = {"joints": {"index": ["index", "thumb"]}}
    bench = Bench("muovi", rig=rig, limits=Limits(grip=1.0, speed_per_s=3)).arm()
    bench.fingers.obstacle[:5] = 0.4
    assert bench.run(2, CLOSE_UV).hand_wire.emulator.latched[:5].all() and bench.gate.faults == ()
    assert bench.run(2, OPEN_UV).fingers.pose[:5].max() < 0.03


@pytest.mark.parametrize("ticks", range(3))
def test_a_finger_that_meets_an_object_unseen_does_not_keep_pressing_on_it(ticks):
    bench = Bench("cyton").arm()
    bench.fingers.obstacle[:4] = 0.6, 0.2, 0.2, 0.2
    while bench.fingers.pose[0] < 0.55 + 0.02 * ticks:
        bench.run(0.02, CLOSE_UV)
    bench.hand_wire.mangle = lambda _: b""
    current_a = bench.run(0.16).hand_wire.emulator.current_a
    assert current_a.max() < 0.65 and current_a[1] > 0.4


def test_the_rig_gives_the_counts_per_ampere():
    bench = Bench("muovi", hand_keys={"counts_per_a": 310})
    bench.hand_wire.emulator.counts_per_a = 310
    bench.arm().fingers.obstacle[0] = 0.4
    assert bench.run(3, CLOSE_UV).hand_wire.emulator.current_a[0] == pytest.approx(0.6, abs=0.05)


def test_a_finger_that_touches_just_as_the_replies_stop_stays_on_the_object():
    bench = Bench("cyton").arm()
    bench.fingers.obstacle[:4] = 0.595, 0.2, 0.2, 0.2
    while bench.fingers.pose[0] < 0.57:
        bench.run(0.02, CLOSE_UV)
    bench.hand_wire.mangle = lambda _: b""
    assert bench.run(0.5).fingers.pose[0] == pytest.approx(0.595)


def test_a_free_finger_beside_a_grip_is_not_drawn_back_when_the_loop_hangs():
    bench = Bench("cyton").arm()
    bench.fingers.obstacle[1:4] = 0.2
    while bench.fingers.pose[0] < 0.5:
        bench.run(0.02, CLOSE_UV)
    aim = bench.gate.target[0]
    bench.idle(0.25, bench.loop.brake_if_hung)
    assert bench.fingers.pose[0] == pytest.approx(aim, abs=0.004)


@pytest.mark.parametrize("doing", [CLOSE_UV, OPEN_UV])
def test_one_motor_that_is_shut_off_is_heat_and_no_held_object(doing):
    bench = Bench("muovi").arm().run(0.6, CLOSE_UV).run(0.6, REST_UV).run(0.1, doing)
    bench.hand_wire.emulator.overheated = np.arange(6) == 1
    feedback = bench.run(1).gate.feedback
    assert bench.gate.faults == ("hand-fault",) and feedback.overheated and not feedback.is_resisted(1)
    bench.run(0.5, REST_UV).hand_wire.emulator.overheated = False
    start_s = bench.clock.now_s
    assert max(bench.arm().moved_since(start_s)) < 0.025 and bench.run(2, OPEN_UV).fingers.pose[:4].max() < 0.03
