"""Each usual fitting, from its routine to what the fingers and the wrist did."""

import dataclasses

import numpy as np
import pytest

from benchmarks.harness.fittings import JOINTS, fitted, following, limb_clinic
from benchmarks.harness.virtual import table
from myoedge.calibration import adjusting, roster
from myoedge.calibration.page.patterns import PatternWatch
from myoedge.calibration.routine import fittings, plan
from myoedge.calibration.routine.fittings import FITTINGS
from myoedge.calibration.routine.plan import Choices
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import INDEX, LITTLE
from myoedge.edge.control.tuning import Tuning
from myoedge.edge.model import Target
from myoedge.targets.simulator import protocols

pytestmark = pytest.mark.lengthy

WRIST = -1
TENSE = np.array([*[0.0] * (len(JOINTS) + 1), 0.6])


@pytest.fixture
def clinic(tmp_path):
    with limb_clinic(tmp_path) as made:
        yield made


def travel(clinic, seconds, effort=None, **levels):
    """How far each joint has moved, once the wearer has rested again."""
    before = np.array(clinic.calibrator.status.pose)
    clinic.obey = lambda _: protocols.efforts_of(levels, JOINTS) if effort is None else effort
    clinic.sleep(seconds)
    clinic.obey = lambda asked: asked
    clinic.sleep(1.2)
    return np.array(clinic.calibrator.status.pose) - before


def adjust(clinic, change):
    clinic.calibrator.setup.profiles.adjust(change)
    clinic.calibrator.changed()
    following(clinic)


def test_grips_close_faster_for_more_effort_and_leave_the_wrist_still_and_a_turn_leaves_the_hand_still(clinic):
    session = fitted(clinic, FITTINGS["open-close-turn"].choices)
    assert session.scores.check["new"].success_rate == 1
    assert not any("move your wrist" in step.title for step in session.steps)
    gentle = travel(clinic, 0.6, hand=0.25)
    travel(clinic, 2, hand=-0.4)
    hard = travel(clinic, 0.6, hand=0.7)
    assert hard[LITTLE] > 1.5 * gentle[LITTLE] > 0.15 and hard[WRIST] == gentle[WRIST] == 0
    turned = travel(clinic, 0.8, wrist=0.4)
    assert turned[WRIST] > 0.15 and np.abs(turned[:WRIST]).max() < 0.01
    opened = travel(clinic, 2, hand=-0.4)
    assert opened[LITTLE] < -0.3 and opened[WRIST] == 0


def test_forces_move_the_hand_and_the_wrist_at_once(clinic):
    fitted(clinic, FITTINGS["hand-and-wrist"].choices)
    both = travel(clinic, 0.7, hand=0.35, wrist=-0.35)
    assert both[LITTLE] > 0.15 and both[WRIST] < -0.1


def test_a_chosen_grip_is_what_then_closes(clinic):
    fitted(clinic, FITTINGS["choose"].choices)
    travel(clinic, 1.5, hand=-0.4)
    assert np.abs(travel(clinic, 1.5, thumb=0.4, index=-0.28)[:4]).max() < 0.01
    assert clinic.calibrator.status.mode == "key" and travel(clinic, 2, hand=0.4)[INDEX] > 0.5
    travel(clinic, 1.5, middle=0.4)
    assert clinic.calibrator.status.mode == "key"  # The hand may hold something.


def test_a_clinician_names_a_grip_turns_it_off_and_adds_examples_and_the_settings_outlast_that(clinic):
    calibrator, tuning = clinic.calibrator, clinic.calibrator.setup.tuning
    fitted(clinic, Choices(target=Target.GESTURE, grips={"power": "Mug", "open": "", "pronate": "", "supinate": ""}))
    clinic.obey = lambda _: protocols.efforts_of({"wrist": 0.4}, JOINTS)
    clinic.sleep(1)
    matches = {one["name"]: one["match"] or 0 for one in PatternWatch(calibrator).shown()["movements"]}
    assert matches["Turn the palm down"] > 90 > max(matches["Mug (power)"], matches["open"])
    travel(clinic, 0)

    adjust(clinic, adjusting.gesture(1, {"is_on": False, "name": "Cup", "confidence": 0.8}, tuning))
    assert np.abs(travel(clinic, 1, hand=0.4)).max() < 0.01
    for number, changes in [
        (2, {"is_on": False}),
        (2, {"does": "key"}),
        (1, {"does": "flex"}),
        (9, {}),
        (1, {"name": "Open"}),
        (1, {"does": ""}),
    ]:
        with pytest.raises(InputError):
            adjust(clinic, adjusting.gesture(number, changes, tuning))
    session = fitted(clinic, Choices(touch_up=True, more_of=1))
    assert [step.title for step in session.steps if step.column == 0][1] == "Make the grip: Cup (power), gently"
    assert dataclasses.astuple(calibrator.model.gestures[1]) == ("power", "Cup", False, 0.8)
    adjust(clinic, adjusting.gesture(1, {"is_on": True}, tuning))
    assert travel(clinic, 1, hand=0.4)[LITTLE] > 0.3
    adjust(clinic, adjusting.gesture(4, {"is_on": False}, tuning))
    assert travel(clinic, 1, wrist=0.4)[WRIST] == 0  # It could not be turned back.


