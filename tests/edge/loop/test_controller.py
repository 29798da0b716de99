import math
from unittest.mock import Mock

import pytest

from myoedge.edge.control import law
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.model import Output

GRIP = {"output": (3.0, 0.9)}


def demands(*ticks, rule=law.Law("gesture", grips={3: law.GRIPS["power"]}, votes=3)):  # noqa: B008
    """What reaches the gate in each tick."""
    controller = Controller(rule, gate := Mock())
    for tick in ticks:
        controller.step(Observation(0.0, **tick))
    return [call.args[1] for call in gate.step.call_args_list]


def test_a_demand_stands_between_updates():
    first, second, between = demands(GRIP, GRIP, {})
    assert first == law.HOLD and second.goal == law.GRIPS["power"] and between == second


@pytest.mark.parametrize("trouble", [{"faults": ("stalled",)} | GRIP, {"cue": (0.5,) * 6} | GRIP])
def test_nothing_from_before_a_fault_or_a_cue_acts_after_it(trouble):
    assert demands(GRIP, GRIP, trouble, {}, GRIP)[3:] == [None, law.HOLD]


def test_a_result_that_is_no_number_is_invalid_and_spoils_the_votes():
    assert demands(GRIP, {"output": (3.0, math.nan)}, GRIP)[1:] == [law.INVALID, law.HOLD]


def test_a_cue_is_shown_without_effort_and_needs_no_model():
    cue = (0.5,) * 6
    assert demands(GRIP, {"cue": cue}, rule=None) == [None, law.Demand(cue, (1,) * 6, (0,) * 6, True, lets_go=True)]


def test_forces_go_to_the_finger_law():
    rule = law.Law("force", outputs=(Output("index", "index"),), joints=((0,),))
    assert demands({"output": (0.9,)}, rule=rule)[0].speed == (1, 0, 0, 0, 0, 0)


def test_only_forces_that_come_at_a_known_pace_have_a_tone_and_a_new_law_forgets_it():
    fingers = {"outputs": (Output("index", "index"),), "joints": ((0,),)}
    controller = Controller(None, Mock())
    for target, update_s, has_tone in (("force", 0.1, True), ("force", None, False), ("angle", 0.1, False)):
        controller.use(law.Law(target, **fingers, update_s=update_s))
        controller.step(Observation(0.0, (0.05,)))
        assert any(controller.tones) == has_tone
