"""The real gate and drivers move hands that have their makers' shapes, and which note every collision."""

import numpy as np
import pytest

from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.virtual import CLOSE_UV, VENDORS_HANDS, Bench
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.clearance import Clearance
from myoedge.targets.emulators.hands.solid import THINGS
from myoedge.targets.simulator.anatomy import WHOLE_HAND

EVERY_JOINT = (*WHOLE_HAND, "rotator")
LAWS = {
    "three fingers": law_of(),
    "five fingers, in position mode": law_of(WHOLE_HAND, rig={"control": {"mode": "position"}}),
    "every joint": law_of(EVERY_JOINT, "still"),
    "grips": law_of((), "still", {"grips": {str(n): name for n, name in enumerate(GRIPS, 1)}}),
}
hands = pytest.mark.parametrize("kind", VENDORS_HANDS)


def collisions_at_random(kind, law, moves=20):
    """An i-Limb's reckoning is too rough for a rotator that the wearer turns about at will, so that gets sensors."""
    hand, rng = Driven(kind, law, sensors=law is LAWS["every joint"]).opened(), np.random.default_rng(0)
    for _ in range(moves):
        output = rng.choice([-0.4, 0, 0.15, 0.4, 0.4], len(law.fingers)) if law.fingers else [rng.integers(9), 1]
        hand.run(rng.uniform(0.1, 1), output)
    return hand.fingers.collisions


def only(*names, force=0.4):
    return [force * (name in names) for name in EVERY_JOINT]


@pytest.mark.lengthy
@hands
@pytest.mark.parametrize("law", LAWS)
def test_no_movement_of_the_wearers_makes_them_collide(kind, law):
    assert collisions_at_random(kind, LAWS[law]) == set()


WAYS_TO_COLLIDE = {
    "closing on a thumb in the palm": [only("rotator"), only("thumb"), only("index", "middle")],
    "closing on a thumb at the side": [only("thumb"), only("index")],
    "turning a bent thumb into the fingers": [only("thumb"), only("index"), only("index", "rotator")],
    "opening from under the thumb": [only("rotator"), only("index"), only("thumb"), only("index", force=-0.4)],
    "turning back across the index": [only("rotator"), only("index"), only("thumb"), only("rotator", force=-0.4)],
}


@pytest.mark.parametrize("way", WAYS_TO_COLLIDE)
def test_each_way_to_collide_is_barred_and_is_a_real_one(way, monkeypatch):
    def collisions():
        hand = Driven("inspire", LAWS["every joint"]).opened()
        for output in WAYS_TO_COLLIDE[way]:
            hand.run(1.2, output)
        return hand.fingers.collisions

    assert not collisions()
    monkeypatch.setattr(Clearance, "narrow", lambda self, room, joints, demand, _: (self, joints, demand))
    assert collisions()


@hands
def test_the_index_pinches_tip_to_tip_and_all_fingers_close_a_power_grip(kind):
    hand = Driven(kind, law_of()).opened().run(4, [0.3, 0, 0])
    assert hand.fingers.room_mm(THINGS["key"]) < 0 and hand.fingers.pose[1:4].max() < 0.03
    hand.run(2, [-0.3] * 3).run(3, [0.3] * 3)
    assert hand.fingers.pose[:4].min() > 0.95 and hand.fingers.pose[4] > 0.45
    assert hand.run(4, request="open").gate.is_open and not hand.fingers.collisions


def test_an_index_that_is_ahead_waits_for_the_thumb():
    hand = Driven("ability", law_of(WHOLE_HAND)).opened().run(1, [-0.3] * 5).run(0.45, [0, 0.4, 0, 0, 0])
    assert hand.run(2, [0.4, 0.4, 0, 0, 0]).fingers.room_mm(THINGS["key"]) < 0


def test_a_thumb_at_the_side_closes_on_the_bent_index():
    hand = Driven("ability", law_of(thumb="side")).opened().run(3, [0.3, 0, 0])
    assert hand.fingers.pose[5] < 0.1 and hand.fingers.touching[4] and not hand.fingers.collisions


def test_a_rotator_that_is_stuck_does_not_keep_the_fingers_from_closing():
    hand = Driven("ability", law_of()).opened()
    approach = hand.fingers.approach
    hand.fingers.approach = lambda target, reach, motors: approach(target, reach * [1, 1, 1, 1, 1, 0], motors)
    assert hand.run(2, [0.4] * 3).fingers.pose[0] < 0.35 < hand.run(2, [0.4] * 3).fingers.pose[0]


def test_a_thumb_that_is_caught_does_not_keep_the_fingers_from_letting_go():
    hand = Driven("ability", law_of()).opened().run(3, [0.4] * 3)
    hand.fingers.snag[4] = hand.fingers.pose[4]
    assert hand.run(1, request="open").fingers.pose[0] > 0.9 and hand.run(3).fingers.pose[0] < 0.03


def test_fingers_do_not_wait_for_a_thumb_that_the_wearer_cannot_move():
    hand = Driven("ability", law_of(thumb="still"))
    hand.fingers.pose[:] = 0.8
    assert hand.run(1).run(1.2, [-0.4] * 3).fingers.pose.round(1).tolist() == [0, 0, 0, 0, 0.8, 0.8]


@pytest.mark.parametrize(("output", "asked"), [([-0.4] * 3, None), (None, "open")])
def test_nor_does_a_thumb_that_the_rig_keeps_bent(output, asked):
    hand = Driven("ability", law_of(), limits=Limits(low=(0, 0, 0, 0, 0.4, 0))).run(1).run(4, [0.4] * 3)
    assert hand.fingers.pose[0] > 0.9 and hand.run(5, output, asked).fingers.pose[0] < 0.03


def test_a_thumb_at_rest_lifts_for_fingers_that_open_and_one_that_is_pressing_does_not():
    hand = Driven("ability", law_of(WHOLE_HAND)).opened().run(3, [0.4] * 5)
    assert hand.run(4, [0.3, -0.4, 0, 0, 0]).fingers.pose[4] > 0.55
    assert hand.run(1.5, [0, -0.4, -0.4, -0.4, -0.4]).fingers.pose[0] < 0.03 and not hand.fingers.collisions


def test_a_thumb_that_is_in_the_way_and_cannot_be_moved_is_reported():
    bench = Bench("cyton")
    bench.fingers.pose[4] = 0.9
    assert "thumb" in bench.arm().run(1, CLOSE_UV).status.problem
    bench.order("open")
    assert bench.run(2.5).status.problem is None


@pytest.mark.parametrize(("thumb", "rotator", "most"), [(0.55, 0.77, 0.66), (0.95, 0.1, 0.3)])
def test_an_index_that_feels_no_thumb_still_does_not_slide_past_or_into_it(thumb, rotator, most):
    bench = Bench("cyton")
    bench.fingers.pose[4:] = thumb, rotator
    assert bench.arm().run(1.5, CLOSE_UV).fingers.pose[[0, 2]] == pytest.approx([most, 1], abs=0.01)
