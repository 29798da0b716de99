"""Devices and trainers of other packages."""

import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import pytest

from benchmarks.harness import ROOT
from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench
from benchmarks.harness.wires import Clock
from myoedge import kit
from myoedge.edge.common import plugins
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from myoedge.kit import contract
from tests.support import need_modules
from tests.support.ring import ring_recording


class World:
    clock, is_plugged, pose, obstacle = None, True, None, 1.0

    @classmethod
    def cable(cls, is_plugged):
        cls.is_plugged = is_plugged


class Sensors(kit.Amplifier):
    channels, rate_hz = 2, 500

    def open(self):
        self.read_s = World.clock.now_s

    def read(self):
        count, self.read_s = round(500 * (World.clock.now_s - self.read_s)), World.clock.now_s
        return np.ones((count * World.is_plugged, 2))


class Claw(kit.Hand):
    joints, measures_load = ("index", "thumb"), True

    def __init__(self, settings):
        self.scale = settings.number("scale", 1)

    def open(self):
        if not World.is_plugged:
            raise RuntimeError("no claw")

    def read(self):
        pose = np.minimum(World.pose, World.obstacle)
        return kit.HandState(self.scale * pose, 8 * (World.pose - pose)) if World.is_plugged else None

    def move(self, pose):
        World.pose = np.array(pose)

    def stop(self):
        """It is where it was sent."""


@pytest.fixture
def offer(monkeypatch):
    World.clock, World.is_plugged, World.pose, World.obstacle = Clock(), True, np.full(2, 0.2), 1.0

    def build(base, **changes):
        made = type("Changed", (base,), changes)
        monkeypatch.setattr(plugins, "offered", lambda _: {"theirs": SimpleNamespace(load=lambda: made)})
        return {"kind": "theirs"}

    return build


def in_the_loop(keys, **rig):
    bench = Bench("cyton", rig=rig)
    bench.tables["hand"], bench.limits = keys, None
    return bench.restart().arm()


def test_the_kit_is_as_small_as_was_promised():
    assert kit.__all__ == ["Amplifier", "Hand", "HandState", "Settings"]
    assert contract.__all__ == ["check_amplifier", "check_hand", "check_trainer"]


def test_a_plugged_hand_gets_only_what_the_gate_allows(offer):
    bench, World.obstacle = in_the_loop(offer(Claw), limits={"grip": 0.4, "speed_per_s": 0.5}), 0.7
    assert 0.3 < bench.run(0.5, CLOSE_UV).gate.feedback.pose[0] < 0.46
    assert 0.3 < bench.run(2.5).gate.feedback.load[0] < 0.45
    held = World.pose.copy()
    bench.restart().run(0.3, REST_UV).arm().order("stop").run(1, OPEN_UV)
    np.testing.assert_array_equal(World.pose, held)
    assert bench.order("open").run(5).status.is_open and World.pose.max() < 0.03


@pytest.mark.parametrize("state", [lambda: 1 / 0, lambda: kit.HandState([0.2]), lambda: kit.HandState([9, 0], [0, 0])])
def test_a_plugged_hand_that_fails_or_talks_nonsense_is_held_and_comes_back(offer, monkeypatch, state):
    bench = in_the_loop(offer(Claw))
    with monkeypatch.context() as patch:
        patch.setattr(Claw, "read", lambda _: state())
        assert bench.run(0.2).run(1, CLOSE_UV).gate.faults == ("hand-silent",) and World.pose.tolist() == [0.2, 0.2]
    assert bench.arm().run(1, CLOSE_UV) and World.pose[0] > 0.8


@pytest.mark.parametrize(
    ("base", "changes", "keys", "error"),
    [
        (object, {}, {}, "no subclass of myoedge.kit.Hand"),
        (Claw, {"joints": ("claw",)}, {}, "wrong `joints`"),
        (Claw, {"__init__": lambda *_: {}["port"]}, {}, "The plug-in theirs refuses"),
        (Claw, {}, {"scael": 2}, "did you mean `scale`"),
        (Claw, {}, {"kind": "nobodys"}, "one of ability.*theirs"),
    ],
)
def test_a_wrong_plug_in_or_key_is_explained(offer, base, changes, keys, error):
    with pytest.raises(InputError, match=error):
        contract.check_hand(offer(base, **changes) | keys)


def test_sound_devices_pass_the_contract(offer):
    contract.check_amplifier(offer(Sensors), World.cable, World.clock)
    contract.check_hand(offer(Claw), World.cable, World.clock)
    assert World.pose.max() < 0.08


def creep(_):
    World.pose = World.pose + 0.002


@pytest.mark.parametrize(
    ("base", "changes", "failure"),
    [
        (Sensors, {"rate_hz": 1000}, "500 samples a second, not 1000"),
        (Sensors, {"read": lambda _: []}, "No samples"),
        (Sensors, {"read": lambda _: np.ones((10, 2))}, "while it was unplugged"),
        (Sensors, {"read": lambda self: World.clock.sleep(0.02) or Sensors.read(self)}, "waits"),
        (Claw, {"move": lambda _, pose: setattr(World, "pose", np.array(pose[::-1]))}, "index did not close"),
        (Claw, {"stop": creep}, "It moved"),
        (Claw, {"open": lambda _: setattr(World, "pose", np.zeros(2))}, "Connecting again moved it"),
        (Claw, {"read": lambda _: kit.HandState(World.pose, [0, 0])}, "while it was unplugged"),
    ],
)
def test_the_contract_finds_each_kind_of_fault(offer, base, changes, failure):
    with pytest.raises(AssertionError, match=failure):
        check = contract.check_hand if base is Claw else contract.check_amplifier
        check(offer(base, **changes), World.cable, World.clock)


def test_the_example_packages_trainer_writes_a_model_that_needs_no_plug_in(cli, tmp_path):
    need_modules("myoedge_example")
    recordingfile.save(ring_recording((0, 1, 2) * 2, seconds=2), tmp_path / "take.npz")
    cli("train", "take.npz", "--decoder", "small-network", "-o", "m.myo")
    assert modelfile.load(tmp_path / "m.myo").info["from"] == ["MLPClassifier"]
    assert cli.json("evaluate", "m.myo", "take.npz")["accuracy"] > 0.85


@pytest.mark.lengthy
def test_the_example_package_passes_its_own_tests():
    need_modules("myoedge_example")
    words = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", ROOT / "examples/plugin"]
    done = subprocess.run(words, capture_output=True, text=True)
    assert "3 passed" in done.stdout, done.stdout
