import pytest
from hypothesis import given
from hypothesis import strategies as st

from benchmarks.harness.driven import Driven, law_of
from benchmarks.harness.laws import QUIET, STRANGE, SURE, asked, finger_law, gesture_law
from myoedge.edge.control.devices import TICK_S
from myoedge.edge.control.intent.evidence import Evidence, Sureness
from myoedge.edge.control.intent.freshness import Freshness, Seen
from myoedge.edge.control.intent.readers import Situation
from myoedge.edge.model import Output
from myoedge.edge.model.recognition import Recognition
from myoedge.edge.safety.faults import Fault

CLOSE, OPEN, STILL = (1, 0.9), (2, 0.9), (0, 0.9)
HALF_A_SECOND = round(0.5 / TICK_S)
TWO = (Output("index", "index"), Output("middle", "middle"))


def armed(law):
    law.intent.arm()
    return law.intent


def grips(**options):
    return armed(gesture_law({1: "power", 2: "open"}, recognises=True, **options))


def fingers(mode="velocity", target="force"):
    return armed(finger_law(target, TWO, ((0,), (1,)), mode, recognises=True))


def sureness(stage, *updates, output=0):
    """As one digit an update: 0 for nothing, 1 for closing, and 2 for opening too."""
    return "".join(str(int(stage.step(update, Situation()).sureness[output])) for update in updates)


def test_closing_takes_two_updates_that_match_and_opening_four():
    assert sureness(grips(), *[CLOSE + SURE] * 5) == "01122"
    assert sureness(grips(), *[STILL + QUIET] * 4) == "0112"
    assert sureness(grips(), *[(*CLOSE, 0.5, 0, 0)] * 8) == "00011122"
    assert sureness(grips(votes=10), *[CLOSE + SURE] * 8) == "00011122"


def test_one_update_that_looks_wrong_ends_an_opening_and_two_a_closing_however_long_it_has_lasted():
    assert sureness(grips(), *[OPEN + SURE] * 99, *[OPEN + STRANGE] * 2)[-3:] == "210"
    assert sureness(grips(), *[OPEN + SURE] * 99, *[(*OPEN, -0.5, 0, 0)] * 7)[-7:] == "2221110"


@pytest.mark.parametrize(("strange", "then"), [(1, "001122"), (3, "000011"), (6, "000000011"), (99, "000000011")])
def test_a_contraction_that_has_looked_wrong_must_make_up_for_it(strange, then):
    stream = [CLOSE + STRANGE] * strange + [OPEN + SURE] * len(then)
    assert sureness(grips(), *stream)[strange:] == then


@pytest.mark.parametrize("pause", [STILL + QUIET, CLOSE + QUIET])
def test_what_was_not_recognised_costs_nothing_once_the_arm_is_quiet(pause):
    assert sureness(grips(), *[CLOSE + STRANGE] * 99, pause, *[OPEN + SURE] * 4)[-4:] == "0112"


def test_the_evidence_for_one_movement_does_not_count_for_the_next():
    assert sureness(grips(), *[CLOSE + SURE] * 9, *[OPEN + SURE] * 4)[-5:] == "20112"
    assert sureness(grips(), *[STILL + QUIET] * 9, *[OPEN + SURE] * 4)[-5:] == "20112"
    assert sureness(grips(), *[OPEN + SURE] * 9, STILL + STRANGE, *[OPEN + SURE] * 2)[-4:] == "2001"


def test_a_gesture_without_confidence_moves_nothing_but_gathers_evidence():
    assert sureness(grips(), *[(1, 0.4, *SURE)] * 4, CLOSE + SURE) == "00002"


def test_each_finger_gathers_its_own_evidence_unless_they_set_a_pose():
    stream = [(0.3, 0, *SURE)] * 9 + [(0.3, -0.3, *SURE)] * 4
    assert (sureness(fingers(), *stream)[-4:], sureness(fingers(), *stream, output=1)[-4:]) == ("2222", "0112")
    assert sureness(fingers("position"), *stream)[:4] == "0112"
    assert sureness(fingers("position"), *stream, output=1) == sureness(fingers(target="angle"), *stream)
    assert sureness(fingers("position"), *[(0, 0, *QUIET)] * 9, *stream)[9:] == "01122" + "2" * 8


@pytest.mark.parametrize(("seems", "at_rest"), [(QUIET, True), (SURE, True), (STRANGE, False), ((0, 0, 0), False)])
def test_a_loud_arm_is_at_rest_only_if_that_is_a_known_movement_under_the_dead_band(seems, at_rest):
    assert fingers().step((0.05, 0, *seems), Situation()).at_rest == at_rest


def test_an_update_that_is_no_number_spoils_the_evidence():
    stage = grips()
    sureness(stage, *[CLOSE + SURE] * 9)
    assert stage.step((1, float("nan"), *SURE), Situation()) is None and sureness(stage, CLOSE + SURE) == "0"


