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


def demand_of(value, mode="velocity", target="force", **output):
    outputs = (Output("index", "index", **{"dead_band": 0.1} | output),)
    demand = law.finger_demand(law.Law(target, mode, outputs, ((1,),), speed=0.5), [value])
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


def test_old_votes_are_forgotten_and_an_unmapped_gesture_holds():
    grips, votes = law.Law("gesture", grips={3: law.GRIPS["power"]}), []
    demands = [law.gesture_demand(grips, votes, gesture, 0.6) for gesture in [3] * 5 + [7] * 3 + [0]]
    assert demands[6] == law.Demand(law.GRIPS["power"], (1,) * 6, (0.5,) * 6, False)
    assert [(any(demand.speed), demand.at_rest) for demand in demands[7:]] == [(False, False), (False, True)]


def test_the_named_grips_never_change():
    """Rigs name them."""
    poses = {name: "".join(f"{round(100 * value):02}" for value in pose) for name, pose in law.GRIPS.items()}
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
    rule = law.Law("force", mode, outputs, ((0,), (4,), ()))
    demand = law.finger_demand(rule, [0, 0.3, 0.3])
    assert demand.has_thumb and law.restless_fingers(rule, demand) == ["thumb"]
    assert law.HOLD.has_thumb and not law.finger_demand(law.Law("force", mode, outputs[:1], ((0,),)), [0]).has_thumb


def test_only_the_most_open_of_several_grips_lets_go():
    def lets_go(*names):
        rule = law.Law("gesture", grips={n: law.GRIPS[name] for n, name in enumerate(names, 1)}, votes=1)
        return [law.gesture_demand(rule, [], n, 1.0).lets_go for n in rule.grips]

    assert lets_go("pinch", "relax", "power") == [False, True, False] and lets_go("pinch") == [False]
    assert lets_go("pinch", "hook") == [True, False] and not law.HOLD.lets_go
