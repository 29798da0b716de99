import pytest
from hypothesis import given
from hypothesis import strategies as st

from myoedge.edge.wearer.presses import Presses


def gestures(*seconds, stopped=False):
    """Up, down, up and so on. The hand does as it is told."""
    presses, found = Presses(), []
    for n, length_s in enumerate([*seconds, 2]):
        for _ in range(round(length_s / 0.02)):
            if gesture := presses.step(n % 2 == 1, stopped):
                found.append(gesture.name.lower())
                stopped = found[-1] != "resume"
    return found


@pytest.mark.parametrize(
    ("seconds", "stopped", "expected"),
    [
        ((1, 0.02), False, ["stop"]),
        ((3, 0.2), True, ["resume"]),
        ((1, 0.2, 2.1, 0.2), False, ["stop", "resume"]),
        ((1, 0.2, 1, 0.2, 1, 0.2), False, ["stop"]),
        ((1, 0.2, 0.3, 0.2), False, ["stop"]),
        ((1, 0.2, 0.3, 0.2), True, []),
        ((1, 0.02, 0.02, 0.2, 0.04, 0.02), True, ["resume"]),  # it bounces
        ((1, 0.04), True, []),  # noise on the wire
        ((1, 1.2), True, []),
        ((1, 1.6), False, ["stop", "let_go"]),
        ((1, 5.8), True, ["let_go"]),
        ((1, 6.2), False, ["stop", "let_go", "touch_up"]),
        ((1, 12.2), False, ["stop", "let_go"]),
        ((0, 8), False, []),  # stuck from the start
    ],
)
def test_what_each_way_of_pressing_means(seconds, stopped, expected):
    assert gestures(*seconds, stopped=stopped) == expected


@given(st.lists(st.tuples(st.floats(0.02, 1.4), st.floats(0.08, 1.8)), min_size=1, max_size=12))
def test_pressing_in_a_fright_only_stops(presses):
    assert gestures(1, *[seconds for press in presses for seconds in press][:-1]) == ["stop"]