def after_a_hold(before, *updates):
    stage = grips()
    sureness(stage, *before)
    stage.interrupt()
    stage.hold()
    return [stage.step(update, Situation()) for update in updates]


@pytest.mark.parametrize("before", [CLOSE + SURE, STILL + QUIET])
def test_a_movement_that_is_under_way_when_a_fault_ends_is_never_acted_out(before):
    assert not any(intent.meant[0] for intent in after_a_hold([before] * 9, *[CLOSE + SURE] * 999))


@pytest.mark.parametrize("between", [STILL + QUIET, OPEN + SURE])
@pytest.mark.parametrize(("updates", "is_fresh"), [(HALF_A_SECOND - 2, False), (HALF_A_SECOND + 1, True)])
def test_it_is_new_once_it_has_been_absent_for_half_a_second(between, updates, is_fresh):
    stream = [CLOSE + SURE] * 99 + [between] * updates + [CLOSE + SURE] * 9
    assert after_a_hold([CLOSE + SURE] * 9, *stream)[-1].is_fresh == is_fresh


@pytest.mark.parametrize("decoded", [STILL, OPEN])
@pytest.mark.parametrize(
    ("evidence", "updates", "is_fresh"),
    [(-0.75, 999, False), (-1, 2 * HALF_A_SECOND - 2, False), (-1, 2 * HALF_A_SECOND + 1, True)],
)
def test_a_load_shows_that_the_old_movement_has_ended_only_by_being_clearly_unlike_it_for_a_second(
    decoded, evidence, updates, is_fresh
):
    stream = [OPEN + SURE] * 40 + [(*decoded, evidence, 0, 0)] * updates + [OPEN + SURE] * 20
    assert after_a_hold([], *stream)[-1].is_fresh == (is_fresh and decoded != OPEN)


@pytest.mark.parametrize(("since", "is_fresh"), [(HALF_A_SECOND - 2, False), (HALF_A_SECOND + 1, True)])
def test_a_movement_from_just_before_the_fault_is_stale_though_it_is_hidden_at_first(since, is_fresh):
    stream = [(*STILL, -0.5, 0, 0)] * 99 + [OPEN + SURE] * 20
    assert after_a_hold([OPEN + SURE] * 9 + [(*OPEN, -0.5, 0, 0)] * since, *stream)[-1].is_fresh == is_fresh


@pytest.mark.parametrize("weakly", [OPEN + QUIET, STILL + SURE])
def test_an_old_movement_that_has_only_grown_weak_has_not_ended(weakly):
    assert not after_a_hold([OPEN + SURE], *[weakly] * 99, *[OPEN + SURE] * 20)[-1].is_fresh


def test_a_gentle_opening_that_passes_for_a_tone_arms_the_hand_but_stays_stale_until_it_ends():
    hand = Driven("ability", law_of(thumb="still", recognises=True)).run(0.8).run(0.5, [0.4] * 3)
    pose = hand.run(0.3, [-0.13] * 3, faults=(Fault.EMG_LOST,)).run(4, [-0.13] * 3).fingers.pose[0]
    assert hand.gate.state == "active" and hand.run(1, [-0.3] * 3).fingers.pose[0] == pytest.approx(pose, abs=0.005)
    assert hand.run(0.6).run(1, [-0.3] * 3).fingers.pose[0] < pose - 0.2


@pytest.mark.parametrize(("seems", "is_fresh"), [((-0.75, 0, 0), False), (STRANGE, True), (QUIET, True)])
def test_what_is_decoded_from_the_first_moment_is_stale_unless_it_is_quiet_or_clearly_only_a_load(seems, is_fresh):
    assert after_a_hold([], *[OPEN + seems] * 99, *[OPEN + SURE] * 20)[-1].is_fresh == is_fresh


def test_a_finger_that_is_stale_stays_while_another_moves():
    stage = fingers()
    stage.hold()
    stream = [(0.3, 0, *SURE)] * 99 + [(0.3, -0.3, *SURE)] * 4
    assert [stage.step(update, Situation()) for update in stream][-1].meant == (0, -1)
    assert stage.step(stream[-1], Situation()).is_fresh and not stage.step(stream[0], Situation()).at_rest


RECOGNITIONS = st.builds(Recognition, st.integers(-12, 4).map(lambda n: n / 4), *[st.sampled_from([0.0, 1.0])] * 2)


@given(st.lists(st.tuples(st.integers(0, 2), RECOGNITIONS), max_size=40))
def test_nothing_opens_unless_its_own_last_updates_added_up_to_enough(stream):
    stage, own = grips(), []
    for n, (gesture, recognition) in enumerate(stream):
        own = [*(own if n and gesture == stream[n - 1][0] else []), recognition.evidence]
        if stage.step((gesture, 0.9, *recognition), Situation()).sureness[0] == Sureness.ANYTHING and gesture:
            assert max(sum(own[start:]) for start in range(len(own))) >= 3.5


