import math

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from myoedge.edge.control import law
from myoedge.edge.control.devices import TICK_S, ZEROS, Feedback
from myoedge.edge.model import Output
from myoedge.edge.safety.gate import MAX_LEAD, Demand, Gate, Limits

ANY = st.floats(-2, 3) | st.sampled_from([math.nan, math.inf, -math.inf, 0.0, 1.0])
SHARE = st.floats(0, 1)
EPSILON = 1e-9


def six(value):
    return (value,) * 6


class GateMachine(RuleBasedStateMachine):
    """Whatever comes in, in whatever order, every command keeps the promises."""

    @initialize(
        low=st.floats(0, 0.4), high=st.floats(0.6, 1), speed=st.floats(0.05, 3), grip=st.floats(0.05, 1), at=SHARE
    )
    def start(self, low, high, speed, grip, at):
        self.limits = Limits(six(low), six(high), speed, grip, 0.2)
        self.gate, self.now_s, self.pose, self.last, self.calm_s = Gate(self.limits), 0.0, at, None, None

    def tick(self, demand, faults=(), request=None, gap_s=TICK_S, load=0.0, heard=True):
        self.now_s += gap_s
        before = self.gate.state
        command = self.gate.step(
            self.now_s, demand, faults, Feedback(six(self.pose), six(load)) if heard else None, request
        )
        last, self.last, limits = self.last, command, self.limits
        calm = demand is not None and demand.at_rest and not self.gate.faults
        self.calm_s = (self.now_s if self.calm_s is None else self.calm_s) if calm else None
        if self.gate.state == "active":
            assert not faults and demand is not None and math.isfinite(sum(demand.goal))
            assert before == "active" or self.now_s - self.calm_s >= limits.arm_s - EPSILON
        if command is None:
            return
        target, measured = command.pose[0], self.gate.feedback.pose[0]
        assert 0 <= target <= 1 and 0 <= command.grip[0] <= limits.grip + EPSILON
        assert abs(command.velocity[0]) <= limits.speed_per_s * command.moving
        assert command.velocity[0] <= 0 or (self.gate.state == "active" and measured < limits.high[0])
        if last is None or (command.moving and not last.moving):
            assert target == measured
        elif not command.moving:
            assert (
                target == last.pose[0]
                if not last.moving
                else measured - limits.speed_per_s * TICK_S - EPSILON <= target <= measured
            )
        elif (step := target - last.pose[0]) != 0:
            assert abs(step) <= limits.speed_per_s * TICK_S + EPSILON
            if step > 0:
                assert self.gate.state == "active" and self.gate.feedback.load[0] < limits.grip + EPSILON
                assert target <= min(limits.high[0], measured + MAX_LEAD) + EPSILON
            else:
                assert target >= limits.low[0] - EPSILON

    @rule()
    def rest(self):
        for _ in range(15):
            self.tick(law.REST, request="resume")

    @rule(goal=ANY, speed=ANY, effort=ANY, load=SHARE, ticks=st.integers(1, 30), follows=st.booleans())
    def want(self, goal, speed, effort, load, ticks, follows):
        for _ in range(ticks):
            self.tick(Demand(six(goal), six(speed), six(effort), False), load=load**3)
            self.pose = self.last.pose[0] if follows else self.pose

    @rule(
        faults=st.sampled_from([(), ("emg-absent",)]),
        request=st.sampled_from([None, "stop", "open", "resume"]),
        gap_s=st.sampled_from([0, TICK_S, 0.3, 50]),
        heard=st.booleans(),
        demand=st.sampled_from([None, law.INVALID, Demand(six(1.0), six(1.0), six(1.0), False)]),
    )
    def anything(self, faults, request, gap_s, heard, demand):
        self.tick(demand, faults, request, gap_s, heard=heard)

    @rule(pose=SHARE)
    def pushed(self, pose):
        self.pose = pose


TestGate = GateMachine.TestCase
TestGate.settings = settings(max_examples=120, stateful_step_count=25)


@pytest.mark.parametrize(("at", "goal", "asked"), [(0.1, 0.0, None), (0.1, 0.0, "open"), (0.9, 1.0, None)])
def test_a_finger_outside_its_range_never_moves_against_the_demand(at, goal, asked):
    gate = Gate(Limits(six(0.3), six(0.7), arm_s=0.1))
    feedback = Feedback((at, 0.6, 0.6, 0.6, 0.6, 0.6), ZEROS)
    for tick in range(10):
        gate.step(tick * TICK_S, law.REST, (), feedback, None)
    for tick in range(10, 20):
        command = gate.step(tick * TICK_S, Demand(six(goal), six(1.0), six(1.0), False), (), feedback, asked)
        assert command.moving and (command.pose[0], command.velocity[0]) == (at, 0)
    assert command.pose[1] != 0.6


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
