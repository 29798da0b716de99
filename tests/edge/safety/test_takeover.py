import pytest

from myoedge.edge.control.law import Demand
from myoedge.edge.safety.takeover import Takeover


def follows(*steps):
    """Each step is (goal, leaning, seconds), for fingers that stand at 0.5."""
    takeover = Takeover()
    for goal, leaning, seconds in steps:
        demand = Demand((goal,) * 6, (0.8,) * 6, (1,) * 6, False, None if leaning is None else (leaning,) * 6)
        takeover = takeover.after(demand, (0.5,) * 6, seconds)
    return {(0.8,) * 6: True, (0,) * 6: False}[takeover.limit(demand).speed]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, None, 0)], True),  # velocity mode needs none of this
        ([(0, 0, 5)], False),
        ([(0.5, 0, 0)], False),
        ([(0.44, 1, 0)], False),
        ([(0.46, 1, 0)], True),
        ([(0.56, -1, 0)], False),
        ([(0, -1, 0)], True),
        ([(0.9, 1, 0), (0, 0, 0)], True),
        ([(0.2, 1, 0.5), (0.2, 1, 0.4)], False),
        ([(0.2, 1, 0.5), (0.2, 1, 0.6)], True),
        ([(0.2, 1, 0.9), (0, 0, 0), (0.2, 1, 0.9)], False),
    ],
)
def test_a_finger_follows_once_the_wearer_has_reached_it_or_insists(steps, expected):
    assert follows(*steps) == expected
