"""Every hand keeps what it holds until the wearer lets go, and can always let go."""

import numpy as np
import pytest

from benchmarks.harness.driven import Driven, law_of
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.faults import Fault
from myoedge.targets import catalog
from myoedge.targets.emulators.base import Fingers
from myoedge.targets.emulators.hands.solid import THINGS

POSITION = law_of(rig={"control": {"mode": "position"}})
FORCE_MVC = 0.3
PINCH, POWER, OPEN, RELAX = ((number, 1.0) for number in range(1, 5))
GRIPS = {"1": "pinch", "2": "power", "3": [0, 0, 0, 0, 0, 0.7], "4": "relax"}
INTERRUPTIONS = {"a hold": lambda hand: hand.run(0.3, faults=(Fault.EMG_ABSENT,)), "a restart": Driven.restart}
hands = pytest.mark.parametrize("kind", catalog.HANDS)


def squeeze(hand, seconds, to_mvc=FORCE_MVC, noise_mvc=0.0):
    rng = np.random.default_rng(0)
    for share in np.minimum(1, np.arange(0, seconds + 0.6, 0.04) / seconds):
        hand.run(0.04, share * to_mvc + rng.normal(0, noise_mvc, 3))
    return hand


def carrying(hand, thing, grasp):
    hand.opened().fingers.offer(THINGS[thing])
    grasp(hand).fingers.lift()
    assert hand.fingers.fate == "carried"
    return hand


@hands
@pytest.mark.parametrize("interruption", INTERRUPTIONS)
def test_in_position_mode_squeezing_back_to_the_same_force_keeps_the_object_and_relaxing_lets_go(kind, interruption):
    hand = carrying(Driven(kind, POSITION), "mug", lambda hand: squeeze(hand, 1.5))
    grip_n = hand.fingers.grip_n
    for seconds, noise_mvc in ((0.6, 0), (2.5, 0.01)):
        squeeze(INTERRUPTIONS[interruption](hand).run(0.7), seconds, noise_mvc=noise_mvc)
        assert hand.fingers.fate == "carried" and hand.fingers.grip_n > 0.9 * grip_n
    assert hand.run(2).fingers.pose[:4].max() < 0.05


@hands
def test_in_position_mode_a_wearer_who_cannot_reach_the_old_force_keeps_the_object_until_they_relax(kind):
    hand = Driven(kind, POSITION, fingers=Fingers()).opened()
    hand.fingers.obstacle[:4] = 0.6
    squeeze(INTERRUPTIONS["a hold"](squeeze(hand, 1.5, 0.4)).run(0.7), 1.5, 0.2)
    assert hand.fingers.touching[2:4].all() and hand.run(1.5).fingers.pose[:4].max() < 0.05


@hands
@pytest.mark.parametrize("stray_mvc", [-0.07, pytest.param(0.4, marks=pytest.mark.lengthy)])
def test_in_position_mode_a_stray_estimate_after_a_hold_takes_no_finger_up(kind, stray_mvc):
    hand = carrying(Driven(kind, POSITION), "mug", lambda hand: squeeze(hand, 1.5))
    INTERRUPTIONS["a hold"](hand).run(0.7).run(0.2, [stray_mvc] * 3).run(0.5)
    assert squeeze(hand, 2, noise_mvc=0.03).fingers.fate == "carried"


@pytest.mark.parametrize(("mode", "to_mvc"), [("position", 0.22), ("velocity", 0.07)])
def test_the_thumb_does_not_turn_away_from_an_object_that_shows_no_load_after_a_restart(mode, to_mvc):
    hand = carrying(Driven("ability", POSITION), "mug", lambda hand: squeeze(hand, 1.5, 0.22))
    hand.law = law_of(rig={"control": {"mode": mode}})
    assert hand.fingers.pose[5] < 0.7  # The mug has kept the thumb from turning all the way.
    assert squeeze(hand.restart().run(0.7), 1.5, to_mvc).fingers.fate == "carried"


def test_an_rh56_keeps_its_force_while_a_new_loop_takes_its_grip_up():
    hand = Driven("inspire", law_of(thumb="still"), fingers=Fingers()).opened()
    hand.fingers.obstacle[:4] = 0.4
    before_g = hand.run(2, [0.25] * 3).wire.emulator.force_g[0]
    hand.restart().run(0.7)
    forces_g = [hand.run(0.02, [0.4] * 3).wire.emulator.force_g[0] for _ in range(150)]
    assert min(forces_g) >= before_g and forces_g[-1] > before_g + 100


@hands
@pytest.mark.parametrize(("thing", "grip"), [("egg", PINCH), ("mug", POWER)])
def test_the_same_grip_again_after_a_restart_keeps_the_object(kind, thing, grip):
    law = law_of((), "still", {"grips": GRIPS})
    hand = carrying(Driven(kind, law), thing, lambda hand: hand.run(4, OPEN).run(2, grip))
    assert hand.restart().run(0.7).run(3, grip).fingers.fate == "carried"
    assert hand.run(3, OPEN).fingers.pose[:5].max() < 0.03


@pytest.mark.parametrize("grips", [GRIPS, {"2": "power", "4": [0.35] * 6}])
def test_after_a_restart_an_ilimb_still_lets_go_with_a_grip_that_is_only_half_open(grips):
    hand = Driven("ilimb", law_of((), "still", {"grips": grips}), fingers=Fingers()).opened().run(3, POWER)
    assert hand.restart().run(0.7).run(3, RELAX).fingers.pose[:4].max() < 0.4


