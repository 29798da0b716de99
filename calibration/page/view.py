"""Everything that the page shows, as the JSON of `/api/state`."""

import dataclasses

import numpy as np

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.routine.judging import bad_channels
from myoedge.calibration.session import Session
from myoedge.edge.common.schema import Json
from myoedge.edge.control.tuning import RANGES


def _signal(calibrator: Calibrator) -> Json:
    facts = calibrator.facts
    if facts is None:
        return {"grids": (), "rms_uv": [], "bad": []}
    emg = np.nan_to_num(calibrator.recent_emg, posinf=0, neginf=0)
    rms_uv = (emg.mean(axis=0) if facts.envelope else emg.std(axis=0)) if emg.size else np.zeros(0)
    bad = set(calibrator.status.bad_channels if calibrator.status else ())
    if calibrator.session:
        bad |= set(calibrator.session.judge.bad)
    elif rms_uv.size:  # only the flat ones: a loud channel may be over a working muscle
        bad |= {int(n) for n in bad_channels(rms_uv, facts.envelope) if rms_uv[n] < np.median(rms_uv)}
    return {"grids": facts.grids, "rms_uv": rms_uv.astype(float).round(1).tolist(), "bad": sorted(bad)}


def _routine(session: Session) -> Json:
    step = session.step
    verdicts = {n: dataclasses.asdict(verdict) for n, verdict in session.verdicts.items()}
    steps = [{"title": s.title, "column": s.column, "verdict": verdicts.get(n)} for n, s in enumerate(session.steps)]
    return {
        "phase": session.phase,
        "at": session.at,
        "message": session.message,
        "actions": session.actions,
        "figures": session.scores.to_json(),
        "noise_uv": session.judge.noise_uv,
        "mains_hz": session.judge.mains_hz,
        "wearer": session.request.wearer,
        "target": session.request.target,
        "columns": session.request.columns,
        "outputs": session.merged.columns,
        "steps": steps,
        "title": step and step.title,
        "left_s": step and max(0.0, step.seconds - session.time_s),
        "cue": session.cue(),
        "decoded": session.decoded(),
    }


def view(calibrator: Calibrator) -> Json:
    with calibrator.lock:
        status = calibrator.status
        model = calibrator.model
        alignment = status.alignment if status else None
        return {
            "state": status.state if status else "offline",
            "words": calibrator.state_in_words,
            "problem": calibrator.problem,
            "pose": status and status.pose,
            "output": np.nan_to_num(status.output).tolist() if status and status.output else [],
            "signal": _signal(calibrator),
            "alignment": alignment and dataclasses.asdict(alignment) | {"words": alignment.words},
            "routine": calibrator.session and _routine(calibrator.session),
            "model": model and {"decoder": model.decoder, "target": model.target, "speed": model.speed},
            "fingers": [dataclasses.asdict(output) for output in model.outputs] if model else [],
            "ranges": RANGES,
            "fixed": calibrator.setup.tuning.fixed,
            "active": calibrator.active,
            "can_roll_back": calibrator.can_roll_back,
            "history": [profile.to_json() for profile in calibrator.history],
        }
