"""Calibration and touch-up on simulated wearers: python -m benchmarks.calibration [SEED...]"""

import dataclasses
import resource
import sys
import tempfile
from pathlib import Path

from benchmarks.harness import clinic
from myoedge.app.clinicdemo import CUE_ERROR
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset


def multi_finger(wearer, seed):
    """Four trials, labelled with the true force and again with the force that was intended."""
    intended, perform = [], wearer.perform
    wearer.perform = lambda *given: intended.append(perform(*given)) or intended[-1]
    true = [protocols.record("force", wearer, trial) for trial in protocols.trials("force", wearer, seed)[15::4]]
    return true, [dataclasses.replace(r, force=a.intent) for r, a in zip(true, intended, strict=True)]


def error(model, recordings):
    return round(100 * evaluation.scores(model, evaluation.traces(model, dataset.select(recordings)))["rmse"], 2)


def cost(profiles):
    """First, while this process has done nothing else."""
    wearer = Wearer(99, cue_error=CUE_ERROR)
    session = clinic.fitted(clinic.begin(wearer, RoutineRequest(), profiles), wearer)
    return {"fit_s": session.scores.fit_s, "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss // 977}


def one_wearer(seed, profiles):
    wearer = Wearer(seed)
    singles = [protocols.record("force", wearer, trial) for trial in protocols.trials("force", wearer, seed)[:12]]
    full = decoders.train(dataset.select(singles), "auto", decoders.Options())
    true, intended = multi_finger(wearer, seed)
    row = {"load cells, whole protocol": error(full, true)}

    wearer = Wearer(seed, cue_error=CUE_ERROR)
    cued = clinic.fitted(clinic.begin(wearer, RoutineRequest(), profiles), wearer)
    cued.check()
    clinic.perform(cued, wearer)
    row |= {"cues": error(cued.model, true), "cues, against intent": error(cued.model, intended)}
    row |= {"wearer_s": round(cued.wearer_s), "success": round(cued.scores.check["new"].success_rate, 2)}
    cells = [("force", name) for name in wearer.fingers]
    quick = clinic.fitted(clinic.begin(wearer, RoutineRequest(), profiles, sensors=cells), wearer, cells=True)
    row["load cells, routine"] = error(quick.model, true)

    moved = Wearer(seed, session=1, shift_mm=(10, 0), cue_error=CUE_ERROR)
    touched = clinic.fitted(clinic.begin(moved, RoutineRequest(touch_up=True), profiles, cued.model), moved)
    shifted, _ = multi_finger(Wearer(seed, session=1, shift_mm=(10, 0)), seed)
    row["touched up"] = error(touched.model, shifted)
    measured = clinic.fitted(clinic.begin(moved, RoutineRequest(touch_up=True), profiles, full), moved)
    row["whole protocol, touched up"] = error(measured.model, shifted)
    return row | {"touch_up_s": round(touched.wearer_s), "rows": touched.model.info["shift_rows"]}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        print(cost(Profiles(Path(folder), Path(folder, "m.myo"))), flush=True)
        for seed in map(int, sys.argv[1:] or (100, 101, 102)):
            print(seed, one_wearer(seed, Profiles(Path(folder), Path(folder, "m.myo"))), flush=True)