@hands
@pytest.mark.parametrize("pace", [0.75, 1.25])
@pytest.mark.parametrize("is_restarted", [False, True])
def test_open_reports_success_only_at_the_open_end_of_a_narrowed_range(kind, pace, is_restarted):
    hand = Driven(kind, law_of(thumb="still"), limits=Limits(low=(0.05,) * 6), fingers=Fingers()).opened()
    hand.run(2.5, [0.4] * 3).at_pace(pace)
    (hand.restart() if is_restarted else hand).run(0.2).run(4, request="open")
    assert hand.gate.state == "stopped" and not hand.gate.failed_to_open and hand.fingers.pose[:5].max() < 0.08


EXTREMES = {
    "slow": ({"speed_per_s": 0.1}, {}, {}),
    "slowest": ({"speed_per_s": 0.05}, {"speed": 0.1}, {}),
    "fastest": ({"speed_per_s": 3, "grip": 1}, {"gain": 4}, {}),
    "gentlest": ({"grip": 0.05}, {"gain": 0.25}, {}),
    "the hand's own least": (
        {},
        {"speed": 0.1},
        {"ability": {"full_grip_a": 0.1}, "inspire": {"speed": 25}, "ilimb": {"kp": 0.1, "kd": 10}},
    ),
}


@pytest.mark.parametrize(("kind", "sensors"), [*((kind, False) for kind in catalog.HANDS), ("ilimb", True)])
@pytest.mark.parametrize("extreme", EXTREMES)
def test_at_the_ends_of_every_setting_the_fingers_close_and_open_and_open_gets_all_the_way(kind, sensors, extreme):
    limits, control, keys = EXTREMES[extreme]
    law, fingers = law_of(thumb="still", rig={"control": control}), Fingers(np.array([0.7] * 4 + [0, 0]))
    hand = Driven(kind, law, sensors, Limits(**limits), fingers, keys.get(kind)).run(0.7)
    closed = hand.run(2, [0.4] * 3).fingers.pose[0]
    assert closed > 0.705 and hand.run(2, [-0.4] * 3).fingers.pose[0] < closed - 0.005
    hand.run(0.02, request="open")
    while hand.gate.state == "opening":
        hand.run(0.5)
    assert not hand.gate.failed_to_open and fingers.pose[:5].max() < 0.03


@hands
@pytest.mark.parametrize("ticks", range(1, 5))
def test_open_just_as_the_fingers_start_to_close_is_not_taken_as_done(kind, ticks):
    hand = Driven(kind, law_of(thumb="still"), fingers=Fingers()).opened()
    hand.wire.late_s = 0.02
    hand.run(0.1).run(0.02 * ticks, [1.0] * 3)
    assert hand.run(0.02, request="open").run(2).fingers.pose[:5].max() < 0.025


@hands
@pytest.mark.parametrize("ticks", range(1, 5))
@pytest.mark.parametrize("output", [1.0, -1.0])
def test_a_stop_just_after_the_replies_were_lost_sends_no_finger_back_to_where_it_was_last_seen(kind, ticks, output):
    hand = Driven(kind, law_of(thumb="still"), fingers=Fingers()).opened().run(0.5, [1.0] * 3).run(0.2, [output] * 3)
    hand.wire.mangle = lambda _: b""
    at_the_stop = hand.run(0.02 * ticks, [output] * 3).fingers.pose[0]
    gone_back = output * (at_the_stop - hand.run(0.3, request="stop").fingers.pose[0])
    assert gone_back < 0.015  # Even the newest feedback is a little old.


@pytest.mark.parametrize("cut_ticks", range(25, 30))
def test_an_ilimb_that_ran_on_while_its_cable_was_cut_is_stopped_as_soon_as_it_is_heard_again(cut_ticks):
    hand = Driven("ilimb", law_of(thumb="still"), fingers=Fingers()).opened().run(0.3, [0.15] * 3)
    hand.wire.silent = True
    hand.run(0.02 * cut_ticks, [0.15] * 3).wire.silent = False
    while hand.gate.feedback is None:
        hand.run(0.02)
    assert hand.fingers.pose[0] == hand.run(0.2).fingers.pose[0] < 0.9


def test_an_ilimb_counts_the_way_that_a_finger_went_until_a_hung_loop_was_braked():
    hand = Driven("ilimb", law_of(thumb="still"), fingers=Fingers()).opened().run(0.06, [0.4] * 3)
    hand.clock.sleep(0.11)
    hand.hand.send(None)
    assert hand.run(0.2, faults=(Fault.STALLED,)).gate.feedback.pose[0] == pytest.approx(hand.fingers.pose[0], abs=0.01)
    assert hand.fingers.pose[0] > 0.06 and hand.run(1, request="open").fingers.pose[0] < 0.02


@pytest.mark.parametrize(("recognises", "fate"), [(False, "dropped"), (True, "carried")])
def test_in_position_mode_a_jittery_estimate_keeps_a_light_grip_where_evidence_is_weighed(recognises, fate):
    law, rng = law_of(rig={"control": {"mode": "position"}}, recognises=recognises), np.random.default_rng(0)
    hand = carrying(Driven("ilimb", law), "egg", lambda hand: hand.run(2.5, [0.2, 0, 0]))
    for _ in range(150):
        hand.run(0.04, [0.2 + rng.normal(0, 0.03), 0, 0])
    assert hand.fingers.fate == fate and hand.run(2).fingers.pose[:4].max() < 0.05
