import numpy as np
import pytest

from benchmarks.harness.driven import THREE, Driven, law_of
from benchmarks.harness.laws import asked
from benchmarks.harness.virtual import CLOSE_UV, VENDORS_HANDS, Bench
from myoedge.edge.control.devices import Feedback
from myoedge.targets.simulator.anatomy import WHOLE_HAND


@pytest.mark.parametrize(
    ("fingers", "thumb", "rig", "joints", "turns"),
    [
        (THREE, "still", {}, ((0,), (1,), (2, 3)), False),
        (THREE, "oppose", {}, ((0, 4), (1,), (2, 3)), True),
        (THREE, "still", {"control": {"thumb": "oppose"}}, ((0, 4), (1,), (2, 3)), True),
        (THREE, "oppose", {"control": {"thumb": "still"}}, ((0,), (1,), (2, 3)), False),
        (("index",), "oppose", {}, ((0, 4),), True),
        (("index", "middle"), "oppose", {}, ((0, 4), (1, 2, 3)), True),
        (("middle+ring",), "oppose", {}, ((1, 2, 3, 4),), True),
        (("thumb", "index"), "oppose", {}, ((4,), (0,)), True),
        (WHOLE_HAND, "oppose", {}, ((4,), (0,), (1,), (2,), (3,)), True),
        (THREE, "oppose", {"joints": {"ring": ["ring", "thumb"]}}, ((0,), (1,), (2, 4)), False),
        (THREE, "oppose", {"joints": {"ring": ["rotator"]}}, ((0, 4), (1,), (5,)), False),
    ],
)
def test_which_joints_follow(fingers, thumb, rig, joints, turns):
    law = law_of(fingers, thumb, rig)
    assert (law.joints, law.rotator is not None) == (joints, turns)


@pytest.mark.parametrize("mode", ["velocity", "position"])
def test_the_thumb_turns_only_once_the_wearer_moves(mode):
    hand = Driven("ability", law_of(rig={"control": {"mode": mode}})).run(2)
    np.testing.assert_allclose(hand.fingers.pose, 0.15, atol=2e-3)
    assert hand.run(1.5, [0.15, 0, 0]).fingers.pose[5] > 0.7


def test_it_does_not_turn_while_the_index_may_hold_something_against_it():
    hand = Driven("ability", law_of())
    hand.fingers.pose[0] = 0.6
    assert hand.run(1).run(1, [0.3, 0, 0]).fingers.pose[5] < 0.16


@pytest.mark.parametrize("kind", VENDORS_HANDS)
def test_nor_once_the_fingers_have_met_something(kind):
    bench = Bench("muovi", kind, rig={"control": {"thumb": "oppose"}})
    bench.run(0.2).order("open")
    bench.run(2).order("resume")
    bench.arm().fingers.obstacle[:4] = 0.1
    assert 0.16 < bench.run(3, CLOSE_UV).fingers.pose[5] < 0.6


@pytest.mark.parametrize(("thumb", "goal", "way"), [("oppose", 0.77, 1), ("side", 0.05, -1)])
def test_the_rotator_leans_towards_its_place_with_full_effort(thumb, goal, way):
    law = law_of(thumb=thumb, rig={"control": {"mode": "position"}})
    demand = law.with_rotator(asked(law, 0.3, 0, 0), Feedback((0.3,) * 6))
    assert (demand.goal[5], demand.leaning[5], demand.effort[5]) == (goal, way, 1)
