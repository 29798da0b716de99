"""A clinic whose wearer has eight electrodes and a wrist, and the ways through its routines and tests."""

import dataclasses

from benchmarks.harness import people
from benchmarks.harness.fastclinic import RATE_HZ, Clinic
from myoedge.calibration.session import Action, Phase
from myoedge.targets.simulator.body import Wearer

RING = ((1, 1),) * 8
JOINTS = ("thumb", "index", "middle", "ring", "wrist")


def limb_clinic(folder, seed=1, made=Clinic, **rig):
    wearer = Wearer(seed, fingers=JOINTS, grids=RING, rate_hz=RATE_HZ, cue_error=0.12)
    return made(folder, wearer=wearer, rig={"wrist": {"kind": "virtual"}} | rig)


def following(clinic):
    calibrator = clinic.calibrator
    clinic.sleep(0.2)
    clinic.until(lambda: calibrator.status.model_mark == calibrator.model.mark and calibrator.status.is_following)


def fitted(clinic, choices):
    """Returns the session, once the hand follows its model. A poor step is kept."""
    calibrator = clinic.calibrator
    session = calibrator.begin(calibrator.prepare(choices))
    onward = {Phase.PAUSED: Action.GO_ON, Phase.REVIEW: Action.FIT, Phase.FITTED: Action.CHECK}
    onward[Phase.CHECKED] = Action.ACCEPT
    while calibrator.session:
        action = clinic.until(lambda: onward.get(session.phase))
        assert not (action == Action.FIT and session.message), session.message
        calibrator.act(action)
    following(clinic)
    return session


def retrained(clinic, decoder):
    """Wear another decoder, trained on the recordings of the last routine."""
    calibrator, profiles = clinic.calibrator, clinic.calibrator.setup.profiles
    old, model = calibrator.model, people.fit(profiles.recordings(calibrator.standing.active), decoder)
    outputs = tuple(
        dataclasses.replace(new, gain=own.gain) for new, own in zip(model.outputs, old.outputs, strict=True)
    )
    profiles.accept(calibrator.standing.wearer, dataclasses.replace(model, gestures=old.gestures, outputs=outputs), "")
    calibrator.changed()
    following(clinic)


def examined(clinic, test):
    examiner = clinic.calibrator.examiner
    clinic.calibrator.begin_test(test)
    while examiner.run or examiner.is_storing:
        clinic.sleep(1)
        clinic.bench.poses.clear()
    return examiner.last
