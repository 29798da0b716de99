"""The alignment inside the loop: through faults, reloads and orders, and into the log."""

import dataclasses

import numpy as np
import pytest

from benchmarks.harness import people
from benchmarks.harness.virtual import Bench
from myoedge.app.rig import Rig
from myoedge.edge.loop.observing import Chore, Service
from myoedge.edge.loop.runlog import RunLog
from myoedge.edge.model import modelfile
from myoedge.edge.recording import recordingfile
from tests.support.ring import GRIPS, ring_model, ring_recording

RIG = {"grips": {"1": "power"}}


def turned(log=None):
    """Twelve seconds into wearing a band that is turned by one electrode, with a gap in every second."""
    recording = ring_recording(GRIPS * 3 + (0,) * 8, turn=1)
    recording.emg[499:6000:500] = np.nan
    bench = Bench(recording, model=ring_model(), rig=RIG, log=log).run(14)
    assert bench.loop.intake.alignment.around == pytest.approx(1, abs=0.2) and bench.gate.state == "active"
    return bench


def reload(bench, model):
    return bench.swap(model).run(0.1).loop.intake.alignment


def test_the_log_says_what_was_done_and_still_replays(cli, tmp_path):
    bench = turned(RunLog(tmp_path, 10**7))
    assert "The band has turned by" in bench.loop.summary()["alignment"]
    bench.loop.__exit__()
    found = cli.json("inspect", bench.loop.log.path)
    assert "No movement" in found["alignment"][0] and "one electrode" in found["alignment"][-1]
    assert not found["damaged_lines"] and not found["replay"]["different"]


def test_a_new_speed_keeps_the_alignment_and_a_new_calibration_does_not():
    bench = turned()
    assert reload(bench, dataclasses.replace(ring_model(), speed=0.5)).around
    assert not reload(bench, people.fit([ring_recording((0, *GRIPS), seconds=2, turn=1)])).around


@pytest.mark.parametrize("is_on", [True, False])
def test_an_order_returns_to_the_calibration_through_a_hold_and_outlasts_a_reload(is_on):
    bench = turned()
    bench.put(Chore(Service.ALIGN_AFRESH if is_on else Service.ALIGN_OFF))
    assert bench.run(0.04).gate.state == "waiting" and not bench.loop.intake.alignment.around
    assert reload(bench, people.fit([ring_recording((0, *GRIPS), seconds=2)])).is_on == is_on


@pytest.mark.parametrize(
    ("lines", "expected"),
    [("", (True, False)), ("wraps = true", (True, True)), ("wraps = true\n[control]\nalign = false", (False, True))],
)
def test_a_rig_can_say_that_the_band_wraps_and_can_turn_following_off(tmp_path, lines, expected):
    plain = dataclasses.replace(ring_recording((0, *GRIPS), seconds=2), wraps=False, grids=())
    recordingfile.save(plain, tmp_path / "r.npz")
    modelfile.save(model := people.fit([plain]), tmp_path / "m.myo")
    text = 'model = "m.myo"\n[hand]\nkind = "ability"\nport = "none"\n[amplifier]\nkind = "replay"\npath = "r.npz"\n'
    (tmp_path / "rig.toml").write_text(text + lines)
    rig = Rig(tmp_path / "rig.toml")
    pipeline = rig.prepare(model, rig.devices(model).amplifier).pipeline
    people.Worn.of(pipeline, ring_recording(GRIPS * 4, turn=3))
    found = pipeline.follower.alignment
    assert (found.is_on, found.wraps) == expected and round(found.around) == (3 if all(expected) else 0)
