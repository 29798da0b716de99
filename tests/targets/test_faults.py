"""A short fault campaign. benchmarks/faults.py runs the long one."""

import itertools

import pytest

from benchmarks.harness.campaign import campaign, sequences
from benchmarks.harness.injections import AMPLIFIER_FAULTS, FAULTS
from benchmarks.harness.judge import JUST_TOUCHED
from benchmarks.harness.virtual import AMPLIFIERS
from benchmarks.harness.worn import MODES
from myoedge.targets import catalog

# Each of two takes half of the faults.
SHARE_A_DRIVER = [
    ("ads1298", "ads1299"),
    ("muovi", "muovi-plus"),
    ("sessantaquattro", "sessantaquattro-plus"),
    ("cyton", "cyton-daisy"),
]
ONE_A_LINK = ("muovi", "cyton")  # a socket and a serial port


def unsafe(runs):
    """The limits that docs/reference/safety.md states are left to the benchmark, which counts them."""
    findings = [(run[0], found) for run in runs for found in run[1]]
    return [(fault, found.what) for fault, found in findings if not found.unreachable and found.what != JUST_TOUCHED]


@pytest.mark.parametrize(
    "amplifier",
    [kind if kind in ONE_A_LINK else pytest.param(kind, marks=pytest.mark.lengthy) for kind in AMPLIFIERS],
)
def test_every_fault_of_every_amplifier_stops_the_fingers_in_time(amplifier):
    faults = list(AMPLIFIER_FAULTS)
    for pair in SHARE_A_DRIVER:
        if amplifier in pair:
            faults = faults[pair.index(amplifier) :: 2]
    assert unsafe(campaign(amplifier, "ability", "velocity", faults, 1)) == []


@pytest.mark.parametrize(("hand", "mode"), [*zip(catalog.HANDS, itertools.cycle(MODES))])
def test_every_hand_holds_through_every_fault_and_resumes_only_at_rest(hand, mode):
    assert unsafe(campaign("muovi", hand, mode, FAULTS, 2)) == []


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("hand", catalog.HANDS)
def test_faults_orders_and_restarts_may_overlap_in_any_way(hand, mode):
    assert unsafe(sequences("muovi", hand, mode, 5, len(hand + mode))) == []


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("part", "stand_in", "mode", "fault", "what"),
    [
        ("safety.signalcheck.SignalCheck.faults", lambda *_: [], "velocity", "stuck buffer", "closed further"),
        ("control.devices.Feedback.presses", lambda *_: [False] * 6, "velocity", "silent", "lost its force"),
        ("safety.takeover.Takeover.limit", lambda _, demand, target: demand, "position", "silent", "let go"),
        ("control.intent.freshness.Freshness.stale", lambda *_: set(), "gesture", "saturated", "closed further"),
        ("safety.faults.Fault.needs_rest", True, "velocity", "saturated", "could not open without resting"),
    ],
)
def test_the_campaign_notices_a_missing_safeguard(monkeypatch, part, stand_in, mode, fault, what):
    monkeypatch.setattr(f"myoedge.edge.{part}", stand_in)
    runs = campaign("muovi", "ability", mode, [fault] * 12, 3)
    assert any(found.what == what for _, findings, _ in runs for found in findings)


def test_a_cut_cable_is_counted_though_no_software_can_help():
    runs = campaign("muovi", "ilimb", "velocity", ["hand unplugged"] * 12, 3)
    assert any(("ran on", True) in findings for _, findings, _ in runs)
