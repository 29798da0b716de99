import pytest

from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import Feedback
from myoedge.edge.safety.guesswork import despite_guesses

GUESSED = ("guessed",) * 5 + ("reckoned",)


@pytest.mark.parametrize(
    ("goal", "basis", "lets_go", "speed"),
    [
        (0.4, GUESSED, False, (0,) * 6),
        (0.26, GUESSED, False, (0,) * 6),
        (0.24, GUESSED, False, (1,) * 5 + (0,)),
        (0.6, GUESSED, False, (1,) * 5 + (0,)),
        (0, GUESSED, False, (1,) * 6),
        (1, GUESSED, False, (1,) * 6),
        (0.4, GUESSED, True, (1,) * 6),
        (0.4, ("reckoned",) * 6, False, (1,) * 6),
        (0.4, ("reckoned", *GUESSED[1:]), False, (1, 0, 0, 0, 0, 1)),
    ],
)
def test_a_joint_whose_pose_is_guessed_is_not_opened_to_a_pose_in_between(goal, basis, lets_go, speed):
    demand = Demand((goal,) * 6, (1,) * 6, (1,) * 6, False, lets_go=lets_go)
    assert despite_guesses(demand, Feedback((0.5,) * 6, basis=basis), WHOLE_HAND).speed == speed
