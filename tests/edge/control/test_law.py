import pytest

from myoedge.edge.control import law
from myoedge.edge.control.devices import ZEROS
from myoedge.edge.model import Output


def test_the_little_finger_follows_the_ring_finger_unless_it_is_decoded():
    assert law.default_joints("ring", ["index", "ring"]) == (2, 3)
    assert law.default_joints("Ring", ["Ring", "pinky"]) == (2,)
    assert law.default_joints("middle+ring", ["middle+ring"]) == (1, 2, 3)


@pytest.mark.parametrize(("force", "goal", "speed"), [(0.05, 0, 0), (0.24, 1, 0.5), (-0.24, 0, 0.5), (2, 1, 1)])
def test_force_drives_velocity_beyond_a_dead_band(force, goal, speed):
    demand = law.finger_demand(law.Law("force", "velocity", (Output("index", "index"),), ((0,),)), [force])
    assert (demand.goal[0], demand.speed[0], demand.at_rest) == (goal, pytest.approx(speed), speed == 0)
    assert demand.speed[1:] == ZEROS[1:]


def test_an_angle_drives_position_within_its_trained_range():
    angle = law.Law("angle", "position", (Output("index", "glove6", 20, 40, 120),), ((0,),))
    assert law.finger_demand(angle, [95]).goal[0] == pytest.approx(0.75)
    assert [law.finger_demand(angle, [value]).at_rest for value in (45, 95)] == [True, False]


def test_a_gesture_needs_a_confident_majority_and_rest_stops_at_once():
    grips, votes = law.Law("gesture", grips={3: law.GRIPS["power"]}), []
    stream = [(3, 0.9), (3, 0.2), (7, 0.9), (3, 0.9), (3, 0.9), (0, 0.1), (3, 0.9)]
    moving = [any(law.gesture_demand(grips, votes, *update).speed) for update in stream]
    assert moving == [False, False, False, False, True, False, False]
