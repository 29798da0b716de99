import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge.wearer.presses import Gesture, Presses


def gestures(*seconds, stopped=False):
    """Up, down, up and so on. The hand does as it is told."""
    presses, found, stop = Presses(), [], 0 if stopped else None
    for n, length_s in enumerate([*seconds, 2]):
        for _ in range(round(length_s / 0.02)):
            if gesture := presses.step(n % 2 == 1, stop):
                found.append(gesture.name.lower())
                stop = None if found[-1] == "resume" else len(found)
    return found


@pytest.mark.parametrize(
    ("seconds", "stopped", "expected"),
    [
        ((1, 0.02), False, ["stop"]),
        ((3, 0.2), True, ["resume"]),
        ((1, 0.2, 2.1, 0.2), False, ["stop", "resume"]),
        ((1, 0.2, 1.9, 0.2, 1, 0.2), False, ["stop"] * 3),
        ((1, 0.2, 0.3, 0.2), False, ["stop"] * 2),
        ((3, 0.2, 0.6, 0.2), True, ["stop"]),
        ((3, 0.2, 0.8, 0.2), True, ["resume", "stop"]),
        ((1.9, 0.2), True, ["stop"]),  # someone else has only just stopped it
        ((3, 0.02, 0.02, 0.2, 0.04, 0.02), True, ["resume"]),  # it bounces
        ((3, 0.04), True, []),  # noise on the wire
        ((3, 1.2), True, []),
        ((1, 1.6), False, ["stop", "let_go"]),
        ((3, 5.8), True, ["let_go"]),
        ((1, 6.2), False, ["stop", "let_go", "touch_up"]),
        ((1, 12.2), False, ["stop", "let_go"]),
        ((0, 8), False, []),  # stuck from the start
    ],
)
def test_what_each_way_of_pressing_means(seconds, stopped, expected):
    assert gestures(*seconds, stopped=stopped) == expected


@given(st.lists(st.tuples(st.floats(0.02, 1.4), st.floats(0.08, 1.8)), min_size=1, max_size=12))
def test_pressing_in_a_fright_only_stops(presses):
    assert gestures(1, *[seconds for press in presses for seconds in press][:-1]) == ["stop"] * len(presses)


@pytest.mark.parametrize("new_stop_at", [105, 115, 130])
def test_a_press_does_not_resume_if_another_stop_comes_before_it_counts(new_stop_at):
    presses = Presses()
    assert not any(presses.step(100 < tick < 110, int(tick >= new_stop_at)) for tick in range(200))


@pytest.mark.parametrize("tick_s", [1 / 64, 1 / 32])
def test_a_long_press_takes_as_long_at_any_pace(tick_s):
    presses = Presses()
    presses.step(False, None, tick_s)
    found = [presses.step(True, None, tick_s) for _ in range(round(2 / tick_s))]
    (at,) = (n for n, gesture in enumerate(found) if gesture and gesture.name == "LET_GO")
    assert at * tick_s == pytest.approx(1.5, abs=0.04)


def test_a_pause_of_the_loop_does_not_make_a_press_long_enough_to_let_go():
    presses = Presses()
    ticks = [(False, 0.02), (True, 0.02), (True, 5.0), (True, 0.02)]
    found = [presses.step(is_down, None, passed_s) for is_down, passed_s in ticks]
    assert found == [None, Gesture.STOP, None, None]
