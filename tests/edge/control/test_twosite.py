import dataclasses

import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge.control.intent import IntentStage
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.control.intent.twosite import SWITCHING, TwoSiteReader
from myoedge.edge.model.controls import Site, Switch

UPDATE_S = 1 / 32
REST, CLOSE, OPEN, BOTH = (0.05, 0.05), (1.0, 0.1), (0.1, 1.0), (0.9, 0.8)
PULSES = [(OPEN, 0.2), (REST, 0.2), (OPEN, 0.2), (REST, 0.6)]
HOLDING, EMPTY = Situation(may_hold=True), Situation(is_open=True)


def intents(script, switch=Switch.OFF, situation=HOLDING, sites=None):
    stage = IntentStage(TwoSiteReader(sites or (Site(), Site()), (1, -1), False, switch, UPDATE_S))
    updates = [levels for levels, seconds in script for _ in range(round(seconds / UPDATE_S))]
    return [stage.step((0.0, *levels), situation) for levels in updates]


def meant(*arguments, **options):
    return [intent.meant[0] for intent in intents(*arguments, **options) if intent.meant[0]]


def test_the_stronger_site_wins_and_both_together_move_nothing_even_as_they_end_unevenly():
    assert set(meant([(CLOSE, 0.5)])) == {1} and set(meant([(OPEN, 0.5)])) == {-1}
    assert not meant([(BOTH, 0.5), (OPEN, 0.3), (REST, 0.2)])
    assert not meant([((0.15, 0), 1)]) and not meant([((0.7, 0), 1)], sites=(Site(0.8), Site()))


def test_speed_rises_with_the_level_and_with_the_gain():
    slow, fast, geared = (
        intents([((level, 0), 0.2)], sites=(Site(0.2, gain), Site()))[-1].sizes[0]
        for level, gain in [(0.3, 1), (1, 1), (0.3, 3)]
    )
    assert slow < geared < fast <= 1


@pytest.mark.parametrize(
    ("switch", "script", "situation"),
    [
        (Switch.CO_CONTRACTION, [(BOTH, 2), (REST, 0.6)], HOLDING),
        (Switch.DOUBLE_PULSE, PULSES, HOLDING),
        (Switch.HOLD_OPEN, [(OPEN, 3), (REST, 0.6)], EMPTY),
    ],
)
def test_each_signal_switches_once_and_only_if_it_is_the_chosen_one_and_the_hand_is_not_held(switch, script, situation):
    assert meant(script * 2, switch, situation).count(SWITCHING) == 2
    assert SWITCHING not in meant(script, switch, dataclasses.replace(situation, is_held=True))
    for other in set(Switch) - {switch}:
        assert SWITCHING not in meant(script, other, situation)


def test_a_double_pulse_drops_nothing_and_holding_open_switches_only_an_open_hand():
    assert meant(PULSES, Switch.DOUBLE_PULSE) == [SWITCHING]
    assert set(meant([(OPEN, 3)], Switch.HOLD_OPEN)) == {-1}
    assert SWITCHING not in meant([(OPEN, 0.2), (REST, 0.8), (OPEN, 0.2), (REST, 0.2)], Switch.DOUBLE_PULSE)


def test_an_uneven_signal_drops_nothing():
    assert not meant([((0.6, 0.7), 1)], sites=(Site(0.8), Site()))
    assert not meant([((0.17, 0.3), 1)])
    assert meant([(OPEN, 0.25), (BOTH, 0.5), (REST, 0.2)], Switch.CO_CONTRACTION) == [SWITCHING]
    assert not meant([(OPEN, 0.65), (REST, 0.6)], Switch.DOUBLE_PULSE)  # Two quick pulses have merged.


@given(st.lists(st.tuples(st.floats(0, 4), st.floats(0, 4)), max_size=40), st.sampled_from(Switch))
def test_nothing_ever_moves_the_way_of_a_site_that_is_relaxed_or_the_weaker(levels, switch):
    for (closing, opening), intent in zip(levels, intents([(one, UPDATE_S) for one in levels], switch), strict=True):
        own, other = {1: (closing, opening), -1: (opening, closing)}.get(intent.meant[0], (1, 0))
        assert own > 0.1 and own >= other
