"""The owner, order by order. test_owner_machine.py tries it with anything."""

import pytest

from myoedge.edge.safety.orders import Order, Receipt, new_number
from myoedge.edge.safety.owner import Owner
from myoedge.edge.safety.states import Stop

CUE = (0.5,) * 6
STATE_AFTER = {"stop": "stopped", "open": "opening", "resume": "waiting", "lend": "waiting"}


class Desk:
    """An owner, with a gate that does as it is told."""

    def __init__(self):
        self.now_s, self.state, self.is_open = 100.0, "active", True
        self.owner = Owner(self.now_s)

    def tick(self, *orders, after_s=0.02):
        self.now_s += after_s
        self.ruling = self.owner.step(self.now_s, orders, self.state, self.is_open)
        self.state = STATE_AFTER.get(self.ruling.request, self.state)
        return self

    def order(self, do, ago_s=0.0, **fields):
        stop = self.owner.stop
        return Order(do, **{"given_s": self.now_s - ago_s, "ends": stop and stop.number} | fields)

    def give(self, do, ago_s=0.0, **fields):
        """Returns the refusal."""
        (receipt,) = self.tick(order := self.order(do, ago_s, **fields)).ruling.receipts
        assert receipt.number == order.number
        return receipt.refusal

    def renew(self, cue=CUE, number=1, **fields):
        return self.tick(Order("renew", number=number, cue=cue, **fields))


@pytest.fixture
def desk():
    return Desk().tick(after_s=5)


@pytest.fixture
def stopped(desk):
    desk.give("stop", number=7)
    return desk.tick(after_s=5)


def test_with_no_orders_the_wearer_has_the_hand():
    assert Desk().tick().ruling == (None, None, False, ())


@pytest.mark.parametrize("given_s", [None, 0.0, 1e9])
def test_a_stop_is_obeyed_whenever_it_was_given_and_the_gate_hears_of_it_once(desk, given_s):
    assert desk.give("stop", given_s=given_s, by="phone", number=7, before_restart=True) is None
    assert (desk.ruling.request, desk.owner.stop) == ("stop", Stop("phone", True, 7))
    assert desk.tick().ruling.request is None


@pytest.mark.parametrize("do", ["open", "resume", "claim", "lend"])
@pytest.mark.parametrize(("ago_s", "refusal"), [(1.45, None), (1.5, "late"), (-1.5, None), (-1.55, "late")])
def test_anything_else_counts_only_if_it_is_recent(stopped, do, ago_s, refusal):
    assert stopped.give(do, ago_s) == refusal
    assert (stopped.state == "stopped" and stopped.owner.lease is None) == (refusal is not None)
    assert Desk().give("open", given_s=None) == "late"


@pytest.mark.parametrize("do", ["open", "resume", "claim", "lend"])
def test_nothing_that_was_given_before_a_stop_counts_after_it(stopped, do):
    stopped.give("stop", number=7)
    assert stopped.give(do, 0.01) == "overtaken" and stopped.state == "stopped" and not stopped.owner.lease
    assert stopped.give(do, 0.02) is None


@pytest.mark.parametrize("do", ["open", "claim"])
def test_nothing_from_before_the_start_counts(do):
    assert Desk().give(do, 0.1) == "overtaken"


def test_an_open_overtakes_a_claim_but_not_a_second_open(desk):
    desk.give("open", by="page", number=3)
    assert desk.owner.stop == Stop("page", number=3) and desk.ruling.request == "open"
    assert (desk.give("claim", 0.1), desk.give("open", 0.1)) == ("overtaken", None)


@pytest.mark.parametrize("first", [True, False])
@pytest.mark.parametrize("other", ["open", "resume"])
def test_a_stop_wins_its_tick(stopped, other, first):
    orders = [stopped.order("stop"), stopped.order(other)]
    assert stopped.tick(*orders[:: 1 if first else -1]).state == "stopped" and stopped.owner.stop


def test_a_resume_ends_only_the_stop_that_it_names(stopped):
    assert stopped.give("resume", ends=6) == stopped.give("resume", ends=None) == "overtaken"
    assert stopped.give("resume", ends=7) is None and (stopped.ruling.request, stopped.owner.stop) == ("resume", None)
    assert stopped.give("resume", ends=7) is None and stopped.ruling.request is None


def test_a_resume_waits_for_an_opening_to_end(desk):
    opening, resume = desk.order("open", number=3), desk.order("resume", -0.02, ends=3)
    assert desk.tick(opening, resume).ruling.receipts == (Receipt(3), Receipt(resume.number, "opening"))
    assert desk.give("resume") == "opening" and desk.ruling.request is None and desk.give("lend") == "not-open"
    desk.state = "stopped"
    assert desk.give("resume") is None


def test_a_stop_ends_an_opening_even_if_a_resume_follows_in_the_same_tick(desk):
    desk.give("open")
    assert desk.tick(desk.order("stop", number=4), desk.order("resume", -0.02, ends=4)).state == "stopped"
    assert desk.tick().state == "waiting"


def test_a_routine_pauses_the_hand_shows_its_cues_and_leaves_it_after_a_pause(desk):
    assert desk.give("claim", number=1) is None and desk.ruling[:3] == (None, None, True)
    assert desk.renew(lamp=True).ruling == (None, CUE, False, ()) and desk.owner.lease.lamp
    assert desk.tick(Order("release", number=1)).ruling == (None, None, True, ())
    assert not desk.tick().ruling.is_paused and desk.owner.stop is None


def test_only_one_routine_has_the_hand_and_no_other_can_move_or_end_it(desk):
    desk.give("claim", number=1)
    assert desk.give("claim", number=2) == "busy"
    desk.renew(number=2).tick(Order("release", number=3), Order("abandon", number=4))
    assert desk.owner.lease.number == 1 and desk.ruling.cue is None and desk.owner.stop is None


