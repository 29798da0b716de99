"""`myoedge stop`, on the virtual clock, against a loop that is running, hung or absent."""

import contextlib
import os

import pytest

from benchmarks.harness.live import until
from benchmarks.harness.virtual import CLOSE_UV, REST_UV, Bench
from myoedge.app import stopping
from myoedge.cli.commands.board import stop
from myoedge.edge.safety.states import Source, Stop


@pytest.fixture
def bench(tmp_path, monkeypatch):
    """It holds a half-closed hand. A kill ends its loop, and not this process."""
    bench = Bench("cyton", folder=tmp_path, has_socket=True).arm().run(0.5, CLOSE_UV).run(0.4, REST_UV)
    monkeypatch.setattr(stop, "SYSTEM_CLOCK", bench)
    monkeypatch.setattr(stopping, "Ports", lambda: bench.ports)
    monkeypatch.setattr(os, "kill", lambda *_: end(bench))
    with contextlib.closing(bench.process):
        yield bench


def end(bench):
    bench.disk.is_dead, bench.ports.spawn, bench.sleep = True, lambda job: job(), bench.clock.sleep
    bench.process.close()


def hang(bench):
    bench.sleep = bench.clock.sleep


def test_stop_open_and_resume_reach_a_running_loop_and_return_once_the_disk_knows(bench, cli):
    cli("stop", bench.path)
    assert bench.gate.state == "stopped" and bench.latch.read().by == "terminal"
    cli("stop", bench.path, "--open")
    assert bench.fingers.pose[:5].max() < 0.03
    for _ in range(2):
        cli("stop", bench.path, "--resume")
        assert not bench.latch.read() and bench.arm()


def test_it_stores_a_stop_that_the_loop_cannot(bench, cli):
    bench.is_disk_full = True
    cli("stop", bench.path)
    assert bench.latch.read() == bench.run(1).status.stop and bench.status.is_stored


def test_only_a_persons_stop_is_remembered_while_no_loop_runs(bench, cli, monkeypatch):
    end(bench)
    cli("stop", bench.path, "--clean-up")
    with monkeypatch.context() as patch:
        patch.setenv("SERVICE_RESULT", "signal")  # under the first release's unit, which has no option
        cli("stop", bench.path)
    assert not bench.latch.read()
    cli("stop", bench.path)
    assert bench.latch.read()
    cli("stop", bench.path, "--resume")
    assert not bench.latch.read() and "No loop is running" in cli.refused("stop", bench.path, "--resume")


@pytest.mark.parametrize("fate", [end, hang])
def test_open_needs_no_loop_and_no_sound_rig(bench, cli, fate):
    fate(bench)
    bench.path.write_text(bench.path.read_text().replace('"m.myo"', "5") + "[limits]\ngrip = 7")
    cli("stop", bench.path, "--open")
    assert bench.fingers.pose[:5].max() < 0.03 and bench.latch.read() and bench.disk.is_dead


def test_a_hung_loop_is_not_resumed_and_keeps_its_stored_stop(bench, cli):
    hang(bench.order("stop").run(0.1))
    assert "does not answer" in cli.refused("stop", bench.path, "--resume")
    assert bench.run(2).gate.state == "stopped" and bench.latch.read()


def test_a_loop_that_drops_every_client_is_killed(bench, cli, monkeypatch):
    monkeypatch.setattr("myoedge.edge.ipc.server._parsed", lambda _: int("of another release"))
    cli("stop", bench.path)
    assert bench.disk.is_dead and bench.latch.read()


def test_another_stop_ends_an_opening_that_has_no_loop(bench, cli):
    end(bench)

    def stop_from_the_page(_):
        if until(bench.latch.read) and bench.fingers.pose[0] < 0.4:
            bench.latch.store(Stop(Source.PAGE, number=1))

    bench.clock.on_sleep = stop_from_the_page
    assert "did not open" in cli.refused("stop", bench.path, "--open") and bench.fingers.pose[0] > 0.2


def test_open_fails_if_the_hand_did_not_open_or_does_not_answer(bench, cli):
    bench.fingers.snag[0] = 0.3
    assert "did not open" in cli.refused("stop", bench.path, "--open")
    bench.hand_wire.unplugged = True
    assert "only the loop" in cli.refused("stop", bench.run(0.2).path)


def test_resume_fails_if_the_hand_stays_stopped(bench, cli):
    assert "still stopped" in cli.refused("stop", bench.order("open").path, "--resume")


def test_open_with_no_loop_is_stored_first_and_put_off_by_no_mistake_or_silence(cli, monkeypatch, tmp_path):
    (tmp_path / "rig.toml").write_text('[hand]\nkind = "ilimb"\nport = "absent"\n[limits]\ngrip = 7')
    latch = tmp_path / "profiles/rig.toml.stopped"
    monkeypatch.setattr("myoedge.app.stopping.open_hand", lambda *_: until(latch.exists, 5))
    assert "cannot tell" in cli("stop", "rig.toml", "--open")
