import math
from unittest.mock import Mock

import pytest

from benchmarks.harness.laws import HOLD, INVALID, finger_law, gesture_law
from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.model import Output

GRIP = {"output": (3.0, 0.9)}


def demands(*ticks, rule=gesture_law({3: "power"}, votes=3)):  # noqa: B008
    """What reaches the gate in each tick."""
    controller = Controller(None, gate := Mock(hand=WHOLE_HAND, faults=()))
    controller.use(rule)
    for tick in ticks:
        controller.step(Observation(0.0, **tick))
    return [call.args[1] for call in gate.step.call_args_list]


def test_a_demand_stands_between_updates():
    first, second, between = demands(GRIP, GRIP, {})
    assert first == HOLD and second.goal == GRIPS["power"] and between == second


@pytest.mark.parametrize("trouble", [{"faults": ("stalled",)} | GRIP, {"cue": (0.5,) * 6} | GRIP])
def test_nothing_from_before_a_fault_or_a_cue_acts_after_it(trouble):
    assert demands(GRIP, GRIP, trouble, {}, GRIP)[3:] == [None, HOLD]


def test_a_result_that_is_no_number_is_invalid_and_spoils_the_votes():
    assert demands(GRIP, {"output": (3.0, math.nan)}, GRIP)[1:] == [INVALID, HOLD]


def test_a_cue_is_shown_without_effort_and_needs_no_model():
    cue = (0.5,) * 6
    assert demands(GRIP, {"cue": cue}, rule=None) == [None, Demand(cue, (1,) * 6, (0,) * 6, True, lets_go=True)]


def test_forces_go_to_the_finger_law():
    rule = finger_law("force", (Output("index", "index"),), ((0,),))
    assert demands({"output": (0.9,)}, rule=rule)[0].speed == (1, 0, 0, 0, 0, 0)


@pytest.mark.parametrize("update_s", [0.1, None])
def test_only_forces_that_come_at_a_known_pace_have_a_tone_and_a_new_law_forgets_it(update_s):
    rule, controller = (
        finger_law("force", (Output("index", "index"),), ((0,),)),
        Controller(None, Mock(hand=WHOLE_HAND, faults=())),
    )
    rule.intent.reader.update_s = update_s
    controller.use(rule)
    controller.step(Observation(0.0, (0.05,)))
    assert any(controller.law.intent.reader.tones) == bool(update_s)
    controller.use(rule)
    assert not controller.law.intent.reader.tones


@pytest.mark.parametrize("before", ["waiting", "active"])
@pytest.mark.parametrize("after", ["waiting", "active"])
@pytest.mark.parametrize("at_rest", [False, True])
def test_old_movements_are_forgotten_only_as_the_hand_arms_at_rest(before, after, at_rest):
    gate, law = Mock(hand=WHOLE_HAND, faults=(), state=before, feedback=None), Mock()
    gate.step.side_effect = lambda *_: setattr(gate, "state", after)
    law.demand.return_value = Mock(at_rest=at_rest)
    Controller(law, gate).step(Observation(0.0, **GRIP))
    assert law.intent.arm.called == ((before, after, at_rest) == ("waiting", "active", True))
