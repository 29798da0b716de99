import math

import pytest

from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.virtual import FEELING_HANDS
from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.release import Release, only_sure_openings
from myoedge.targets.emulators.base import Fingers

PRESSING, FREE, STALLED = {"load": (0.11,) * 6}, {"load": (0.09,) * 6}, {"blocked": (True,) * 6}


def followed(goals, fields, leaning=(1,) * 6, may_open=None, tick_s=0.02):
    """The goal that is passed on in the last of these ticks, for a target of 0.9."""
    release = Release()
    for goal in goals:
        demand = Demand((goal,) * 6, (0.8,) * 6, (1,) * 6, False, leaning, may_open=may_open)
        release, demand = release.limit(demand, Feedback((0.5,) * 6, **fields), (0.9,) * 6, WHOLE_HAND, tick_s)
    return demand.goal


@pytest.mark.parametrize(
    ("goals", "fields", "expected"),
    [
        ([0.9] + [0] * 8, PRESSING, 0.9),
        ([0.9] + [0] * 8, STALLED, 0.9),
        ([0.9] + [0] * 9, PRESSING, 0),
        ([0.9, 0.7] + [0.6] * 8, PRESSING, 0.7),
        ([0.1] * 8 + [0.9, 0], PRESSING, 0.1),
        ([0.1] * 9 + [0.9], PRESSING, 0.9),
        ([0.9, 0], FREE, 0),
        ([1, 0], PRESSING, 0.9),
        ([1, 1], PRESSING, 1),
    ],
)
def test_only_a_digit_that_grips_follows_a_fall_late(goals, fields, expected):
    assert followed(goals, fields) == (expected,) * 5 + (goals[-1],)


def test_where_opening_takes_a_contraction_of_its_own_nothing_is_late():
    assert followed([1, 0], PRESSING, leaning=None) == (0,) * 6


def gripping(kind):
    """An object that the fingers reach at about 19 % MVC."""
    hand = Driven(kind, law_of(rig={"control": {"mode": "position"}}), fingers=Fingers()).opened()
    hand.fingers.obstacle[:4] = 0.4
    return hand.run(2, 0.4)


@pytest.mark.parametrize("sag", [0.0, 0.191])
@pytest.mark.parametrize("kind", FEELING_HANDS)
def test_an_estimate_that_sags_until_a_fault_is_recognised_keeps_the_grip_and_rest_lets_go(kind, sag):
    hand = gripping(kind)
    load = hand.gate.feedback.load[0]
    hand.run(0.14, sag).run(0.5, faults=(Fault.EMG_FROZEN,))
    assert hand.fingers.touching[:4].all() and hand.gate.feedback.load[0] == pytest.approx(load, abs=0.03)
    assert not hand.run(1).run(0.5, 0.4).run(0.4).fingers.touching.any()


@pytest.mark.parametrize("tremor_hz", [6, 8, 10])
def test_a_tremor_whose_peaks_reach_the_object_does_not_keep_it(tremor_hz):
    hand, touching = gripping("ability"), []
    for tick in range(25):
        touching.append(
            hand.run(0.02, 0.13 + 0.08 * math.sin(2 * math.pi * tremor_hz * 0.02 * tick)).fingers.touching[0]
        )
    assert not all(touching)


@pytest.mark.parametrize(("goals", "expected"), [([0.41] * 20, 0.9), ([0.41] + [0.2] * 8, 0.9), ([0.39] * 9, 0.39)])
def test_where_evidence_is_weighed_a_wish_just_under_the_grip_is_jitter(goals, expected):
    assert followed(goals, PRESSING, may_open=(True,) * 6)[0] == expected


@pytest.mark.parametrize(
    ("goal", "may_open", "speeds"),
    [(0.55, False, (0, 0)), (0.45, False, (0, 0)), (0.7, False, (1, 1)), (0.45, True, (1, 1))],
)
@pytest.mark.parametrize(("target", "measured"), [(0.6, 0.5), (0.5, 0.6)])
def test_a_digit_opens_only_on_enough_evidence_and_the_thumb_waits_with_it(goal, may_open, speeds, target, measured):
    demand = Demand((goal, 1, 1, 1, 0, 0), (1, 1, 1, 1, 0, 1), (1,) * 6, False, may_open=(may_open, *[False] * 4, True))
    speed = only_sure_openings(demand, Feedback((measured,) * 6), (target,) * 6, WHOLE_HAND).speed
    assert (speed[0], speed[5]) == speeds and speed[1] == 1


@pytest.mark.parametrize(("recognises", "ticks"), [(False, range(7, 20)), (True, range(4))])
def test_once_the_evidence_is_in_a_grip_gives_way_at_once(recognises, ticks):
    hand = Driven("ability", law_of(thumb="still", recognises=recognises), fingers=Fingers())
    hand.fingers.obstacle[:4] = 0.4
    hand.run(0.8).run(3, [0.4] * 3).run(0.06, [-0.15] * 3)
    poses = [hand.run(0.02, [-0.15] * 3).fingers.pose[0] for _ in range(30)]
    assert sum(pose > 0.399 for pose in poses) in ticks and poses[-1] > 0.2


@pytest.mark.parametrize(("ticks", "expected"), [(10, 0.9), (11, 0)])
def test_quicker_ticks_do_not_make_a_grip_follow_a_fall_sooner(ticks, expected):
    assert followed([0.9] + [0] * ticks, PRESSING, tick_s=1 / 64)[0] == expected
