"""Things in the emulated hands, and a short run of benchmarks/grasping.py."""

import pytest

from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.grasping import Grasper, model_of
from benchmarks.harness.virtual import VENDORS_HANDS
from myoedge.targets.emulators.hands.solid import THINGS


def holding(kind, name, output, seconds):
    hand = Driven(kind, law_of()).opened().run(2.5, [-0.3] * 3)
    hand.fingers.offer(THINGS[name])
    return hand.run(seconds, output).run(0.3)


@pytest.mark.parametrize("kind", VENDORS_HANDS)
def test_a_gentle_pinch_carries_an_egg_and_opening_drops_it(kind):
    hand = holding(kind, "egg", [0.15, 0, 0], 2.5)
    hand.fingers.lift()
    assert hand.run(0.5).fingers.fate == "carried" and hand.run(0.5, [-0.3] * 3).fingers.fate == "dropped"


def test_a_firm_grip_crushes_an_egg_and_a_light_pinch_cannot_lift_a_mug():
    assert holding("ilimb", "egg", [0.4] * 3, 2).fingers.fate == "crushed"
    fingers = holding("ability", "mug", [0.12, 0, 0], 2.5).fingers
    fingers.lift()
    assert fingers.fate == "dropped" and fingers.room_mm(THINGS["mug"])[0] < 0


@pytest.mark.lengthy
def test_a_wearer_calibrated_with_three_fingers_handles_each_thing_through_dropouts():
    wearer = Grasper(0, model_of(0, "cues"), "ability", dropouts=True)
    assert [wearer.trial(name).outcome for name in THINGS] == ["done"] * 3
    assert wearer.bench.loop.tally.faults["emg-absent"] and not wearer.fingers.collisions


@pytest.mark.parametrize("kind", VENDORS_HANDS)
def test_a_first_grasp_that_begins_before_the_thumb_has_turned(kind):
    hand = Driven(kind, law_of()).opened()
    hand.fingers.offer(THINGS["mug"])
    grips_n = [hand.run(0.1, [0.3] * 3).fingers.grip_n for _ in range(35)]
    assert max(grips_n) < 40 and grips_n[-1] > THINGS["mug"].slips_under_n
