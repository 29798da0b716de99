"""One joint in one tick, against figures worked out by hand."""

import pytest

from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.motion import Joint

JOINT = {"target": 0.5, "grip": 0.3, "measured": 0.5, "load": 0.0, "blocked": False, "low": 0.1, "high": 0.9}
WISH = {"goal": 1.0, "speed": 1.0, "effort": 1.0, "passed_s": 0.02}
CASES = {
    "closes at the speed limit": ({}, (0.54, 0.6, 2)),
    "or at a share of it": ({"speed": 0.25, "effort": 0.5}, (0.51, 0.4, 0.5)),
    "but never faster or harder": ({"speed": 3, "effort": 3}, (0.54, 0.6, 2)),
    "no effort is a touch": ({"effort": -1}, (0.54, 0.2, 2)),
    "a low limit halves the touch": ({"effort": 0, "limit": 0.2}, (0.54, 0.1, 2)),
    "no speed is no move": ({"speed": -1}, (0.5, 0.3, 0)),
    "not even towards open": ({"speed": 0, "goal": 0, "load": 0.9, "measured": 0.4}, (0.5 - 0.1 / 6, 0.3, 0)),
    "closes no further than its goal": ({"goal": 0.53}, (0.53, 0.6, 2)),
    "and has arrived near it": ({"goal": 0.51}, (0.51, 0.6, 0)),
    "nor past its range": ({"target": 0.89, "measured": 0.89}, (0.9, 0.6, 0)),
    "leads its finger by little": ({"measured": 0.39}, (0.51, 0.6, 2)),
    "but is not pulled back to it": ({"measured": 0.2}, (0.5, 0.6, 2)),
    "beyond its range it stays": ({"target": 0.95, "measured": 0.91}, (0.95, 0.6, 0)),
    "stops when blocked": ({"blocked": True}, (0.5, 0.6, 0)),
    "stops at the grip asked for": ({"load": 0.45, "effort": 0.5}, (0.5, 0.4, 0)),
    "squeezes slowly": ({"load": 0.3}, (0.503, 0.6, 0.15)),
    "slower still if asked": ({"load": 0.3, "speed": 0.05}, (0.502, 0.6, 0.1)),
    "but gets there": ({"load": 0.594}, (0.5006, 0.6, 0.03)),
    "eases half of an excess": ({"load": 0.8, "measured": 0.42}, (0.49, 0.3, 0)),
    "within the speed limit": ({"load": 6, "measured": 0.2}, (0.46, 0.3, 0)),
    "and its range": ({"load": 6, "measured": 0.2, "low": 0.48}, (0.48, 0.3, 0)),
    "and never closes to ease": ({"load": 6, "measured": 0.6}, (0.5, 0.3, 0)),
    "opens at the speed limit, whatever its load": ({"goal": 0, "load": 0.9}, (0.46, 0.3, -2)),
    "no further than its goal": ({"goal": 0.47}, (0.47, 0.3, -2)),
    "where it has arrived": ({"goal": 0.49}, (0.49, 0.3, 0)),
    "or than its range": ({"goal": 0, "target": 0.11, "measured": 0.11}, (0.1, 0.3, 0)),
    "leads by little when opening too": ({"goal": 0, "measured": 0.61}, (0.49, 0.3, -2)),
    "and is not pushed shut": ({"goal": 0, "measured": 0.8}, (0.5, 0.3, -2)),
    "goes on opening until the finger follows": ({"goal": 0.5, "measured": 0.55}, (0.5, 0.3, -2)),
    "goes on closing likewise": ({"goal": 0.5, "measured": 0.45}, (0.5, 0.6, 2)),
    "a finger ahead of its target still closes": ({"measured": 0.55}, (0.54, 0.6, 2)),
    "below its range it stays": ({"goal": 0, "target": 0.05, "measured": 0.09}, (0.05, 0.3, 0)),
}


@pytest.mark.parametrize(("given", "move"), CASES.values(), ids=CASES)
def test_a_joint(given, move):
    limits = Limits(speed_per_s=2, grip=given.get("limit", 0.6))
    joint = Joint(**{key: given.get(key, value) for key, value in JOINT.items()}, limits=limits, unwinding=0)
    assert joint.move(*(given.get(key, value) for key, value in WISH.items())) == pytest.approx(move)


@pytest.mark.parametrize(("measured", "target"), [(0.5, 0.49), (0.55, 0.49), (0.48, 0.47), (0.4, 0.45)])
def test_unwinding_hastens_only_the_taking_back_of_a_lead(measured, target):
    joint = Joint(**JOINT | {"measured": measured}, limits=Limits(), unwinding=4)
    assert joint.move(0, 0.5, 0, 0.02)[0] == pytest.approx(target)


@pytest.mark.parametrize("low", [0.6, 1.0])
def test_a_joint_that_is_asked_to_open_and_may_not_is_never_driven_shut(low):
    joint = Joint(0.6, 0.3, 0.5, 0.0, False, low, 1.0, Limits(), 0.0)
    target, _, velocity = joint.move(0.0, 0.5, 0.0, 0.02)
    assert (target, velocity) == (0.6, 0.0)
