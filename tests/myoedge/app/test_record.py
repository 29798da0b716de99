"""`myoedge record`, alone on a virtual clock, and beside a running loop."""

import json
import os
import signal

import numpy as np
import pytest

import myoedge
from benchmarks.harness.live import running, until
from benchmarks.harness.virtual import REST_UV, Bench, Muscle
from myoedge.app import recorder, taps
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.targets import catalog
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.emulators.virtual import MemoryLink, VirtualPorts
from tests.support.ring import ring_recording


def write_rig(folder, keys):
    lines = "".join(f"{key} = {json.dumps(value)}\n" for key, value in keys.items())
    (folder / "rig.toml").write_text(f"[amplifier]\n{lines}")


@pytest.fixture
def ports(monkeypatch):
    ports = VirtualPorts()
    monkeypatch.setattr("myoedge.cli.commands.board.record.Ports", lambda: ports)
    return ports


def plug(ports, folder, trouble=lambda seconds, data: data):
    """A Cyton, whose bytes pass through `trouble` with the time since it was connected."""
    emulator = catalog.amplifier_emulator("cyton")(Muscle(8))

    class Cable(MemoryLink):
        def read(self):
            return trouble(ports.clock.now_s - start_s, super().read())

    start_s = ports.clock.now_s
    write_rig(folder, {"kind": "cyton"} | ports.plug(emulator, lambda port: Cable(emulator, ports.clock, port)))


@pytest.mark.parametrize("kind", catalog.AMPLIFIERS)
def test_every_amplifier_is_recorded_with_no_model_and_no_hand(cli, tmp_path, kind):
    bench = Bench(kind, folder=tmp_path)
    bench.process.close()
    (tmp_path / "rig.toml").write_text(
        "[amplifier]" + bench.path.read_text().split("[amplifier]")[1].split("[hand]")[0]
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("myoedge.cli.commands.board.record.Ports", lambda: bench.rig.ports)
        found = cli.json("record", "rig.toml", "-o", "take.npz", "--seconds", 0.4)
    take = myoedge.read("take.npz")
    assert take.samples == round(0.4 * take.rate_hz) and not take.targets and found["lost_samples"] == 0
    assert np.diff(take.emg, axis=0).std() / np.sqrt(2) == pytest.approx(REST_UV, rel=0.5)


def test_cues_label_a_take_that_trains(cli, tmp_path, ports):
    worn = ring_recording((0, 1, 2) * 2, seconds=4)
    np.savez("arm.npz", emg=worn.emg, rate_hz=worn.rate_hz, wraps=True)
    write_rig(tmp_path, {"kind": "replay", "path": "arm.npz"})
    code, _, shown = cli.run("record", "rig.toml", "-o", "take.npz", "--cues", "rest,fist,open", "--seconds", 24)
    take = myoedge.read("take.npz")
    assert code == 0 and "2 of 6: fist, for 4 s (then open)" in shown
    np.testing.assert_array_equal(take.emg, worn.emg)
    np.testing.assert_array_equal(take.gesture, worn.gesture)
    assert (
        take.gesture_names == {0: "rest", 1: "fist", 2: "open"}
        and take.wraps
        and take.steady.mean() == pytest.approx(0.8, abs=1e-3)
    )
    cli("train", "take.npz", "--reps", 1, "-o", "m.myo", "--decoder", "lda")
    assert cli.json("evaluate", "m.myo", "take.npz", "--reps", 2)["accuracy"] > 0.95
    assert "exists" in cli.refused("record", "rig.toml", "-o", "take.npz")
    assert "too short" in cli.refused("record", "rig.toml", "-o", "x.npz", "--cues", "a,b,c", "--seconds", 0.1)
    assert cli.json("record", "rig.toml", "-o", "whole.npz")["seconds"] == 24


def unplugged(seconds, data):
    if seconds > 6:
        raise DeviceError("The port has gone; plug it in.")
    return data


@pytest.mark.parametrize("trouble", [unplugged, lambda seconds, data: data * (seconds < 6)], ids=["gone", "silent"])
def test_a_lost_cable_keeps_what_there_is(cli, tmp_path, ports, trouble):
    plug(ports, tmp_path, trouble)
    code, _, shown = cli.run("record", "rig.toml", "-o", "take.npz", "--cues", "rest,fist")
    take = myoedge.read("take.npz")
    assert code == 1 and "are kept" in shown and 4 < take.samples / take.rate_hz <= 6
    assert take.gesture_names == {0: "rest", 1: "fist"} and sorted(os.listdir()) == ["rig.toml", "take.npz"]


def test_cues_that_came_late_label_nothing_and_no_one_else_gets_the_rig_meanwhile(cli, tmp_path, ports):
    refusals = []

    def held_up(seconds, data):
        if seconds > 3 and not refusals:
            ports.clock.sleep(3)
            with (
                pytest.raises(InputError, match="being recorded") as refusal,
                taps.tap_of(tmp_path / "rig.toml", ports),
            ):
                pass
            refusals.append(refusal)
        return data

    plug(ports, tmp_path, held_up)
    assert "held up" in cli.run("record", "rig.toml", "-o", "take.npz", "--cues", "rest,fist", "--seconds", 8)[2]
    take = myoedge.read("take.npz")
    assert 0 < take.steady[take.gesture == 1].mean() < 0.5 and refusals


def test_lost_samples_leave_a_gap_of_their_own_length(cli, tmp_path, ports):
    plug(ports, tmp_path, lambda seconds, data: data * (not 3 < seconds < 3.2))
    found = cli.json("record", "rig.toml", "-o", "take.npz", "--seconds", 4)
    assert 40 < found["lost_samples"] == np.isnan(myoedge.read("take.npz").emg).all(axis=1).sum() < 60


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP])
def test_a_signal_keeps_what_there_is_and_so_does_a_second(cli, tmp_path, ports, number):
    def interrupted(seconds, data):
        for _ in range(2 * (seconds > 3)):
            signal.raise_signal(number)
        return data

    plug(ports, tmp_path, interrupted)
    before = signal.getsignal(number)
    assert 1 < cli.json("record", "rig.toml", "-o", "take.npz")["seconds"] < 3.1
    assert signal.getsignal(number) == before


