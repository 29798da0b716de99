"""Profiles and routines against a rig file."""

import pytest

from benchmarks.harness import clinic
from benchmarks.harness.live import rig_text
from benchmarks.harness.virtual import level_model
from myoedge.app.clinic import setup_of
from myoedge.app.rig import Rig
from myoedge.calibration import adjusting
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.records.wearers import Wearer as Person
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.common.errors import DeviceError, InputError
from myoedge.edge.model import modelfile
from myoedge.edge.safety.states import Request, Source
from myoedge.targets.simulator.body import Wearer

JOINTS = '[joints]\nindex = ["index", "thumb"]\nmiddle = ["middle"]\nring = ["ring", "little"]\n'


@pytest.fixture
def rig(tmp_path):
    modelfile.save(level_model(64, 1000.0), tmp_path / "m.myo")
    amplifier = {"kind": "emager", "port": "unused"}
    (tmp_path / "rig.toml").write_text(rig_text(amplifier, {"kind": "ability", "port": "unused"}))
    return tmp_path / "rig.toml"


def edit(rig, top="", end=""):
    rig.write_text(f"{top}\n{rig.read_text()}{end}")


def starts(rig):
    rig = Rig(rig)
    return rig.prepare(model := rig.read_model(), rig.devices(model).amplifier)


@pytest.mark.lengthy
@pytest.mark.parametrize(
    ("request_", "table", "into", "joints"),
    [
        (RoutineRequest(), JOINTS, 1, ((0, 4), (1, 2, 3))),
        (RoutineRequest(), JOINTS, None, ((0, 4), (1,))),
        (
            RoutineRequest(target="gesture", gestures={1: "a", 2: "b", 5: "c"}),
            '[grips]\n1="key"\n2="hook"\n5="open"',
            None,
            (),
        ),
    ],
)
def test_leaving_out_and_merging_suit_the_rigs_tables(rig, request_, table, into, joints):
    edit(rig, end=table)
    person = Wearer(1, grids=((8, 4), (8, 4)), rate_hz=1000.0)
    session = clinic.begin(person, request_, setup_of(rig).profiles)
    session.regroup("leave-out" if into is None else "merge", 2, into)
    clinic.fitted(session, person).accept()
    assert getattr(starts(rig).law, "joints", ()) == joints


@pytest.mark.parametrize(("top", "end"), [('backend = "onnx"', ""), ("", '[joints]\nthumb = ["thumb"]')])
def test_a_model_that_the_rig_would_refuse_never_becomes_active(rig, cli, top, end):
    profiles = setup_of(rig).profiles
    first, _ = (profiles.accept(Person("", "A"), level_model(64, 1000.0, steps), "calibration", []) for steps in (3, 4))
    edit(rig, top, end)
    before = (rig.parent / "m.myo").read_bytes()
    with pytest.raises(InputError):
        profiles.accept(Person("", "A"), level_model(64, 1000.0, 5), "calibration", [])
    cli.refused("profiles", rig, "--use", first)
    cli.refused("profiles", rig, "--roll-back")
    assert (rig.parent / "m.myo").read_bytes() == before and len(profiles.history()) == 3


@pytest.mark.parametrize("damage", [b"", b"PK junk", None])
def test_a_corrupt_or_missing_active_model_rolls_back_within_its_wearer(rig, cli, damage):
    profiles = setup_of(rig).profiles
    made = [profiles.accept(Person("", wearer), level_model(64, 1000.0, 3), "calibration", []) for wearer in "ABAB"]
    profiles.activate(made[2])
    (rig.parent / "m.myo").unlink() if damage is None else (rig.parent / "m.myo").write_bytes(damage)
    assert cli.json("profiles", rig, "--roll-back")["active"] == made[0] and starts(rig)


def test_a_slider_keeps_what_was_exported_and_so_does_a_roll_back_after_damage(rig, cli):
    profiles = setup_of(rig).profiles
    profiles.accept(Person("", "A"), level_model(64, 1000.0, 3), "calibration", [])
    cli("export", rig.parent / "m.myo", "--backends", "onnx", "-o", "exported.myo")
    (rig.parent / "exported.myo").replace(rig.parent / "m.myo")
    edit(rig, 'backend = "onnx"')
    for speed in (0.5, 0.7):
        profiles.adjust(adjusting.slider("speed", speed))
    assert starts(rig).law.speed == 0.7 and len(profiles.history()) == 3
    (rig.parent / "m.myo").write_bytes(b"junk")
    profiles.roll_back()
    assert starts(rig).law.speed == 0.7


@pytest.mark.parametrize("request_", [Request.STOP, Request.OPEN])
def test_stop_on_the_page_is_remembered_though_no_loop_runs(rig, request_):
    courier = Calibrator(setup_of(rig)).courier
    with pytest.raises(DeviceError, match="keep the hand stopped"):
        courier.outcome(courier.send(request_, Source.PHONE))
    assert Rig(rig).stop_latch.read().by == Source.PHONE
