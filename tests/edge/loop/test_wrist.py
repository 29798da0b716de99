import dataclasses

import numpy as np
import pytest

from benchmarks.harness.virtual import CLOSE_UV, OPEN_UV, REST_UV, Bench, level_model
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import JOINTS
from myoedge.edge.model import Output
from myoedge.targets import catalog


class TwoDevices(Bench):
    """An Ability Hand, and a Dynamixel servo that turns the wrist."""

    def _plug_in(self, *arguments):
        tables = super()._plug_in(*arguments)
        self.wrist_wire, keys = self.ports.wire(catalog.hand_emulator("dynamixel")(("wrist",)))
        self.wrist = self.wrist_wire.emulator.fingers
        return tables | {"wrist": {"kind": "dynamixel"} | keys}


def model():
    """One level moves the index, the middle finger and the wrist alike."""
    outputs = tuple(Output(name, name) for name in ("index", "middle", "wrist"))
    return dataclasses.replace(level_model(8, 250.0), outputs=outputs)


@pytest.fixture(params=["one device", "two devices"])
def bench(request):
    if request.param == "two devices":
        return TwoDevices("cyton", model=model()).arm()
    return Bench("cyton", "dynamixel", model=model(), joints=(*JOINTS, "wrist")).arm()


def test_the_wrist_starts_in_the_middle_turns_both_ways_and_stays_at_rest_and_when_the_hand_is_opened(bench):
    assert bench.status.wrist_pose["wrist"] == pytest.approx(0.5, abs=0.01)
    turned = bench.run(0.6, CLOSE_UV).run(1, REST_UV).status.wrist_pose["wrist"]
    assert 0.65 < turned < 0.9 and bench.status.pose[0] > 0.3
    assert bench.order("open").run(3).status.is_open
    assert bench.status.wrist_pose["wrist"] == pytest.approx(turned, abs=0.01)
    assert bench.order("resume").arm().run(1.5, OPEN_UV).status.wrist_pose["wrist"] < 0.4


@pytest.mark.parametrize("wire", ["hand_wire", "wrist_wire"])
def test_a_fault_of_either_device_holds_both_until_the_wearer_has_rested(wire):
    bench = TwoDevices("cyton", model=model()).arm().run(0.35, CLOSE_UV)
    getattr(bench, wire).unplugged = True
    bench.run(0.3)
    held = np.array([bench.fingers.pose[0], bench.wrist.pose[0]])
    assert {"hand-silent", "hand-fault"} & set(bench.run(0.5).status.faults)
    getattr(bench, wire).unplugged = False
    bench.run(3)
    np.testing.assert_allclose([bench.fingers.pose[0], bench.wrist.pose[0]], held, atol=0.02)
    assert bench.arm().run(0.6, CLOSE_UV).wrist.pose[0] > held[1] + 0.05


@pytest.mark.parametrize(
    ("rig", "words"),
    [({"wrist": {"kind": "virtual", "joints": ["index"]}}, "wrist"), ({"grips": {"1": "pronate"}}, "lacks")],
)
def test_a_rig_that_gets_the_wrist_wrong_is_refused(rig, words):
    with pytest.raises(InputError, match=words):
        Bench(rig=rig)
