import pytest

from benchmarks.harness.laws import HOLD, ZEROS, asked, finger_law, gesture_law
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.grips import GRIPS
from myoedge.edge.control.laws.fingers import default_joints
from myoedge.edge.model import Output


def test_the_little_finger_follows_the_ring_finger_unless_it_is_decoded():
    assert default_joints("ring", ["index", "ring"]) == (2, 3)
    assert default_joints("Ring", ["Ring", "pinky"]) == (2,)
    assert default_joints("middle+ring", ["middle+ring"]) == (1, 2, 3)


@pytest.mark.parametrize(("force", "goal", "speed"), [(0.05, 0, 0), (0.24, 1, 0.5), (-0.24, 0, 0.5), (2, 1, 1)])
def test_force_drives_velocity_beyond_a_dead_band(force, goal, speed):
    demand = asked(finger_law("force", (Output("index", "index"),), ((0,),)), force)
    assert (demand.goal[0], demand.speed[0], demand.at_rest) == (goal, pytest.approx(speed), speed == 0)
    assert demand.speed[1:] == ZEROS[1:]


def test_a_gesture_needs_a_confident_majority_and_rest_stops_at_once():
    grips = gesture_law({3: "power"})
    stream = [(3, 0.9), (3, 0.2), (7, 0.9), (3, 0.9), (3, 0.9), (0, 0.1), (3, 0.9)]
    moving = [any(asked(grips, *update).speed) for update in stream]
    assert moving == [False, False, False, False, True, False, False]


def demand_of(value, mode="velocity", target="force", **output):
    outputs = (Output("index", "index", **{"dead_band": 0.1} | output),)
    demand = asked(finger_law(target, outputs, ((1,),), mode, speed=0.5), value)
    leaning = demand.leaning and demand.leaning[1]
    return pytest.approx((demand.goal[1], demand.speed[1], demand.effort[1], leaning, demand.at_rest))


def test_what_a_force_asks_for():
    assert demand_of(0.16, gain=2) == (1, 0.2, 0.4, None, False)
    assert demand_of(-0.25) == (0, 0.25, -0.5, None, False)
    assert demand_of(0.25, "position") == (0.5, 0.5, 0.5, 1, False)
    assert demand_of(-0.9, "position") == (-1, 0.5, -1, -1, False)
    assert demand_of(0.09, "position") == (0, 0.5, 0, 0, True)


@pytest.mark.parametrize(
    ("angle", "dead_band", "goal", "leaning"),
    [(49, 0.1, 0.2, 0), (54, 0.1, 0.48, 0), (56, 0.1, 0.52, 1), (24, 0.1, -0.12, -1), (58, 0.2, 0.2, 0)],
)
def test_what_an_angle_asks_for(angle, dead_band, goal, leaning):
    found = demand_of(angle, "position", "angle", low=20, rest=40, high=120, gain=2, dead_band=dead_band)
    assert found == (goal, 0.5, 0.5, leaning, leaning == 0)


def test_run_logs_round_angles_by_the_narrowest_range_and_a_label_asks_for_its_own_gesture():
    outputs = Output("index", "a", 0, 0, 90), Output("middle", "b", 1, 1, 3)
    assert finger_law("angle", outputs, ((0,), (1,))).least_span == 2
    assert gesture_law({}).intent.reader.plainly([7]).ways == (7,)


def test_old_votes_are_forgotten_and_an_unmapped_gesture_holds():
    grips = gesture_law({3: "power"})
    demands = [asked(grips, gesture, 0.6) for gesture in [3] * 5 + [7] * 3 + [0]]
    assert demands[6] == Demand(GRIPS["power"], (1,) * 6, (0.5,) * 6, False)
    assert [(any(demand.speed), demand.at_rest) for demand in demands[7:]] == [(False, False), (False, True)]


def test_the_named_grips_never_change():
    """Rigs name them."""
    poses = {name: "".join(f"{round(100 * value):02}" for value in pose) for name, pose in GRIPS.items()}
    assert poses == {
        "open": "000000000000",
        "relax": "202020201520",
        "power": "909090904575",
        "pinch": "500000004070",
        "tripod": "505000004085",
        "key": "808080806010",
        "point": "009090903010",
        "hook": "606060600000",
    }


@pytest.mark.parametrize("mode", ["velocity", "position"])
def test_a_demand_tells_whether_the_thumb_is_driven_and_which_fingers_are_restless(mode):
    outputs = tuple(Output(name, name) for name in ("index", "thumb", "spare"))
    rule = finger_law("force", outputs, ((0,), (4,), ()), mode)
    assert asked(rule, 0, 0.3, 0.3).has_thumb and rule.intent.reader.plainly([0, 0.3, 0.3]).ways == (0, 1, 0)
    assert HOLD.has_thumb and not asked(finger_law("force", outputs[:1], ((0,),), mode), 0).has_thumb


def test_only_the_most_open_of_several_grips_lets_go():
    def lets_go(*names):
        rule = gesture_law(dict(enumerate(names, 1)), votes=1)
        return [asked(rule, n, 1.0).lets_go for n in rule.grips]

    assert lets_go("pinch", "relax", "power") == [False, True, False] and lets_go("pinch") == [False]
    assert lets_go("pinch", "hook") == [True, False] and not HOLD.lets_go
