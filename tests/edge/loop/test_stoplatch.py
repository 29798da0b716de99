"""The stored Stop: the file, and the loop that keeps it."""

import errno
import os
import shutil

import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.virtual import CLOSE_UV, REST_UV, Bench
from myoedge.edge.common import files
from myoedge.edge.common.errors import InputError
from myoedge.edge.loop.stoplatch import StopLatch
from myoedge.edge.safety.states import Source, Stop

FROM_THE_PAGE = Stop(Source.PAGE, number=7)


@pytest.fixture
def bench(tmp_path):
    return Bench("cyton", folder=tmp_path).arm()


@pytest.fixture
def latch(tmp_path):
    return StopLatch(tmp_path / "profiles" / "rig.stopped")


def stays_stopped(bench):
    start_s = bench.clock.now_s
    bench.run(1.5, REST_UV).run(0.5, CLOSE_UV).muscle.level_uv = REST_UV
    return bench.gate.state == "stopped" and max(bench.moved_since(start_s)) < 1e-3


@pytest.mark.parametrize("request_", ["stop", "open"])
def test_a_persons_stop_outlasts_any_number_of_crashes_until_a_person_resumes(bench, request_):
    bench.order(request_, Source.PHONE).run(0.06)
    assert stays_stopped(bench.restart()) and stays_stopped(bench.restart())
    assert bench.status.words == "Stopped from the wearer's phone, before the last restart."
    assert bench.order("resume").run(0.1).restart().arm()


def test_a_crash_alone_is_no_stop_but_a_routine_that_was_lost_is(bench):
    bench.restart().arm().claim().run(0.1).lease = None
    assert stays_stopped(bench.run(2.2).restart()) and "lost its screen" in bench.status.words


def test_a_stop_that_cannot_be_stored_says_so_and_is_stored_once_there_is_room(bench):
    bench.is_disk_full = True
    assert stays_stopped(bench.order("stop")) and "would not remember" in bench.status.problem
    assert not bench.status.is_stored
    bench.is_disk_full = False
    assert bench.run(0.2).status.is_stored and bench.status.problem is None
    assert stays_stopped(bench.restart())


def test_a_stop_whose_file_is_deleted_still_stands_and_is_stored_again(bench):
    shutil.rmtree(bench.order("stop").run(0.1).latch.path.parent)
    assert stays_stopped(bench) and stays_stopped(bench.restart())


@pytest.mark.parametrize("was_stopped", [False, True])
def test_a_stop_that_is_stored_while_the_loop_is_suspended_takes_effect_when_it_wakes(bench, was_stopped):
    if was_stopped:
        bench.order("stop").run(0.1).order("resume")  # The loop has not yet taken this Resume.
    bench.idle(0.3).latch.store(FROM_THE_PAGE)
    assert stays_stopped(bench) and bench.status.stop == FROM_THE_PAGE == bench.latch.read()


def test_a_stop_that_is_stored_beside_a_standing_one_takes_its_place_and_ends_an_opening(bench):
    bench.run(1, CLOSE_UV).order("open").run(0.2).latch.store(FROM_THE_PAGE)
    assert bench.run(0.2).status.stop == FROM_THE_PAGE and bench.gate.state == "stopped" and not bench.gate.is_open


def test_the_disk_names_the_newest_stop(bench):
    bench.order("stop", Source.PAGE).run(0.1).order("stop", Source.PHONE).run(0.1)
    assert bench.latch.read() == bench.status.stop and bench.status.stop.by == "phone"


def test_each_of_two_stops_that_read_the_same_counts_and_each_can_be_resumed(bench):
    """A full disk leaves empty files."""
    bench.latch.path.parent.mkdir(exist_ok=True)
    for _ in range(2):
        bench.latch.path.touch()
        assert bench.run(0.2).gate.state == "stopped"
        bench.order("resume")
        while bench.latch.read():
            assert bench.run(0.02).gate.state == "waiting"


def test_a_slow_disk_is_given_one_look_at_a_time(bench):
    for _ in range(20):
        bench.clock.now_s += 0.02
        bench.loop.tick()
    assert len(bench.looks) == 1


