import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, rule

from benchmarks.harness.laws import INVALID, REST, ZEROS
from myoedge.edge.control.demand import Demand
from myoedge.edge.control.devices import PRESS_LOAD, TICK_S, Feedback
from myoedge.edge.control.limits import Limits
from myoedge.edge.safety.clearance import Clearance
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.states import Request, State

ANY = st.floats(-2, 3) | st.sampled_from([math.nan, math.inf, -math.inf, 0.0, 1.0])
SHARE = st.floats(0, 1)
EPSILON = 1e-9
MAX_LEAD = 0.12  # as docs/reference/safety.md promises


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

    gripped_at = None

    def tick(self, demand, faults=(), request=None, gap_s=TICK_S, load=0.0, heard=True):
        self.now_s += gap_s
        state_before, last = self.gate.state, self.last
        feedback = Feedback(six(self.pose), six(load)) if heard else None
        self.last = command = self.gate.step(self.now_s, demand, faults, feedback, request)
        calm = demand is not None and demand.at_rest and not self.gate.faults
        self.calm_s = (self.now_s if self.calm_s is None else self.calm_s) if calm else None

        if self.gate.state == State.ACTIVE:
            self.it_is_active_only_without_a_fault(demand, faults)
            self.it_arms_only_after_rest(state_before)
        if command is None:
            return
        measured = self.gate.feedback.pose[0]
        self.a_command_is_within_the_limits(command, measured)
        if last is None or (command.moving and not last.moving):
            self.a_movement_starts_from_the_measured_pose(command, last, measured)
        elif not command.moving:
            self.a_hold_brakes_and_then_stays(command, last, measured)
        elif (step := command.pose[0] - last.pose[0]) != 0:
            self.a_step_keeps_to_speed_range_and_grip(step, command.pose[0], measured)
        presses = self.gate.feedback.load[0] > PRESS_LOAD and command.pose[0] > measured
        self.gripped_at = measured if presses else None

    def it_is_active_only_without_a_fault(self, demand, faults):
        assert not faults and demand is not None and math.isfinite(sum(demand.goal))

    def it_arms_only_after_rest(self, state_before):
        assert state_before == State.ACTIVE or self.now_s - self.calm_s >= self.limits.arm_s - EPSILON

    def a_command_is_within_the_limits(self, command, measured):
        limits = self.limits
        assert 0 <= command.pose[0] <= 1 and 0 <= command.grip[0] <= limits.grip + EPSILON
        assert abs(command.velocity[0]) <= (limits.speed_per_s if command.moving else 0)
        assert command.velocity[0] <= 0 or (self.gate.state == State.ACTIVE and measured < limits.high[0])

    def keeps_a_grip(self, command, last, measured):
        presses = self.gate.feedback.load[0] > PRESS_LOAD
        return last is not None and presses and command.pose[0] == last.pose[0] > measured

    def a_movement_starts_from_the_measured_pose(self, command, last, measured):
        regrips = last is None and self.gripped_at is not None and abs(measured - self.gripped_at) <= 0.02
        presses_on = self.gate.feedback.load[0] > PRESS_LOAD and 0 < command.pose[0] - measured <= 0.14
        regrips |= last is None and presses_on
        assert command.pose[0] == measured or self.keeps_a_grip(command, last, measured) or regrips

    def a_hold_brakes_and_then_stays(self, command, last, measured):
        one_tick = self.limits.speed_per_s * TICK_S + EPSILON
        if last.moving:
            unseen = self.limits.speed_per_s * (self.now_s - self.gate.heard_s) + EPSILON
            assert -one_tick - unseen <= command.pose[0] - measured <= unseen or self.keeps_a_grip(
                command, last, measured
            )
        elif self.gate.feedback.load[0] > self.limits.grip:
            assert min(last.pose[0], max(measured, last.pose[0] - one_tick)) <= command.pose[0] <= last.pose[0]
        else:
            assert command.pose[0] == last.pose[0]

    def a_step_keeps_to_speed_range_and_grip(self, step, target, measured):
        limits = self.limits
        assert abs(step) <= limits.speed_per_s * TICK_S + EPSILON
        if step > 0:
            assert self.gate.state == State.ACTIVE and self.gate.feedback.load[0] < limits.grip + EPSILON
            assert target <= min(limits.high[0], measured + MAX_LEAD) + EPSILON
        else:
            assert target >= limits.low[0] - EPSILON

    @rule()
    def rest(self):
        for _ in range(15):
            self.tick(REST, request=Request.RESUME)

    @rule(goal=ANY, speed=ANY, effort=ANY, load=SHARE, ticks=st.integers(1, 30), follows=st.booleans())
    def want(self, goal, speed, effort, load, ticks, follows):
        for _ in range(ticks):
            self.tick(Demand(six(goal), six(speed), six(effort), False), load=load**3)
            self.pose = self.last.pose[0] if follows else self.pose

    @rule(
        faults=st.sampled_from([(), (Fault.EMG_ABSENT,)]),
        request=st.sampled_from([None, *Request]),
        gap_s=st.sampled_from([0, TICK_S, 0.3, 50]),
        heard=st.booleans(),
        demand=st.sampled_from([None, INVALID, Demand(six(1.0), six(1.0), six(1.0), False)]),
    )
    def anything(self, faults, request, gap_s, heard, demand):
        self.tick(demand, faults, request, gap_s, heard=heard)

    @rule(pose=SHARE)
    def pushed(self, pose):
        self.pose = pose


