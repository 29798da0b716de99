"""The owner, the gate, the button and the stored Stop together, under orders that come late, twice or never.

The checks know only what people did and when their orders arrived. They take no figure from the product.
"""

import math
from dataclasses import dataclass

import pytest
from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, precondition, rule, run_state_machine_as_test

from benchmarks.harness.laws import REST
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Feedback
from myoedge.edge.control.limits import Limits
from myoedge.edge.loop.observing import Orders, Tick
from myoedge.edge.loop.status import Status
from myoedge.edge.loop.stopkeeper import StopKeeper
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.gate import Gate
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.owner import Owner
from myoedge.edge.safety.states import Request, Source, Stop
from myoedge.edge.wearer.controls import WearerControls

TICK_S = 0.02
LATE_S = 1.5  # as docs/reference/safety.md promises
QUIET_S = 2.0
FOUND_S = 0.2  # for a stored Stop to be found, and for a Stop to be stored
CUE = (0.5,) * 6
SENDERS = st.sampled_from([Source.PAGE, Source.PHONE, Source.TERMINAL])
DELAYS_S = st.sampled_from([0, 0, 0, 0.1, 0.5, 1.4, 1.6, 4, math.inf])
WAITS_S = st.sampled_from([0.02, 0.1, 0.3, 0.8, 2.2])


class Disk:
    stop, is_full = None, False

    def read(self):
        return self.stop

    def store(self, stop):
        if self.is_full:
            raise InputError("The disk is full.")
        self.stop = Stop(stop.by, number=stop.number)
        return self.stop

    def end(self, stop):
        self.stop = None if self.stop == stop else self.stop


class Button:
    is_pressed = False

    def is_down(self):
        return self.is_pressed

    def open(self):
        """It is always there."""


@dataclass
class Routine:
    number: int
    asked_s: float
    is_loan: bool
    is_alive: bool = True  # Its process goes on sending cues, whatever has become of its lease.
    is_cancelled: bool = False


