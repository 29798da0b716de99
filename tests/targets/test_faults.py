"""A short fault campaign. benchmarks/faults.py runs the long one."""

import pytest

from myoedge.targets import catalog
from tests.support.campaign import EMG_FAULTS, FAULTS, HAND_FAULTS, campaign


def unsafe(*arguments):
    return [(fault, found) for fault, found, _ in campaign(*arguments) if found]


@pytest.mark.parametrize("amplifier", catalog.AMPLIFIERS)
def test_every_fault_of_every_amplifier_stops_the_fingers_in_time(amplifier):
    assert unsafe(amplifier, "ability", list(EMG_FAULTS)[:8], 1) == []


@pytest.mark.parametrize("hand", catalog.HANDS)
def test_every_hand_holds_through_every_fault_and_resumes_only_at_rest(hand):
    assert unsafe("muovi", hand, [*FAULTS, *HAND_FAULTS], 2) == []


def test_the_campaign_notices_a_signal_check_that_does_nothing(monkeypatch):
    monkeypatch.setattr("myoedge.edge.safety.signalcheck.SignalCheck.faults", lambda *_: [])
    assert len(unsafe("muovi", "ability", ["stuck buffer", "saturated"] * 4, 3)) >= 4


def test_a_quick_reconnection_still_needs_rest_and_a_brake_never_pulls_a_finger_back():
    assert unsafe("trigno", "inspire", ["slipped bytes", "hung loop"] * 6, 4) == []
