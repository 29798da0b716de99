"""The button and the indicator in the whole loop, through their drivers and emulators."""

import pytest

from benchmarks.harness.virtual import CLOSE_UV, REST_UV, Bench
from myoedge.edge.safety.orders import LeaseStep, Order
from myoedge.edge.safety.states import Source
from myoedge.targets import catalog

CUE = (0.3,) * 6


def worn(hand="ability", touch_up=lambda loan: False, **options):
    return Bench("cyton", hand, has_button=True, outlets={"touch_up": touch_up}, **options).arm().run(0.5)


def lit_share(bench):
    lit = [bench.run(0.02).light_wire.emulator.is_on for _ in range(100)]
    return sum(lit) / len(lit)


@pytest.mark.parametrize("hand", catalog.HANDS)
def test_a_press_stops_at_once_and_a_long_one_lets_go_with_no_emg(hand):
    bench = worn(hand, pytest.fail)
    start_s = bench.run(0.6, CLOSE_UV).clock.now_s
    assert bench.press(0.2).status.words == "Stopped by the button." and max(bench.moved_since(start_s + 0.1)) < 2e-3
    bench.amplifier_wire.unplugged = True
    assert bench.press(1.6, 4).fingers.pose[:5].max() < 0.03


def test_its_stop_outlasts_a_restart_with_its_reason_and_a_press_resumes(tmp_path):
    bench = worn(folder=tmp_path)
    assert bench.press(0.2).restart().run(2).status.words == "Stopped by the button, before the last restart."
    assert bench.run(1).press(0.2, 2).gate.state == "active"


@pytest.mark.parametrize("request_", ["stop", "open"])
@pytest.mark.parametrize(("later_s", "state"), [(0.1, "stopped"), (1.9, "stopped"), (2.1, "active")])
def test_a_press_just_after_someone_else_has_stopped_the_hand_is_a_stop_too(request_, later_s, state):
    bench = worn().run(0.5, CLOSE_UV).run(3, REST_UV).order(request_, Source.PAGE).run(0.02)
    while bench.gate.state == "opening":
        bench.run(0.02)
    assert bench.run(later_s).press(0.2, 2).gate.state == state


def test_a_press_ends_a_routine_on_a_stopped_hand_and_does_not_resume():
    bench = worn().order("stop").run(0.1).claim().run(3)
    assert bench.status.lease and not bench.press(0.2, 2).status.lease and bench.gate.state == "stopped"


def test_the_light_follows_the_state():
    bench = worn()
    active = lit_share(bench)
    bench.amplifier_wire.silent = True
    held = lit_share(bench.run(0.3))
    assert active > 0.9 and 0.4 < held < 0.6 and lit_share(bench.press(0.2)) < 0.1
    bench.close()
    assert not bench.light_wire.emulator.is_on


@pytest.mark.parametrize("hindrance", [None, "a caught finger", "a clinician", "no model"])
def test_a_very_long_press_starts_a_touch_up_only_with_an_empty_hand_and_no_other_routine(hindrance):
    loans = []
    bench = worn(touch_up=loans.append).run(0.6, CLOSE_UV).run(0.5, REST_UV)
    bench.fingers.snag[0] = 0.3 if hindrance == "a caught finger" else 0
    bench.press(6, 0).button_wire.emulator.is_down = True
    if hindrance == "a clinician":
        bench.claim()
    if hindrance == "no model":
        bench.swap(None)
    bench.press(0.5, 1.5)
    assert len(loans) == (hindrance is None) and bench.gate.state != "active" and not (loans and bench.status.lease)


@pytest.mark.parametrize("meanwhile", [None, "a press", "a stop from the page", "a resume", "a press during the cues"])
def test_a_touch_up_has_the_hand_only_while_it_cues_and_leaves_it_open_and_stopped(meanwhile):
    seen = {}

    def touch_up(loan):
        if meanwhile == "a press":
            bench.press(0.2)
        if meanwhile in ("a stop from the page", "a resume"):
            bench.order("resume" if meanwhile == "a resume" else "stop", Source.PAGE)
        seen["before"] = bench.run(2).gate.state
        bench.lease = Order(LeaseStep.RENEW, number=loan, cue=CUE, lamp=True)
        seen["cued"] = bench.run(1.5).fingers.pose[2] > 0.2
        assert not seen["cued"] or (bench.status.stop and lit_share(bench) == 1)
        if meanwhile == "a press during the cues":
            bench.press(0.2)
        bench.release().run(2)

    bench = worn(touch_up=touch_up)
    state = "active" if meanwhile == "a resume" else "stopped"
    assert bench.press(6.5).gate.state == state
    assert seen == {"before": state, "cued": meanwhile in (None, "a press during the cues")}
    assert bench.gate.is_open == (meanwhile != "a press during the cues")


def test_a_lost_or_stuck_button_is_reported_holds_nothing_and_comes_back():
    bench = worn()
    bench.button_wire.unplugged = True
    assert bench.run(1).gate.state == "active" and bench.status.problem == "unplugged"
    bench.button_wire.unplugged, bench.button_wire.emulator.is_down = False, True
    assert bench.run(3).gate.state == "active" and "stuck" in bench.status.problem
    assert bench.press(0).press(0.2).gate.state == "stopped" and bench.status.problem is None


@pytest.mark.parametrize("stop_after_s", [1, 4])
def test_someone_elses_stop_ends_a_press_that_is_under_way(stop_after_s):
    bench = worn(touch_up=pytest.fail)
    bench.run(0.6, CLOSE_UV).button_wire.emulator.is_down = True
    start_s = bench.run(stop_after_s).order("stop", Source.PAGE).run(0.1).clock.now_s
    assert bench.press(6.5 - stop_after_s, 0.5).status.stop.by == "page" and bench.status.lease is None
    assert max(bench.moved_since(start_s)) < 1e-3
    assert bench.press(2, 2).gate.is_open and bench.status.stop.by == "button"
