import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.campaign import campaign
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Command
from myoedge.edge.control.limits import Limits
from myoedge.targets.hands import inspire

H = bytes.fromhex


def test_inspire_frames():
    assert inspire.frame(0x11, 1546, b"\x0c") == H("EB 90 01 04 11 0A 06 0C 32")
    assert inspire.frame(0x12, 1486, inspire.words([0, -1, 500, 500, 500, 500])) == H(
        "EB 90 01 0F 12 CE 05 F4 01 F4 01 FF FF 00 00 F4 01 F4 01 C7"
    )
    assert inspire.frame(0x12, 1498, inspire.words([300] * 6)) == H("EB 90 01 0F 12 DA 05" + "2C 01" * 6 + "0F")
    assert inspire.frame(0x12, 1004, b"\x01") == H("EB 90 01 04 12 EC 03 01 07")


@given(st.binary(max_size=12), st.integers(0, 45))
def test_inspire_replies_behind_garbage(junk, cut):
    data = junk + H("90 EB 01 FF") + H("90 EB 01 0F 11 2E 06 0F 00 F1 FF 00 00 2C 01 00 00 E4 FF 64")
    parser = inspire.Parser(inspire.REPLY)
    ((_, command, address, body),) = parser.feed(data[:cut]) + parser.feed(data[cut:])
    assert (command, address, struct.unpack("<6h", body)) == (0x11, 1582, (15, -15, 0, 300, 0, -28))


def test_an_overheated_inspire_is_held():
    bench = Bench("muovi", "inspire").arm()
    bench.hand_wire.emulator.errors[2] = 0b10
    assert bench.run(2.5).gate.faults == ("hand-fault",)


@pytest.mark.parametrize("error", [0b1, 0b100, 0b1000, 0b10000])
def test_a_running_loop_clears_an_error_and_the_finger_moves_again(error):
    bench = Bench("muovi", "inspire").arm().run(0.6, CLOSE_UV).run(0.4, REST_UV)
    bench.hand_wire.emulator.errors[0] = error
    assert bench.run(0.5).arm().run(2, OPEN_UV).fingers.pose[0] < 0.03


def test_an_error_that_stays_is_not_cleared_over_and_over():
    bench = Bench("muovi", "inspire").arm()
    bench.hand_wire.emulator.errors[0] = 0b10
    clears = bench.run(5).hand_wire.written.count(inspire.frame(inspire.WRITE, inspire.CLEAR_ERROR, b"\x01"))
    assert 1 <= clears <= 6


def test_a_force_that_was_lowered_but_never_sent_does_not_loosen_the_grip_later():
    bench = Bench("muovi", "inspire").arm()
    bench.fingers.obstacle[:4] = 0.4
    pose = bench.run(1.5, CLOSE_UV).gate.target
    force_g = bench.hand_wire.emulator.force_g[0]
    bench.hand._ticks = 0  # so that the target takes this tick's one write
    bench.hand.send(Command(tuple(value - 0.002 for value in pose), (0.3,) * 6, True, (-0.1,) * 6))
    for _ in range(4):
        bench.hand.send(Command(pose, (0.3,) * 6, True))
    assert bench.hand_wire.emulator.force_g[0] == force_g > 400


def deaf_to_writes(bench, count):
    """So many writes never reach the hand."""
    hand, lost = bench.hand_wire.emulator, []
    exchange = hand.exchange

    def lossy(port, data, now_s):
        is_lost = data[4:5] == bytes([inspire.WRITE]) and len(lost) < count
        lost.extend([data] * is_lost)
        return exchange(port, b"" if is_lost else data, now_s)

    hand.exchange = lossy
    return lost


@pytest.mark.parametrize("late_s", [0, 0.016])
def test_a_write_that_is_lost_is_made_again(late_s):
    bench = Bench("cyton", "inspire", limits=Limits(speed_per_s=3), hand_keys={"speed": 100})
    bench.hand_wire.late_s = late_s
    lost = deaf_to_writes(bench.arm().run(0.4, CLOSE_UV), 1)
    start_s = bench.order("stop").clock.now_s
    assert max(bench.run(1).moved_since(start_s + 0.15)) < 2e-3 and lost and bench.gate.faults == ()


@pytest.mark.parametrize("ticks", range(3))
def test_a_hand_that_is_slower_than_the_limit_stops_in_time(ticks):
    bench = Bench("cyton", "inspire", limits=Limits(speed_per_s=3), hand_keys={"speed": 50})
    start_s = bench.arm().run(0.4 + 0.02 * ticks, CLOSE_UV).order("stop").clock.now_s
    assert max(bench.run(1).moved_since(start_s + 0.15)) == 0


def test_a_line_that_is_too_slow_for_a_tick_is_refused():
    with pytest.raises(InputError, match="from 57600"):
        Bench("cyton", "inspire", hand_keys={"baud": 19200})


def test_a_hand_that_takes_no_writes_is_not_called_active():
    bench = Bench("cyton", "inspire").arm()
    deaf_to_writes(bench, 60)
    assert bench.run(1, CLOSE_UV).gate.faults == ("hand-fault",)
    assert bench.arm().run(0.5, CLOSE_UV).fingers.pose[0] > 0.3


def test_a_hold_that_comes_before_the_opening_speed_is_written_leaves_no_finger_creeping():
    ((_, findings, seconds),) = campaign("quattrocento", "inspire", "gesture", ["unplugged"], 2)
    assert not findings and seconds < 0.15
