"""A rig with records and no loop."""

import json

import numpy as np

from benchmarks.harness.live import rig_text
from benchmarks.harness.virtual import level_model
from myoedge.app.clinic import setup_of
from myoedge.calibration.records.totals import Round, TouchUp
from myoedge.edge.recording import Recording
from myoedge.edge.wearer.usage import Day

STEP = Recording(np.ones((50, 64), np.float32), 1000.0)


def model(mark):
    """Models differ by their `mark`."""
    return level_model(64, 1000.0, mark)


class Board:
    def __init__(self, folder, tables=""):
        folder.mkdir(exist_ok=True)
        self.rig, self.model_path = folder / "rig.toml", folder / "m.myo"
        devices = {"kind": "emager", "port": "absent"}, {"kind": "ability", "port": "absent"}
        self.rig.write_text(rig_text(*devices) + tables)
        self.setup = setup_of(self.rig)
        self.profiles = self.setup.profiles

    def fit(self, name, mark):
        return self.profiles.accept(self.profiles.wearers.called(name), model(mark), "calibration", [STEP])

    def count(self, code, grasps):
        totals = self.profiles.totals
        totals.usage.add(Day("2026-03-01", code, 100, 90, grasps, {"stopped": 1}))
        totals.rounds.add(*[Round("2026-03-01", code, 70)] * 2)
        totals.touch_ups.add(TouchUp("2026-03-02", code, f"{code}{grasps}", "It was no better."))

    @property
    def mark(self):
        found = self.profiles.active_model()
        return found and found.signal.warmup_steps

    @property
    def wearer(self):
        return self.profiles.chosen(self.profiles.active_model())

    def files(self):
        found = (path for path in self.rig.parent.rglob("*") if path.is_file() and path.suffix != ".lock")
        return {str(path.relative_to(self.rig.parent)): path.read_bytes() for path in found}

    def as_an_earlier_release_left_it(self):
        for path in self.profiles.folder.glob("wearers/*/wearer.json"):
            assert json.loads(path.read_text())["version"] == 1
            path.unlink()