def test_a_full_disk_ends_it_while_there_is_room_to_save_and_nothing_leaves_no_file(cli, tmp_path, ports, monkeypatch):
    plug(ports, tmp_path)
    usage = recorder.shutil.disk_usage(".")._replace(free=recorder.SPARE_BYTES + 8000)
    monkeypatch.setattr(recorder.shutil, "disk_usage", lambda _: usage)
    assert cli.run("record", "rig.toml", "-o", "take.npz")[0] == 1 and 100 < myoedge.read("take.npz").samples < 300
    write_rig(tmp_path, {"kind": "cyton", "port": "absent"})
    assert "absent" in cli.refused("record", "rig.toml", "-o", "x.npz") and not os.path.exists("x.npz")


def test_beside_a_loop_it_takes_the_loops_samples_and_leaves_the_hand_alone(cli, tmp_path, monkeypatch):
    bench = Bench("cyton", folder=tmp_path, has_socket=True)
    bench.run(1.5)
    seen, receive, read = [], taps.ControlClient.receive, bench.amplifier.read
    monkeypatch.setattr(bench.amplifier, "read", lambda: seen.append(read()) or seen[-1])
    monkeypatch.setattr(taps.ControlClient, "receive", lambda client, _: bench.run(0.02) and receive(client, 0))
    cli("record", bench.path, "-o", "take.npz", "--seconds", 1)
    take, whole = myoedge.read("take.npz"), np.vstack([block.emg for block in seen])
    start = int(np.flatnonzero((whole == take.emg[0]).all(axis=1))[0])
    np.testing.assert_array_equal(take.emg, whole[start : start + 250])
    assert bench.status.is_following

    def reconnecting(client, _):
        bench.loop.amplifier_link.connections += len(seen) % 40 == 0
        return bench.run(0.02) and receive(client, 0)

    seen[1:] = []
    monkeypatch.setattr(taps.ControlClient, "receive", reconnecting)
    code, _, shown = cli.run("record", bench.path, "-o", "cut.npz", "--seconds", 5)
    assert code == 1 and "disconnected" in shown and myoedge.read("cut.npz").samples < 250
    bench.process.close()


@pytest.mark.lengthy
def test_ctrl_c_in_a_real_process(tmp_path):
    muscle, sent = Muscle(8), []
    emg = muscle.emg
    muscle.emg = lambda count: sent.append(count) or emg(count)
    with EmulatorServer(catalog.amplifier_emulator("cyton")(muscle)) as server:
        write_rig(tmp_path, {"kind": "cyton"} | server.settings)
        with running(tmp_path / "rig.toml", "-o", tmp_path / "take.npz", command="record") as process:
            until(lambda: sum(sent) > 750)
            process.send_signal(signal.SIGINT)
            assert process.wait(30) == 0
    assert myoedge.read(tmp_path / "take.npz").samples > 100
