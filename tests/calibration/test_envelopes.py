"""From sensors that smooth their own signal, through a calibration, to the fingers."""

import dataclasses
import functools

import numpy as np
import pytest

from benchmarks.harness import public_data
from benchmarks.harness.fastclinic import Clinic
from benchmarks.harness.virtual import Bench
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.session import Action
from myoedge.edge.recording import recordingfile
from myoedge.targets.emulators.amplifiers.serialtext import SerialText
from myoedge.targets.emulators.base import Samples
from myoedge.training import decoders
from myoedge.training.data import dataset

COUNTS_AT_FULL_EFFORT = 1400  # The converter tops out at 1023.


class TwoSensors:
    """One is over the flexors, and one over the extensors. `creep` is added to their resting levels."""

    level_uv = 0  # A bench sets this, and these sensors go by `effort`.

    def __init__(self, rate_hz):
        self.rate_hz, self.rng, self.effort = rate_hz, np.random.default_rng(0), lambda: 0.0
        self.tension = lambda: 0.0  # of both muscles at once
        self.activity, self.creep = np.zeros(2), np.zeros(2)

    def __call__(self, count):
        effort, rows = self.effort(), []
        drive = (np.maximum([effort, -effort], 0) + self.tension()) @ np.array([[1, 0.1], [0.15, 0.7]])
        for noise in self.rng.standard_normal((count, 2)):
            self.activity += (drive * (1 + 0.2 * noise) - self.activity) / (0.06 * self.rate_hz)
            rows.append(40 + self.creep + COUNTS_AT_FULL_EFFORT * self.activity + noise)
        return Samples(4 * np.array(rows), is_envelope=True)


class Sketch(SerialText):
    rate_hz, channels, line, settings = 96, 2, "flexor:{} extensor:{}\r\n", {}


RIGS = {
    "a sketch": {"amplifier": "serial-text", "sensors": Sketch, "hand": "maestro", "amplifier_keys": {}},
    "the bridge": {"amplifier": "bridge", "hand": "bridge", "amplifier_keys": {"inputs": 2}},
    "an MCP3008": {"amplifier": "mcp3008", "hand": "feetech", "amplifier_keys": {"inputs": 2}},
}
RATES_HZ = {"a sketch": 96, "the bridge": 1000, "an MCP3008": 500}
GRIPS = {"grips": {"1": "power", "2": "open"}}


def calibrated(folder, rig, target):
    """Nothing says that the sensors give an envelope."""
    arm = TwoSensors(RATES_HZ[rig])
    tables = GRIPS if target == "gesture" else {}
    with Clinic(folder, muscle=arm, joints=("hand",), rig=tables, **RIGS[rig]) as clinic:
        calibrator = clinic.calibrator

        def cued():
            cue, _, aside = calibrator.shown or ({}, None, {})
            levels = [*cue.values(), 0, 0]
            return 0.0 if aside else 0.4 * (levels[0] - levels[1]) if target == "gesture" else levels[0]

        arm.effort, arm.tension = cued, lambda: 0.2 * sum((calibrator.shown or [{}])[-1].values())
        session = calibrator.begin(calibrator.prepare(Choices(target=target, fingers=("hand",))))
        clinic.until(lambda: not session.running)
        assert [verdict.text for verdict in session.takes.verdicts.values() if not verdict.good] == []
        assert sum("give an envelope" in verdict.text for verdict in session.takes.verdicts.values()) == 1
        calibrator.act(Action.FIT)
        clinic.until(lambda: session.model)
    assert session.model.signal.is_envelope and session.scores.noise_uv is None
    assert session.model.stages[0].arrays["rest"].max() < (45 if rig == "a sketch" else 4 * 45)
    return session.model


@pytest.fixture(scope="module")
def models(tmp_path_factory):
    return functools.cache(lambda rig, target: calibrated(tmp_path_factory.mktemp("clinic"), rig, target))


