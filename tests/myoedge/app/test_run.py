"""`myoedge run` and `doctor`. Only what needs a process, a signal or a pty runs in real time."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from benchmarks.harness.live import rig_text, running, until
from benchmarks.harness.virtual import CLOSE_UV, REST_UV, Bench, Muscle, level_model
from myoedge.app import doctor
from myoedge.app.rig import Rig
from myoedge.app.runtime import run_rig
from myoedge.edge.common.errors import InputError
from myoedge.edge.loop.observing import Chore, Service
from myoedge.edge.model import modelfile
from myoedge.targets import catalog
from myoedge.targets.emulators.serving import EmulatorServer
from myoedge.targets.emulators.virtual import VirtualPorts


@pytest.fixture
def devices(tmp_path):
    muscle = Muscle(256)
    modelfile.save(level_model(256, 2048.0), tmp_path / "m.myo")
    with (
        EmulatorServer(catalog.amplifier_emulator("quattrocento")(muscle)) as amplifier,
        EmulatorServer(catalog.hand_emulator("ability")()) as hand,
    ):
        text = rig_text({"kind": "quattrocento"} | amplifier.settings, {"kind": "ability"} | hand.settings)
        (tmp_path / "rig.toml").write_text(text)
        yield muscle, hand.emulator, tmp_path / "rig.toml"


def squeeze(muscle, hand):
    """Rest, then contract, until the fingers move; a busy machine may need several tries."""
    for _ in range(20):
        muscle.level_uv = REST_UV
        time.sleep(1.2)
        muscle.level_uv = CLOSE_UV
        with contextlib.suppress(TimeoutError):
            return until(lambda: hand.fingers.pose[0] > 0.25, 0.8)
    raise AssertionError("the hand never moved")


def test_sigterm_ends_with_the_hand_stopped(devices, cli):
    muscle, hand, rig = devices
    with running(rig) as process:
        squeeze(muscle, hand)
        process.send_signal(signal.SIGTERM)
        summary = json.loads(process.communicate(timeout=30)[0])
    assert process.returncode == 0 and summary["active_ticks"] > 0
    assert hand.mode is None and not hand._values.any()
    replay = cli.json("inspect", summary["log"], "--plot", "log.png")["replay"]
    assert replay["same"] > 20 and replay["different"] == 0
    assert (rig.parent / "log.png").read_bytes().startswith(b"\x89PNG")


def test_a_replay_moves_the_hand_and_ends_the_run(tmp_path):
    levels = np.repeat([REST_UV, CLOSE_UV] * 2, [2400, 800] * 2)[:, None]
    np.savez(tmp_path / "r.npz", emg=levels * np.random.default_rng(0).normal(size=(6400, 4)), rate_hz=2000)
    modelfile.save(level_model(4, 2000.0), tmp_path / "m.myo")
    ports, hand = VirtualPorts(), catalog.hand_emulator("ability")()
    text = rig_text({"kind": "replay", "path": "r.npz"}, {"kind": "ability"} | ports.plug(hand))
    (tmp_path / "rig.toml").write_text(text)
    assert run_rig(rig := Rig(tmp_path / "rig.toml", ports), None, [])["ticks"] == 161
    assert hand.fingers.pose[0] > 0.2 and rig.usage.read()[0].following_s > 1


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[hand]", "[hand]\nbuad = 1", "`buad` in [hand] is not a known key; did you mean `baud`"),
        ("host", "hots", "`hots` may be a misspelling"),
        ("[hand]", "[limits]\nspeed_per_s = nan\n[hand]", "from 0.05 to 3"),
        ("[hand]", "[contrl]\n[hand]", "did you mean `control`"),
        ("[hand]", "[joints]\nthumb = []\n[hand]", "not a finger of the model"),
        ("[hand]", 'channels = "1-8"\n[hand]', "has 8 channels"),
        ("[hand]", "[hand", "not valid TOML"),
        ("m.myo", "rig.toml", "not a myoedge model"),
    ],
)
def test_a_bad_rig_never_arms_the_hand(devices, cli, old, new, words):
    _, hand, rig = devices
    rig.write_text(rig.read_text().replace(old, new))
    assert words in cli.refused("run", rig)
    assert hand.commands == 0


def test_an_absent_hand_is_named(devices, cli):
    rig = devices[2]
    rig.write_text(rig.read_text().replace("/dev/pts/", "/dev/absent"))
    assert "cannot be opened" in cli.refused("run", rig)


def test_an_absent_amplifier_is_named(devices, cli):
    _, hand, rig = devices
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        amplifier = {"kind": "quattrocento", "host": "127.0.0.1", "port": taken.getsockname()[1]}
        rig.write_text(rig_text(amplifier, {}) + rig.read_text().split("[hand]")[1])
        assert "No device answers at 127.0.0.1" in cli.refused("run", rig)
    assert hand.commands == 0


def test_the_loop_imports_nothing_heavy(devices):
    code = "import sys; from myoedge.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", devices[2], "--seconds", "0.1"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "myoedge.edge.loop.loop" in modules
    assert not modules & {"scipy", "sklearn", "torch", "matplotlib", "onnxruntime", "starlette"}


@pytest.mark.lengthy
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_stop_ends_a_latched_command_after_a_kill_or_a_hang(devices, cli, fate):
    muscle, _, rig = devices
    with EmulatorServer(catalog.hand_emulator("ilimb")()) as server:
        hand, top = server.emulator, rig.read_text().split("[hand]")[0]
        rig.write_text(f'{top}[hand]\nkind = "ilimb"\nport = "{server.settings["port"]}"\n[limits]\nspeed_per_s = 0.2')
        with running(rig) as process:
            squeeze(muscle, hand)
            process.send_signal(fate)
            time.sleep(0.2)
            hand.pwm[4] = 20  # as if it had been told to close just before
            rig.write_text("model = 5\n[hand]" + rig.read_text().split("[hand]")[1])
            cli("stop", rig)
            assert not hand.pwm.any() and process.wait(30) == -signal.SIGKILL


def test_systemd_hears_ready_watchdog_and_stopping(devices, tmp_path):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind("")
        systemd.settimeout(60)
        name, heard = "@" + systemd.getsockname()[1:].decode(), []
        with running(devices[2], "--seconds", 1, NOTIFY_SOCKET=name, WATCHDOG_USEC="400000"):
            while b"STOPPING=1" not in heard:
                heard.append(systemd.recv(100))
    assert heard[0] == b"READY=1" and heard.count(b"WATCHDOG=1") > 1


def test_standby_waits_for_a_model_and_a_hand(tmp_path):
    bench, seen = Bench("cyton", folder=tmp_path), []
    bench.ports.spawn, bench.hand_wire.unplugged = lambda job: job(), True

    def mend(tick, orders):
        seen.append(tick.status.faults)
        if tick.number == 50:
            modelfile.save(bench.model, tmp_path / "m.myo")
            bench.hand_wire.unplugged = False
            orders.put(Chore(Service.RELOAD))

    assert run_rig(Rig(bench.path, bench.ports), 3, [mend], standby=True)["active_ticks"] > 25
    assert set(seen[40]) == {"no-model", "hand-silent"}


def test_control_never_reads_the_wall_clock(monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1 / 0)
        bench = Bench().arm().run(1, CLOSE_UV)
    assert bench.gate.state == "active"


def test_doctor_passes_a_good_rig_and_says_how_to_mend_a_bad_one(devices, cli, tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "_budget", lambda _: [])  # This machine's speed is not under test.
    (folder := tmp_path / "good").mkdir()
    bench = Bench("cyton", folder=folder, has_button=True)
    modelfile.save(bench.model, folder / "m.myo")
    for name in ("amplifier", "hand"):
        (folder / bench.tables[name]["port"]).touch()
    found = {one.check: one.status for one in doctor.examine(Rig(bench.path, bench.ports))}
    assert "FAILED" not in found.values() and found["hand"] == found["button"] == "ok"
    assert bench.hand_wire.emulator.commands == 0

    rig = devices[2]
    rig.write_text(rig.read_text().replace("/dev/pts/", "/dev/absent").replace("m.myo", "no.myo"))
    code, out, _ = cli.run("doctor", rig, "--json")
    failed = {row["check"][:11]: row["text"] for row in json.loads(out)["checks"] if row["status"] == "FAILED"}
    assert code == 1 and {"model", "/dev/absent", "hand"} <= failed.keys() and "plug it in" in failed["/dev/absent"]


def test_doctor_asks_a_running_loop(devices, cli):
    rig = devices[2]
    cli("stop", rig)
    with running(rig):
        until(lambda: doctor._running(Rig(rig)))
        assert "before the last restart" in cli.run("doctor", rig)[1] and "already running" in cli.refused("run", rig)


def test_doctor_finds_a_slow_latency_timer(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "SYS", tmp_path)
    (timer := tmp_path / "bus/usb-serial/devices/ttyUSB0").mkdir(parents=True)
    (timer / "latency_timer").write_text("16\n")
    (tmp_path / "ttyUSB0").touch()
    assert "latency timer is 16 ms" in doctor.device_file(tmp_path / "ttyUSB0", False).text


def test_doctor_finds_a_can_interface_that_is_absent_or_down(tmp_path, monkeypatch):
    monkeypatch.setattr(doctor, "SYS", tmp_path)
    assert "no such interface" in doctor.can_interface("can0").text
    (tmp_path / "class/net/can0").mkdir(parents=True)
    for flags, words in (("0x80", "ip link set can0 up"), ("0xc1", "It is up")):
        (tmp_path / "class/net/can0/flags").write_text(flags)
        assert words in doctor.can_interface("can0").text


@pytest.mark.parametrize(("name", "advice"), [("absent.myo", "calibrate"), ("x" * 300, "check the path")])
def test_a_model_that_cannot_be_opened_is_bad_input_so_that_standby_and_doctor_go_on(tmp_path, name, advice):
    devices = {"kind": "emager", "port": "absent"}, {"kind": "ability", "port": "absent"}
    (path := tmp_path / "rig.toml").write_text(rig_text(*devices).replace("m.myo", name))
    with pytest.raises(InputError, match=advice):
        Rig(path).read_model()
