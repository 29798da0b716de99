import pytest

from benchmarks.harness.virtual import table
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.limits import Limits, read_limits


def limits(**keys):
    return read_limits(table({"limits": keys}))


def test_the_defaults():
    assert limits() == Limits() == Limits((0,) * 6, (1,) * 6, 1, 0.6, 0.5)


@pytest.mark.parametrize(("key", "least", "most"), [("speed_per_s", 0.05, 3), ("grip", 0.05, 1), ("arm_s", 0.2, 10)])
def test_no_limit_can_be_switched_off(key, least, most):
    assert [getattr(limits(**{key: value}), key) for value in (least, most)] == [least, most]
    for value in (0.9 * least, 1.1 * most):
        with pytest.raises(InputError, match=key):
            limits(**{key: value})


@pytest.mark.parametrize("joint_range", [[0.7, 0.2], [-0.1, 1], [0, 1.1]])
def test_a_joints_range_runs_forwards_within_its_travel(joint_range):
    assert (limits(middle=[0.2, 0.7]).low[1], limits(middle=[0.2, 0.7]).high[1]) == (0.2, 0.7)
    with pytest.raises(InputError, match="middle"):
        limits(middle=joint_range)