class Day:
    def __init__(self, models, rig, target):
        self.arm, tables = TwoSensors(RATES_HZ[rig]), GRIPS if target == "gesture" else {}
        parts = {"model": models(rig, target), "muscle": self.arm, "joints": ("hand",), "rig": tables}
        self.bench = Bench(**parts, **RIGS[rig]).arm()

    def do(self, effort, seconds):
        self.arm.effort = lambda: effort
        return self.bench.run(seconds).fingers.pose[0]


lengthy = functools.partial(pytest.param, marks=pytest.mark.lengthy)
either = pytest.mark.parametrize("target", ["force", "gesture"])


@either
@pytest.mark.parametrize("rig", ["a sketch", lengthy("the bridge"), lengthy("an MCP3008")])
def test_a_steady_grip_closes_the_hand_even_where_the_sensor_tops_out(models, rig, target):
    day = Day(models, rig, target)
    for effort in (0.35, 1.0):
        assert day.do(-0.4, 2) < 0.05 and day.do(0, 1) < 0.05
        closed = day.do(effort, 3)
        assert closed > 0.7 and day.do(0, 2) == pytest.approx(closed, abs=0.03)
    assert not day.bench.loop.tally.faults.keys() - {"emg-absent"}


@either
@pytest.mark.parametrize("counts_per_s", [2, lengthy(0.5), lengthy(8)])
def test_a_resting_level_that_creeps_up_is_followed(models, target, counts_per_s):
    day = Day(models, "a sketch", target)
    day.do(-0.4, 2)
    for second in range(int(200 / counts_per_s)):
        day.arm.creep[0] += counts_per_s
        assert day.do(-0.4 * (second % 10 == 9), 1) < 0.05
    assert day.do(0, 1) < 0.05 and day.do(0.35, 3) > 0.7 and day.do(0, 1) > 0.7 and day.do(-0.4, 2) < 0.05


@either
def test_a_resting_level_that_leaps_is_taken_for_rest_in_the_end(models, target):
    day = Day(models, "a sketch", target)
    day.arm.creep[0] = 200
    day.do(0, 19)
    assert day.do(-0.4, 2) < 0.05 and day.do(0, 5) < 0.05 and day.do(0.35, 3) > 0.7


@either
def test_a_sensor_that_stays_at_the_top_holds_the_hand_and_is_named(models, target):
    day = Day(models, "a sketch", target)
    day.arm.creep[0] = 2000
    day.do(0, 20)
    assert day.bench.status.faults == ("raised-rest",) and day.bench.status.words.endswith("Check electrode 1.")
    day.arm.creep[0] = 0
    day.do(0, 2)
    assert day.do(-0.4, 2) < 0.05


@pytest.mark.lengthy
@pytest.mark.parametrize("person", ["01", "02", "03"])
def test_real_people_who_rest_while_a_sensor_creeps_leave_the_hand_still(person):
    takes = [recordingfile.load(one) for one in sorted(public_data(f"field/posture/{person}/train").glob("*.npz"))]
    model = decoders.train(dataset.select(takes), "auto", decoders.Options())
    emg = np.vstack([take.emg for take in takes])
    resting = np.vstack([take.emg[take.gesture == 0] for take in takes])
    resting = resting[resting.sum(axis=1) < np.percentile(resting.sum(axis=1), 50)][:6000]
    rig = {"grips": {str(number): "power" for number in model.classes[1:]}}
    for channel in range(emg.shape[1]):
        crept = resting.astype(float)
        crept[:, channel] += np.linspace(0, 0.5 * np.percentile(emg[:, channel], 95), len(crept))
        worn = dataclasses.replace(takes[0], emg=crept, gesture=None, repetition=None, steady=None)
        bench = Bench.replaying(worn, model, rig).run(len(crept) / worn.rate_hz - 0.1)
        assert bench.moved_since(0)[0] < 0.02 and bench.gate.state == "active"