def test_a_stop_that_is_both_sent_and_stored_counts_once(bench):
    bench.run(0.5, CLOSE_UV).idle(0.2).order("open")
    order = bench.loop.orders.get()
    bench.put(order).latch.store(Stop(number=order.number))
    assert bench.run(2).gate.is_open


def test_a_resume_that_cannot_be_stored_says_so_and_does_not_stop_the_hand_again(bench, monkeypatch):
    bench.order("stop").run(0.1)
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", failing(errno.EROFS))
        assert "would find the hand stopped" in bench.order("resume").arm().run(1).status.problem
        assert bench.gate.state == "active"
    assert bench.run(0.2).latch.read() is None and bench.status.is_stored


def test_a_resume_that_an_opening_hand_ignores_does_not_clear_the_latch(bench):
    bench.run(0.5, CLOSE_UV).order("open").run(0.06).order("resume")
    assert stays_stopped(bench.run(2, REST_UV).restart())


def test_a_stop_that_comes_as_the_loop_ends_is_stored(bench):
    bench.order("stop").close()
    assert bench.latch.read()


@pytest.mark.parametrize("has_looked", [False, True])
def test_a_loop_that_ends_leaves_a_stop_that_it_never_heard_of(bench, has_looked):
    bench.idle(0.2).latch.store(FROM_THE_PAGE)
    bench.loop.tick()
    jobs = list(bench.looks)
    for job in jobs * has_looked:
        job()
    bench.close()
    for job in jobs * (not has_looked):
        job()
    assert jobs and bench.latch.read() == FROM_THE_PAGE


def test_a_look_from_before_the_last_stop_does_not_undo_it_after_the_end(bench):
    bench.idle(0.2).loop.tick()
    bench.order("stop").close()
    for job in bench.looks:
        job()
    assert bench.looks and bench.latch.read()


def failing(code):
    def fail(*_):
        raise OSError(code, os.strerror(code))

    return fail


def test_a_disk_with_no_room_for_a_text_still_takes_the_stop(latch, monkeypatch):
    monkeypatch.setattr(files.os, "replace", failing(errno.ENOSPC))
    assert latch.store(FROM_THE_PAGE) == latch.read() == Stop()
    with pytest.raises(InputError, match="No space"):
        latch.store(FROM_THE_PAGE)


def test_only_the_stop_that_was_resumed_is_removed(latch):
    older = latch.store(Stop(Source.BUTTON, number=6))
    latch.store(FROM_THE_PAGE)
    latch.end(older)
    assert latch.read() == FROM_THE_PAGE and latch.path.exists()
    latch.end(FROM_THE_PAGE)
    assert latch.read() is None and not list(latch.path.parent.iterdir())


def test_a_removal_is_made_to_outlast_a_power_cut(latch, monkeypatch):
    seen = []
    monkeypatch.setattr("myoedge.edge.loop.stoplatch.sync_folder", lambda folder: seen.append(list(folder.iterdir())))
    latch.end(latch.store(FROM_THE_PAGE))
    assert seen == [[]]


def test_a_stop_is_written_as_version_2(latch):
    latch.store(Stop(Source.PHONE, number=2**52 - 1))
    assert latch.path.read_bytes() == (ROOT / "tests/fixtures/stop-2.stopped").read_bytes()


def test_a_power_cut_in_the_middle_of_a_removal_loses_no_newer_stop(latch, monkeypatch):
    latch.store(FROM_THE_PAGE)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr("myoedge.edge.loop.stoplatch._read", lambda _: (_ for _ in ()).throw(KeyboardInterrupt))
        latch.end(Stop(number=6))
    assert latch.read() == FROM_THE_PAGE
    latch.end(FROM_THE_PAGE)
    assert latch.read() is None


@pytest.mark.parametrize("content", [b"", b"\xff\x00" * 900, b"version 9, number " + b"9" * 5000, None])
def test_a_file_that_holds_anything_or_cannot_be_read_is_a_stop(latch, content):
    latch.path.parent.mkdir()
    latch.path.mkdir() if content is None else latch.path.write_bytes(content)
    assert latch.read() == Stop()