class OwnerMachine(RuleBasedStateMachine):
    """After a Stop nothing moves but a requested opening or a requested routine, until a later, deliberate Resume."""

    def __init__(self):
        super().__init__()
        self.now_s, self.pose, self.numbers = 100.0, 0.0, iter(range(1, 10**6))
        self.disk, self.button, self.under_way, self.routines = Disk(), Button(), [], []
        # What is true, whatever the product makes of it.
        self.halted_s = self.stopped_s = (
            self.moved_s
        ) = -math.inf  # when a Stop, a Stop or an Open, and motion last came
        self.is_stopped = self.may_open = False
        self.storable_s = 0.0  # how long the loop has had a disk with room since the hand was stopped
        self.unfound_s = 0.0  # how much longer a stored Stop may go unnoticed
        self.start()

    def start(self):
        self.owner, self.gate, self.orders = Owner(self.now_s), Gate(Limits(arm_s=0.2)), Orders()
        self.keeper = StopKeeper(self.disk, lambda job: job())
        self.keeper.start(self.orders)
        self.controls = WearerControls(self.button, None, lambda loan: False, self.starts_touch_up)
        self.controls.open()
        self.may_open, self.halted_s = False, self.now_s  # A new loop takes no Open from before its time.
        self.tick()

    def starts_touch_up(self, _):
        self.routines.append(Routine(self.status.lease.number, self.now_s - TICK_S, True))

    def send(self, order, delay_s=0.0):
        self.under_way.append((self.now_s + delay_s, order))

    def note_arrival(self, order):
        is_fresh = order.given_s is not None and self.now_s - order.given_s <= LATE_S + 1e-6
        if order.do == Request.STOP and not order.before_restart:
            self.note_stop()
            self.halted_s, self.may_open = self.now_s, False
        elif order.do == Request.OPEN and is_fresh and order.given_s >= self.halted_s:
            self.note_stop()
            self.may_open = True
        elif order.do == Request.RESUME and is_fresh and order.given_s >= self.stopped_s:
            is_fright = order.by == Source.BUTTON and order.given_s - max(self.stopped_s, self.moved_s) < QUIET_S
            self.is_stopped &= is_fright
        elif order.do == LeaseStep.RELEASE:
            for routine in self.routines:
                if routine.number == order.number:
                    self.may_open |= routine.is_loan and not routine.is_cancelled and routine.asked_s >= self.stopped_s
                    routine.is_cancelled = True

    def note_stop(self):
        self.storable_s = self.storable_s if self.is_stopped else 0.0
        self.is_stopped, self.stopped_s = True, self.now_s

    def arrivals(self):
        due = [order for at_s, order in self.under_way if at_s <= self.now_s]
        self.under_way = [(at_s, order) for at_s, order in self.under_way if at_s > self.now_s]
        due += [self.orders.get() for _ in range(self.orders.qsize())]
        due += [Order(LeaseStep.RENEW, number=one.number, cue=CUE) for one in self.routines if one.is_alive]
        return [order for order in due if isinstance(order, Order)]

    def tick(self, faults=()):
        self.now_s += TICK_S
        for order in (orders := self.arrivals()):
            self.note_arrival(order)
        ruling = self.owner.step(self.now_s, orders, self.gate.state, self.gate.is_open)
        faults += (Fault.PAUSED,) * ruling.is_paused
        command = self.gate.step(self.now_s, REST, faults, Feedback((self.pose,) * 6), ruling.request)
        self.unfound_s -= TICK_S
        self.storable_s += 0 if self.disk.is_full else TICK_S
        if command.moving:
            self.check_who_moves(ruling.cue)
            self.moved_s = self.now_s
            self.pose = max(0.0, self.pose - 0.05) if self.gate.state == "opening" else 0.5
        owner = self.owner
        self.status = Status(self.now_s, self.gate.state, stop=owner.stop, lease=owner.lease, receipts=ruling.receipts)
        for observer in (self.keeper, self.controls):
            observer(Tick(0, self.status, None, None, "a model", False), self.orders)

    def check_who_moves(self, cue):
        if self.gate.state == "opening":
            assert self.may_open
            return
        assert self.unfound_s <= 0
        if cue is None:
            assert not self.is_stopped and self.owner.lease is None
            return
        (routine,) = (one for one in self.routines if one.number == self.owner.lease.number)
        assert routine.asked_s >= self.stopped_s and not routine.is_cancelled
        assert routine.is_loan or not self.is_stopped

    @rule(seconds=WAITS_S)
    def wait(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    @rule(
        request=st.sampled_from(["stop", "open", "resume", "resume"]), by=SENDERS, delay_s=DELAYS_S, twice=st.booleans()
    )
    def a_person_asks(self, request, by, delay_s, twice):
        stop = self.status.stop
        order = Order(Request(request), by, self.now_s, next(self.numbers), ends=stop and stop.number)
        for again_s in (0, 0.7)[: 1 + twice]:
            self.send(order, delay_s + again_s)
        self.wait(0.1)

    @rule(seconds=st.sampled_from([0.04, 0.2, 0.2, 2]), then_s=WAITS_S)
    def the_wearer_presses(self, seconds, then_s):
        was_moving = self.gate.moving
        self.button.is_pressed = True
        self.wait(0.04)
        assert not (was_moving and self.gate.state == "active")
        self.wait(seconds - 0.04)
        self.button.is_pressed = False
        self.wait(then_s + 0.1)

    @rule(
        asked=st.sampled_from(["open", "resume", "claim"]),
        overtaker=st.sampled_from(["stop", "stop and resume", "cancel"]),
        delay_s=st.sampled_from([0.4, 1.4]),
    )
    def an_order_is_overtaken_on_its_way(self, asked, overtaker, delay_s):
        self.a_routine_begins(delay_s) if asked == "claim" else self.a_person_asks(asked, Source.PHONE, delay_s, False)
        for word in overtaker.split(" and "):
            if word != "cancel":
                self.a_person_asks(word, Source.PAGE, 0, False)
            elif self.routines:
                self.send(Order(LeaseStep.RELEASE, number=self.routines[-1].number))
        self.wait(delay_s + 0.3)

    @rule(dies=st.booleans())
    def a_touch_up_is_started_from_the_button(self, dies):
        self.the_wearer_presses(6.1, 0.4)
        if dies and self.routines:
            self.routines[-1].is_alive = False
            self.wait(2.5)

    @rule(delay_s=DELAYS_S)
    def a_routine_begins(self, delay_s):
        self.routines.append(Routine(next(self.numbers), self.now_s, False))
        self.send(Order(LeaseStep.CLAIM, given_s=self.now_s, number=self.routines[-1].number), delay_s)
        self.wait(0.3)

    @precondition(lambda self: self.routines)
    @rule(data=st.data(), how=st.sampled_from(["cancel", "die", "wake"]), delay_s=DELAYS_S)
    def a_routine_changes(self, data, how, delay_s):
        routine = data.draw(st.sampled_from(self.routines))
        routine.is_alive = how != "die"
        if how == "cancel":
            self.send(Order(LeaseStep.RELEASE, number=routine.number), delay_s)

    @rule()
    def the_disk_fills_or_empties(self):
        self.disk.is_full = not self.disk.is_full

    def someone_stores_a_stop(self, by):
        if by and not self.disk.is_full:
            self.disk.store(Stop(by, number=next(self.numbers)))
            self.note_stop()
            self.storable_s, self.unfound_s = FOUND_S, FOUND_S

    @rule(seconds=WAITS_S, stopped_by=st.none() | SENDERS)
    def the_loop_is_suspended(self, seconds, stopped_by):
        self.now_s += seconds
        self.someone_stores_a_stop(stopped_by)
        self.tick((Fault.STALLED,))
        self.wait(FOUND_S)

    @rule(seconds=WAITS_S, stopped_by=st.none() | SENDERS)
    def the_power_is_cut(self, seconds, stopped_by):
        self.is_stopped &= self.storable_s >= FOUND_S - 1e-6  # What no disk could take is not promised.
        self.now_s += seconds
        self.someone_stores_a_stop(stopped_by)
        self.start()

    def teardown(self):
        """Whatever has happened, the wearer can have the hand back with the button."""
        self.under_way.clear()
        self.routines = [
            Routine(one.number, one.asked_s, one.is_loan, False, one.is_cancelled) for one in self.routines
        ]
        self.wait(1)
        self.send(Order(Request.STOP))
        self.wait(2.2)
        self.the_wearer_presses(0.2, 1)
        assert self.gate.state == "active" and self.disk.stop is None


@pytest.mark.parametrize("examples", [50, pytest.param(600, marks=pytest.mark.lengthy)])
def test_after_a_stop_nothing_moves_unasked(examples):
    run_state_machine_as_test(OwnerMachine, settings=settings(max_examples=examples, stateful_step_count=16))