TestGate = GateMachine.TestCase
TestGate.settings = settings(max_examples=120, stateful_step_count=25)


@pytest.mark.parametrize(("at", "goal", "asked"), [(0.1, 0.0, None), (0.1, 0.0, Request.OPEN), (0.9, 1.0, None)])
def test_a_finger_outside_its_range_never_moves_against_the_demand(at, goal, asked):
    gate = Gate(Limits(six(0.3), six(0.7), arm_s=0.1))
    feedback = Feedback((at, 0.6, 0.6, 0.6, 0.3, 0.7), ZEROS)
    for tick in range(10):
        gate.step(tick * TICK_S, REST, (), feedback, None)
    for tick in range(10, 20):
        command = gate.step(tick * TICK_S, Demand(six(goal), six(1.0), six(1.0), False), (), feedback, asked)
        assert command.moving and (command.pose[0], command.velocity[0]) == (at, 0)
    assert command.pose[2] != 0.6


class ThoroughGate(Gate):
    def _stay(self, *_):
        return None


@given(st.integers(0, 2**32))
def test_the_short_way_through_a_tick_at_rest_changes_nothing(seed):
    rng, now_s, pose, shortened = np.random.default_rng(seed), 0.0, np.full(6, [0.1, 0.6][seed % 2]), 0
    quick, thorough = Gate(Limits(arm_s=0.05)), ThoroughGate(Limits(arm_s=0.05))
    for spell in range(24):
        is_usual = rng.random(6) < 0.85
        goal, effort = (tuple(rng.random(6).tolist()) for _ in "ab")
        speed = tuple((rng.random(6) * (spell % 3 == 1)).tolist())
        leaning = None if is_usual[0] else six(0.0)
        demand = (
            Demand(goal, speed, effort, not any(speed), leaning, has_thumb=bool(is_usual[1]))
            if is_usual[2]
            else INVALID
        )
        faults = () if is_usual[3] else (rng.choice(np.array([Fault.ARTEFACT, Fault.EMG_LOST], object)),)
        most_load = rng.choice([0, 0.04, 0.5, 0.9])
        quick.clearance = thorough.clearance = Clearance(0.0, rng.random(), bool(is_usual[4]))
        for _ in range(rng.integers(1, 30)):
            now_s += rng.choice([0.015, 0.031])
            pose = np.array(quick.target or pose) * rng.choice([1, 0.9]) + rng.normal(0, 0.01, 6)
            load, is_faulty = tuple((most_load * rng.random(6)).tolist()), rng.random() < 0.01
            feedback = Feedback(tuple(pose.tolist()), load, faulty=is_faulty) if rng.random() < 0.95 else None
            request = None if rng.random() < 0.99 else [Request.STOP, Request.RESUME, Request.RESUME][rng.integers(3)]
            shortened += bool(feedback and not faults and copy.copy(quick)._stay(now_s, demand, feedback))
            seen = (
                now_s,
                demand,
                faults,
                feedback,
                request or (Request.RESUME if quick.state == State.STOPPED else None),
            )
            assert quick.step(*seen) == thorough.step(*seen) and vars(quick) == vars(thorough)
    assert shortened
