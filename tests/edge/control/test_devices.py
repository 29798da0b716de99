import pytest

from benchmarks.harness.laws import ZEROS
from myoedge.edge.control.anatomy import WHOLE_HAND
from myoedge.edge.control.devices import Command, Feedback, fingers_in_words, with_joint


def test_one_joint_of_a_pose_is_replaced():
    assert with_joint((0, 1, 2, 3, 4, 5), 2, 9) == (0, 1, 9, 3, 4, 5)


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["ring"], "the ring finger"),
        (["index", "ring"], "the index and ring fingers"),
        (["index", "middle+ring", "little"], "the index, middle, ring and little fingers"),
        (["rotator", "thumb"], "the thumb's rotator and the thumb"),
    ],
)
def test_fingers_in_words(names, words):
    assert fingers_in_words(names) == words


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"load": with_joint(ZEROS, 4, 0.11)}, True),
        ({"load": with_joint((0.09,) * 6, 5, 1)}, False),
        ({"blocked": (False, True, False, False, False, False)}, True),
        ({"pose": with_joint(ZEROS, 1, 0.41)}, True),
        ({"pose": (0.39, 0.39, 1, 1, 1, 1)}, False),
    ],
)
def test_a_hand_may_hold_something_if_any_digit_is_resisted_or_one_of_these_is_closed(fields, expected):
    feedback = Feedback(**{"pose": ZEROS} | fields)
    assert feedback.may_hold_something(WHOLE_HAND, 0.4, [0, 1]) == expected and not feedback.overheated


def test_a_command_equals_its_logged_form_which_has_no_goal():
    logged = Command(ZEROS, ZEROS, moving=True)
    assert Command(ZEROS, ZEROS, moving=True, goal=ZEROS) == logged != Command(ZEROS, ZEROS, moving=False)