@pytest.mark.parametrize("end", ["stop", "open", "release", "abandon"])
def test_a_lease_that_has_ended_never_comes_back(desk, end):
    desk.give("claim", number=1)
    desk.tick(desk.order(end, number=1)).state = "stopped"
    desk.give("resume")
    assert desk.give("claim", number=1) == "overtaken" and desk.renew().ruling.cue is None


@pytest.mark.parametrize(("first", "refusal"), [("release", "overtaken"), ("abandon", "overtaken"), ("renew", None)])
def test_a_cancel_that_overtakes_its_claim_still_cancels(desk, first, refusal):
    assert desk.tick(Order(first, number=1)).give("claim", number=1) == refusal


def test_a_cue_lasts_half_a_second_and_a_silent_routine_stops_the_hand_after_two(desk):
    desk.give("claim", number=1)
    assert desk.tick(after_s=1.95).renew(lamp=True).tick(after_s=0.49).ruling.cue == CUE
    assert desk.tick().ruling[1:3] == (None, True) and desk.owner.lease.lamp is None
    assert desk.tick(after_s=1.48).owner.lease and desk.renew().ruling.request == "stop"
    assert (desk.owner.stop, desk.owner.lease) == (Stop("lost-routine", number=1), None)


def test_a_claim_that_is_never_renewed_stops_the_hand(desk):
    desk.give("claim")
    assert desk.tick(after_s=2.01).state == "stopped"


def test_a_routine_that_is_lost_neither_ends_an_opening_nor_replaces_a_stop(desk):
    desk.give("open", number=3)
    desk.give("claim", number=1)
    assert desk.tick(Order("abandon", number=1)).state == "opening"
    assert desk.owner.stop.number == 3 and desk.owner.lease is None


def test_a_routine_does_not_move_a_stopped_hand_until_someone_resumes(stopped):
    stopped.give("claim", number=1)
    assert stopped.renew().renew().state == "stopped"
    assert stopped.give("resume") is None and stopped.ruling.cue == CUE and stopped.state == "waiting"


def test_only_a_hand_that_is_stopped_and_open_is_lent(desk):
    assert desk.give("lend") == "not-open"
    desk.give("stop")
    desk.is_open = False
    assert desk.give("lend") == "not-open"


def test_a_borrowed_hand_moves_only_with_a_cue_keeps_its_stop_and_is_given_back_open(stopped):
    assert stopped.give("lend", number=1) is None and stopped.tick(after_s=59).state == "stopped"
    assert stopped.renew().ruling.request == "lend" and stopped.renew().ruling.request is None
    assert stopped.renew(None).ruling.request == "stop" and stopped.owner.stop.number == 7
    assert stopped.renew().tick(Order("release", number=1)).ruling.request == "open"
    assert stopped.owner.stop.by == "button" and stopped.owner.lease is None


@pytest.mark.parametrize(("end", "state"), [("stop", "stopped"), ("abandon", "stopped"), ("resume", "waiting")])
def test_a_loan_that_is_cut_short_leaves_the_hand_as_it_is(stopped, end, state):
    stopped.give("lend", number=1)
    stopped.renew().tick(stopped.order(end, number=1))
    assert stopped.renew().tick(Order("release", number=1)).state == state and stopped.ruling.cue is None


def test_a_loan_that_nobody_takes_up_lapses(stopped):
    stopped.give("lend")
    assert stopped.tick(after_s=61).owner.lease is None and stopped.owner.stop.number == 7


def test_numbers_differ_and_a_browser_holds_them_exactly():
    numbers = [new_number() for _ in range(100)]
    assert len(set(numbers)) == 100 and all(int(float(number)) == number for number in numbers)


@pytest.mark.parametrize("cue", [(0.5,) * 5, (0.5,) * 5 + (1.01,), (-0.01,) * 6, (float("nan"),) * 6])
def test_a_cue_that_is_no_pose_cannot_be_ordered(cue):
    with pytest.raises(ValueError, match="each joint"):
        Order("renew", cue=cue)


def test_a_stop_is_from_this_run_unless_it_says_otherwise(stopped):
    assert not stopped.owner.stop.before_restart


def test_a_lock_is_no_stop_and_outlasts_one(desk):
    assert not desk.owner.is_locked and desk.give("lock") is None
    assert desk.owner.is_locked and desk.owner.stop is None and desk.ruling.request is None
    assert (desk.give("stop"), desk.give("resume"), desk.owner.is_locked) == (None, None, True)
    assert desk.give("unlock") is None and not desk.owner.is_locked


def test_open_ends_a_lock_unless_it_is_refused(desk):
    desk.give("lock")
    assert desk.give("open", ago_s=2) == "late" and desk.owner.is_locked
    assert desk.give("open") is None and not desk.owner.is_locked


def test_a_late_lock_or_unlock_is_discarded_and_so_is_an_unlock_from_before_the_newest_lock(desk):
    assert desk.give("lock", ago_s=2) == "late" and not desk.owner.is_locked
    assert desk.give("unlock", ago_s=1) is None
    desk.give("lock")
    desk.give("lock", ago_s=1)
    assert (desk.give("unlock", ago_s=2), desk.give("unlock", ago_s=0.5)) == ("late", "locked-again")
    assert desk.owner.is_locked


def test_a_routine_and_a_lock_exclude_each_other(desk):
    desk.give("lock")
    assert desk.give("claim") == "locked" and desk.owner.lease is None
    desk.give("unlock")
    assert desk.give("claim") is None and desk.give("lock") == "busy" and not desk.owner.is_locked