def test_two_sites_take_15_s_and_switch_to_the_wrist_and_a_touch_up_keeps_the_gains_and_measures_the_thresholds(clinic):
    assert fitted(clinic, FITTINGS["two-site"].choices).wearer_s == pytest.approx(15, abs=0.2)
    assert travel(clinic, 0.5, hand=0.3)[LITTLE] > 0.15
    assert np.abs(travel(clinic, 0.6, TENSE)).max() < 0.03 and clinic.calibrator.status.mode == "wrist"
    turned = travel(clinic, 0.6, hand=-0.4)
    assert turned[WRIST] < -0.1 and np.abs(turned[:WRIST]).max() < 0.01
    adjust(clinic, adjusting.site(0, {"threshold": 0.8, "gain": 2}))
    assert clinic.calibrator.status.mode == "wrist"
    assert np.abs(travel(clinic, 0.5, hand=0.2)).max() < 0.01
    fitted(clinic, Choices(touch_up=True))
    site = clinic.calibrator.model.two_site.sites[0]
    assert site.gain == 2 and site.threshold < 0.6


def test_the_wearer_goes_back_to_the_profile_of_each_kind_that_they_wore_last(clinic):
    calibrator, profiles = clinic.calibrator, clinic.calibrator.setup.profiles
    fitted(clinic, FITTINGS["two-site"].choices)
    with pytest.raises(InputError, match="no such fitting"):
        roster.change_control(profiles, False)
    good = calibrator.standing.active
    fitted(clinic, FITTINGS["two-site"].choices)
    assert profiles.roll_back() == good
    fitted(clinic, FITTINGS["open-close"].choices)
    pattern = calibrator.standing.active
    for is_two_site, identity in [(True, good), (True, good), (False, pattern)]:
        roster.change_control(profiles, is_two_site)
        assert profiles.identity_of(profiles.active_model()) == identity
    fitted(clinic, dataclasses.replace(FITTINGS["open-close"].choices, wearer="Bo"))
    with pytest.raises(InputError, match="no such fitting"):
        roster.change_control(profiles, True)


@pytest.mark.parametrize(
    ("choices", "words"),
    [
        (Choices(target=Target.GESTURE, grips={"power": "", "key": ""}), "let go"),
        (Choices(target=Target.GESTURE, grips={"open": "", "flex": ""}), "cannot do"),
        (Choices(target=Target.GESTURE, grips={"open": "a\nb", "key": ""}), "line break"),
        (Choices(fingers=("hand", "wrist-flexion")), "no joint wrist-flexion"),
        (Choices(target=Target.GESTURE, grips={"open": "", "pronate": ""}), "both of its ways"),
        (Choices(target=Target.GESTURE, grips={"open": "Mug", "key": "mug"}), "Another movement"),
        (Choices(decoder="lda"), "No routine"),
        (Choices(more_of=1), "Examples"),
    ],
)
def test_a_fitting_that_could_not_work_is_refused_before_the_routine(clinic, choices, words):
    with pytest.raises(InputError, match=words):
        clinic.calibrator.prepare(choices)


def test_a_hand_is_offered_the_fittings_that_it_has_the_joints_for_and_each_takes_under_75_s(clinic):
    assert FITTINGS.keys() - fittings.offered(Tuning(table({}))).keys() == {"open-close-turn", "hand-and-wrist"}
    for _, choices in FITTINGS.values():
        request = clinic.calibrator.prepare(choices).request
        assert sum(step.seconds for step in plan.routine(request) + plan.reaching(request)) <= 75
