import pytest

from myoedge.edge.loop.stoplatch import StopLatch
from tests.support.virtual import CLOSE_UV, REST_UV, Bench


@pytest.fixture
def bench(tmp_path):
    return Bench("muovi", latch=StopLatch(tmp_path / "profiles" / "rig.stopped")).arm()


def order(bench, request):
    bench.loop.overrides.requests.add(request)
    return bench.run(0.06)


@pytest.mark.parametrize("request_", ["stop", "open"])
def test_a_persons_stop_outlasts_any_number_of_crashes_until_a_person_resumes(bench, request_):
    order(bench, request_)
    for _ in range(2):
        start_s = bench.restart().clock.now_s
        assert bench.run(1.5, REST_UV).run(0.5, CLOSE_UV).gate.state == "stopped"
        assert max(bench.moved_since(start_s)) < 1e-3
    assert order(bench, "resume").restart().arm()


def test_a_crash_alone_is_no_stop_and_neither_is_a_lease_that_ran_out(bench):
    bench.restart().arm().loop.overrides.lease(bench.clock.now_s, None)
    assert bench.run(1).gate.state == "stopped"
    assert bench.restart().arm()


def test_a_stop_that_cannot_be_stored_still_stops_and_says_so(bench, tmp_path):
    (tmp_path / "profiles").write_text("not a folder")
    assert order(bench, "stop").gate.state == "stopped"
    assert "would not remember" in bench.loop.overrides.latch_problem


def test_a_resume_that_an_opening_hand_ignores_does_not_clear_the_latch(bench):
    order(order(bench.run(0.5, CLOSE_UV), "open"), "resume")
    assert bench.run(2, REST_UV).restart().run(1.5).gate.state == "stopped"
