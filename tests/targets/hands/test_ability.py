import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge.control.devices import ZEROS, Command
from myoedge.targets.hands import ability
from tests.support.virtual import Clock, attach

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
    frames, parts = ability.Unstuffer(), np.split(np.frombuffer(junk + b"\0" + REPLY + b"\0", "u1"), sorted(cuts))
    (reply,) = filter(None, (ability.parse(body) for part in parts for body in frames.feed(part.tobytes())))
    np.testing.assert_allclose(reply.position_deg, [10, 20, 30, 40, 50, -60], atol=0.01)
    np.testing.assert_allclose(reply.current_a, [0.1, -0.1, 0, 0, 0.203, 0], atol=1e-3)
    assert reply.limited == (True, False, False, False, True, False)


@given(st.binary(max_size=80))
def test_stuffing_round_trips(body):
    assert ability.Unstuffer().feed(ability.stuff(b"ab" + body)) == [b"ab" + body]


def test_touch_is_packed_low_bits_first_and_zeros_are_no_reply():
    reply = ability.parse(b"\x10" + bytes(24) + bytes.fromhex("23 C1 AB") + bytes(43))
    assert [round(ability.touch_n(value), 3) for value in reply.touch[:3]] == [1.685, 5.761, 0]
    assert ability.parse(bytes(71)) is None


def test_the_rotator_flexes_negative_and_opening_only_reads():
    hand, wire = attach("ability", Clock())
    hand.open()
    hand.send(Command((1.0,) * 6, ZEROS, True))
    assert wire.written == [ability.request(0xA2), ability.request(0x10, degrees(100, 100, 100, 100, 100, -100))]
