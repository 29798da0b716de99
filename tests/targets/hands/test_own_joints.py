"""Hands with other joints than six, and hands with no motors."""

import contextlib
import json
import socket

import numpy as np
import pytest

from benchmarks.harness.live import rig_text
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, table
from benchmarks.harness.worn import MODES, worn
from myoedge.app.rig import Rig
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.devices import Command
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile

SHAPES = [("hand",), ("index", "middle", "ring", "little", "thumb"), ("index", "thumb")]


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("joints", SHAPES, ids=len)
def test_it_grips_within_the_limit_lets_go_and_its_log_replays(cli, tmp_path, joints, mode):
    bench = worn("cyton", "feetech", mode, joints=joints, log=RunLog(tmp_path / "logs", 10**7)).arm()
    bench.fingers.obstacle[0] = 0.5
    assert bench.run(2.5, CLOSE_UV).fingers.touching[0] and 0.15 < bench.hand_wire.emulator.load[0] < 0.7
    assert bench.status.joints == joints and bench.status.whole_pose[0] == pytest.approx(0.5, abs=0.01)
    assert bench.run(2.5, OPEN_UV).run(0.3, REST_UV).fingers.pose[0] < 0.03
    assert bench.run(1, CLOSE_UV).order("open").run(3).status.is_open
    bench.close()
    found = cli.json("inspect", *(tmp_path / "logs").iterdir())
    assert found["replay"]["same"] == found["ticks"] > 400


def test_a_joint_that_the_hand_lacks_is_refused_in_its_limits():
    with pytest.raises(InputError, match=r"`ring` in \[limits\] is not a known key"):
        Bench("cyton", "feetech", joints=("hand",), rig={"limits": {"hand": [0, 0.8], "ring": [0, 0.5]}})


@pytest.mark.parametrize("hand", [{"kind": "virtual"}, {"kind": "virtual", "joints": ["hand"]}])
def test_a_virtual_hand_runs_and_is_rehearsed_with_no_device(cli, tmp_path, force, forest, hand):
    modelfile.save(forest, tmp_path / "m.myo")
    recordingfile.save(force[0], tmp_path / "take.npz")
    (tmp_path / "rig.toml").write_text(rig_text({"kind": "replay", "path": "take.npz"}, hand))
    cli("stop", "rig.toml")
    cli("rehearse", "rig.toml", "take.npz", "-o", "moves.csv")
    moves = np.genfromtxt(tmp_path / "moves.csv", delimiter=",", names=True)
    assert moves[moves.dtype.names[1]].max() > 0.3 and len(moves.dtype.names) == 3 + len(hand.get("joints", range(6)))


def test_udp_sends_each_pose_and_whether_the_hand_is_held(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as game:
        game.bind(("127.0.0.1", 0))
        game.settimeout(30)
        keys = {"kind": "udp", "host": "127.0.0.1", "port": game.getsockname()[1], "joints": ["index", "thumb"]}
        with contextlib.closing(Rig(tmp_path, None, table({"model": "m", "hand": keys})).hand()) as hand:
            hand.open()
            hand.send(Command((0.25, 0.5), (0.5, 0.5), True))
            hand.send(Command((0.25, 0.5), (0.5, 0.5), False))
        moving, held, last = (json.loads(game.recv(999)) for _ in range(3))
    assert moving == {"version": 1, "sequence": 1, "held": False, "pose": {"index": 0.25, "thumb": 0.5}}
    assert held == moving | {"sequence": 2, "held": True} and (last["held"], last["pose"]) == (True, None)
