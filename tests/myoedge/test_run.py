"""`myoedge run` in real time, on real sockets and ptys."""

import contextlib
import json
import signal
import socket
import subprocess
import sys
import time

import numpy as np
import pytest

from edge import modelfile
from targets import catalog
from targets.emulators.serving import Server
from tests.support.live import rig_text, running, until
from tests.support.virtual import CLOSE_UV, REST_UV, Muscle, level_model


@pytest.fixture
def devices(tmp_path):
    muscle = Muscle(256)
    modelfile.save(level_model(256, 2048.0), tmp_path / "m.myo")
    with Server(catalog.emulator("quattrocento")(muscle)) as amplifier, Server(catalog.emulator("ability")()) as hand:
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
    assert cli.json("inspect", summary["log"])["replay"]["different"] == 0


def test_a_replay_moves_the_hand_and_ends_the_run(devices, cli, tmp_path):
    _, hand, rig = devices
    levels = np.repeat([REST_UV, CLOSE_UV] * 2, [2400, 800] * 2)[:, None]
    np.savez("r.npz", emg=levels * np.random.default_rng(0).normal(size=(6400, 4)), rate_hz=2000)
    modelfile.save(level_model(4, 2000.0), tmp_path / "m.myo")
    rig.write_text(
        'model = "m.myo"\n[amplifier]\nkind = "replay"\npath = "r.npz"\n[hand]' + rig.read_text().split("[hand]")[1]
    )
    assert cli.json("run", rig)["updates"] > 10
    assert hand.fingers.pose[0] > 0.2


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
        ("/dev/pts/", "/dev/absent", "cannot be opened"),
        ("m.myo", "rig.toml", "not a myoedge model"),
    ],
)
def test_a_bad_rig_never_arms_the_hand(devices, cli, old, new, words):
    _, hand, rig = devices
    rig.write_text(rig.read_text().replace(old, new))
    assert words in cli.refused("run", rig)
    assert hand.commands == 0


def test_an_absent_amplifier_is_named(devices, cli):
    _, hand, rig = devices
    with socket.socket() as taken:
        taken.bind(("127.0.0.1", 0))
        amplifier = {"kind": "quattrocento", "host": "127.0.0.1", "port": taken.getsockname()[1]}
        rig.write_text(rig_text(amplifier, {"kind": "ability", "port": "unused"}))
        assert "No device answers at 127.0.0.1" in cli.refused("run", rig)
    assert hand.commands == 0


def test_the_loop_imports_nothing_heavy(devices):
    code = "import sys; from myoedge.cli import main; main(sys.argv[1:]); print(*sys.modules)"
    command = [sys.executable, "-c", code, "run", devices[2], "--seconds", "0.1"]
    modules = set(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split())
    assert "edge.live.loop" in modules
    assert not modules & {"scipy", "sklearn", "torch", "matplotlib", "onnxruntime", "starlette"}
