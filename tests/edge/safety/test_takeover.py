import pytest

from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.safety.takeover import Takeover


def follows(*steps, at=0.5, target=0.55, others=0.0):
    """Each step is (goal, leaning, seconds), and perhaps where the index has got to from `at`."""
    takeover = Takeover()
    for goal, leaning, seconds, *moved in steps:
        demand = Demand((goal,) * 6, (0.8,) * 6, (1,) * 6, False, None if leaning is None else (leaning,) * 6)
        takeover = takeover.after(demand, Feedback((*(moved or [at]), *[others] * 5)), seconds, WHOLE_HAND)
    return {0.8: True, 0: False}[takeover.limit(demand, (target,) * 6).speed[0]]


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0, None, 0)], True),  # velocity mode needs none of this
        ([(0, 0, 5)], False),
        ([(0.19, 0, 0)], False),
        ([(0.13, 1, 0)], False),
        ([(0.15, 1, 0)], True),
        ([(0.25, -1, 0)], False),
        ([(0.23, -1, 0)], True),
        ([(0.9, 1, 0), (0, 0, 0)], True),
        ([(0.1, 1, 0.5), (0.1, 1, 0.4)], False),
        ([(0.1, 1, 0.5), (0.1, 1, 0.6)], True),
        ([(0.1, 1, 0.9), (0, 0, 0), (0.1, 1, 0.9)], False),
    ],
)
def test_a_finger_of_an_open_hand_follows_once_the_wearer_has_reached_it_or_insists(steps, expected):
    assert follows(*steps, at=0.19) == expected


@pytest.mark.parametrize(
    ("steps", "expected"),
    [
        ([(0.46, 1, 0.31)], False),
        ([(0.54, 1, 0.31)], False),
        ([(0.56, 1, 0.29)], False),
        ([(0.56, 1, 0.31)], True),  # It may close,
        ([(0.7, 1, 0.31), (0.46, 1, 5)], False),  # but does not open for a small fall,
        ([(0.46, 1, 0.31), (0.7, 1, 0), (0.44, 1, 0.1), (0.44, 1, 0.1)], True),
        ([(0.7, 1, 0.31), (0.44, 1, 0.14), (0.5, 1, 0.02), (0.44, 1, 0.14)], False),  # or for brief ones.
        ([(0.2, 1, 5)], False),
        ([(0.2, 1, 5), (0, 0, 0.14)], False),
        ([(0.2, 1, 5), (0, 0, 0.16)], True),
        ([(0.2, 1, 5), (0, 0, 0.16), (0.2, 1, 5)], True),
        ([(0.7, 1, 0.31), (0.5, 1, 0, 0.59)], False),
        ([(0.7, 1, 0.31), (0.5, 1, 0, 0.61)], True),  # It has closed freely.
        ([(0, -1, 0.31)], True),
        ([(0, -1, 0.29), (0, 0, 5)], False),
        ([(0.9, 1, 0.29), (0, 0, 5)], False),
    ],
)
def test_a_finger_that_may_hold_something_opens_only_once_the_wearer_eases_off(steps, expected):
    assert follows(*steps) == expected


def test_an_open_finger_may_hold_something_against_a_closed_one():
    assert not follows((0.15, 1, 0.31), at=0.19, others=0.5)


@pytest.mark.parametrize("leaning", [None, (0,) * 6])
@pytest.mark.parametrize(
    ("poses", "may_hold"),
    [([0.19], False), ([0.3], True), ([0.3, 0.34, 0.26], True), ([0.3, 0.33, 0.36], False), ([0.3, 0.24, 0.3], False)],
)
def test_a_half_closed_hand_may_hold_something_unseen_until_its_index_has_moved(poses, leaning, may_hold):
    takeover, demand = Takeover(), Demand((0,) * 6, (0,) * 6, (0,) * 6, True, leaning)
    for pose in poses:
        takeover = takeover.after(demand, feedback := Feedback((pose, 0, 0, 0, 0, 0)), 0.02, WHOLE_HAND)
    assert takeover.may_hold_unseen(feedback, WHOLE_HAND) == may_hold