def test_a_law_asks_only_for_what_is_sure():
    law = finger_law("force", TWO, ((0,), (1,)), recognises=True)
    law.intent.arm()
    demands = [asked(law, 0.4, -0.4, *SURE) for _ in range(4)]
    assert [(d.speed[0], d.may_open[1], d.is_fresh) for d in demands] == [
        (0, False, False),
        (1, False, False),
        (1, False, False),
        (1, True, True),
    ]


def test_a_grip_opens_nothing_at_first_and_a_finger_that_is_stale_leaves_the_others_their_pose():
    law = gesture_law({1: "power"}, recognises=True)
    law.intent.arm()
    assert [asked(law, *CLOSE, *SURE).may_open for _ in range(4)] == [None, (False,) * 6, (False,) * 6, (True,) * 6]
    law = finger_law("force", TWO, ((0,), (1,)), "position", recognises=True)
    demand = [asked(law, 0.3, 0.3 * (n > 50), *SURE) for n in range(60)][-1]
    assert demand.leaning[:2] == (0, 1) and demand.may_open == (False, *[True] * 5)


def test_with_a_stored_model_one_finger_that_moves_ends_the_rest():
    assert not asked(finger_law("force", TWO, ((0,), (1,))), 0.3, 0).at_rest


POSITION = {"control": {"mode": "position"}}


def test_not_being_sure_neither_arms_the_hand_nor_turns_its_thumb():
    hand = Driven("ability", law_of(recognises=True)).run(3, [0, 0, 0], seems=STRANGE)
    assert hand.gate.state == "waiting" and hand.run(0.6).gate.state == "active"
    pose = hand.fingers.pose.copy()
    assert hand.run(2, [0.4] * 3, seems=STRANGE).fingers.pose == pytest.approx(pose, abs=0.005)


@pytest.mark.parametrize("decoded", [0, -0.4])
def test_not_being_sure_keeps_the_pose_where_rest_would_open_the_hand(decoded):
    hand = Driven("ability", law_of(rig=POSITION, recognises=True)).run(0.8).run(2, [0.2, 0, 0])
    pose = hand.fingers.pose[0]
    assert pose > 0.4 and hand.run(3, [decoded, 0, 0], seems=STRANGE).fingers.pose[0] == pytest.approx(pose, abs=0.005)
    assert hand.run(1).fingers.pose[0] < 0.02


def test_evidence_that_would_close_the_hand_does_not_open_it():
    hand = Driven("ability", law_of(thumb="still", recognises=True)).run(0.8).run(0.5, [0.4, 0, 0]).run(0.3)
    pose = hand.fingers.pose[0]
    for force in (-0.4, 0.4):
        for _ in range(3):
            hand.run(3 * TICK_S, [force, 0, 0]).run(0.1)
        assert (hand.fingers.pose[0] - pose > 0.05) if force > 0 else (abs(hand.fingers.pose[0] - pose) < 0.002)


@pytest.mark.parametrize(
    ("before", "ways", "seems", "after"),
    [
        (((), ()), (1,), (1, 0, 0), 1),
        (((1,), (0.0,)), (1,), (-3, 1, 0), 0),  # A quiet arm gathers neither evidence nor doubt.
        (((1,), (1.0,)), (1,), (-3, 0, 0), -1),
        (((1,), (3.0,)), (0,), (-3, 0, 0), 0),  # A loud arm that names no movement keeps none of the last one's.
    ],
)
def test_the_sum_after_one_update(before, ways, seems, after):
    evidence = Evidence(False, 1.0, *before)
    evidence.weigh(ways, Recognition(*seems))
    assert evidence.sums == (after,)


def test_a_movement_that_is_recognised_once_stays_so_and_any_other_known_movement_shows_that_it_has_ended():
    only_named = Seen(0, -1, is_stale=True, was_recognised=False)
    assert only_named.after((-1, 0), Recognition(*SURE), 0.1).was_recognised
    assert only_named.after((0, 1), Recognition(*SURE), 0.1).absent_s == 0.1


def test_a_movement_is_early_for_half_a_second_after_a_fault_and_is_noted_once():
    freshness = Freshness(0.125)
    for _ in range(3):
        freshness.stale((0, 0), Recognition(*QUIET))
    assert [freshness.stale((1, 0), Recognition(*SURE)) for _ in range(3)] == [{0}] * 3 and len(freshness.recent) == 1


def test_an_opening_that_is_taken_for_a_tone_lingers_and_a_closing_does_not():
    reader = fingers().reader
    reader.tones = (-0.12, 0.12)
    reading = reader.read((-0.12, 0.12), Situation())
    assert (reading.ways, reading.lingering) == ((0, 0), (-1, 0))
