"""Everything that the pages show, as JSON."""

import contextlib
import dataclasses

import numpy as np

from myoedge.calibration import cueing, plain, roster
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.fitting import REFITTED
from myoedge.calibration.page import people, settings
from myoedge.calibration.page.contact import ContactWatch
from myoedge.calibration.practice import TARGETS, Practice
from myoedge.calibration.records.totals import rows_of
from myoedge.calibration.routine import fittings, handcue
from myoedge.calibration.routine.kinds.grips import gestures_of
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.routine.steps import Step
from myoedge.calibration.session import Session
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import ALL_DIGITS, JOINTS

UNRECOGNISED = " That movement was not recognised, so the hand stayed still."
TRACE_S = 2.0
TRACE_POINTS = 300  # Each point holds the least and the most of its samples, so that no spike is missed.


def trace(calibrator: Calibrator, electrode: int) -> Json:
    """Return the trace of one electrode, counted from 1. It is unfiltered, since hum and drift show poor contact."""
    with calibrator.lock:
        if (facts := calibrator.facts) is None or not 1 <= electrode <= facts.channels:
            raise InputError("There is no such electrode; reload the page.")
        uv = calibrator.recent_emg(TRACE_S, slice(electrode - 1, electrode)).ravel()
    uv = np.nan_to_num(uv, posinf=0, neginf=0).astype(float)
    if len(uv) and not calibrator.is_envelope:
        uv -= np.median(uv)
    parts = np.array_split(uv, min(TRACE_POINTS, len(uv))) if len(uv) else []
    return {
        "electrode": electrode,
        "seconds": len(uv) / facts.rate_hz,
        "uv": [[round(part.min(), 1), round(part.max(), 1)] for part in parts],
        "rms_uv": round(float(np.sqrt(np.square(uv).mean())), 1) if len(uv) else None,
    }


def _cue(session: Session, step: Step) -> Json:
    request, control = session.cued, session.request.control
    moving = range(len(JOINTS)) if step.column is None else control.moving(request, step.column)
    return {
        "times_s": step.times_s,
        "levels": step.levels,
        "time_s": session.time_s,
        "effort": session.effort(),
        "pose": cueing.pose(session, handcue.DRAWN),
        "wrist": control.wrist_pose(request, session.cue()),
        "moving": list(moving) if step.peak and not step.aside else [],
        "aside": step.aside,
        "next": coming.title if (coming := session.next_step) else None,
    }


def _under_way(session: Session) -> Json:
    step = session.step
    return {
        "phase": session.phase,
        "title": step and step.title,
        "left_s": step and max(0.0, step.seconds - session.time_s),
        "cue": session.cue(),
        "decoded": session.decoded(),
        "step": step and _cue(session, step),
    }


def _routine(session: Session) -> Json:
    verdicts = {n: dataclasses.asdict(verdict) for n, verdict in session.verdicts.items()}
    steps = [
        {
            "title": step.title,
            "column": step.column,
            "verdict": verdicts.get(n),
            "left_out": not session.takes.is_wanted(step),
        }
        for n, step in enumerate(session.steps)
    ]
    return _under_way(session) | {
        "id": session.id,
        "at": session.at,
        "message": session.message,
        "actions": () if session.request.alone else session.actions,
        "figures": session.scores.to_json(),
        "noise_uv": session.takes.judge.noise_uv,
        "mains_hz": session.takes.judge.mains_hz,
        "wearer": session.request.wearer,
        "target": session.request.target,
        "columns": session.request.columns,
        "outputs": session.merged.columns,
        "steps": steps,
        "groups": session.takes.grouping.groups,
    }


def of_the_hand(calibrator: Calibrator) -> Json:
    status = calibrator.status
    return {
        "state": status.state if status else "offline",
        "words": calibrator.state_in_words + (UNRECOGNISED if status and status.is_unrecognised else ""),
        "time_s": calibrator.clock.monotonic(),
        "needs_date": calibrator.standing.is_date_guessed,
        "stop": status.stop.number if status and status.stop else None,
        "is_held": bool(status and status.faults),
        "is_locked": bool(status and status.is_locked),
        "problem": calibrator.problem,
        "warnings": [caution.words for caution in status.vitals.cautions] if status else [],
        "pose": status and status.whole_pose,
        "wrist": status.wrist_pose if status else {},
        "mode": status.mode if status else "",
        "power_and_heat": status.vitals.words if status else "",
    }


def _plain_state(calibrator: Calibrator) -> Json:
    status = calibrator.status
    return (
        of_the_hand(calibrator)
        | {"problem": plain.problem_in(status)}
        | ({} if status else {"words": plain.NOT_RUNNING})
    )


def _control(calibrator: Calibrator) -> Json | None:
    """Return which kind of control is active, or None unless the wearer also has a fitting of the other kind."""
    standing = calibrator.standing
    if standing.model is None or standing.wearer is None:
        return None
    is_two_site = bool(standing.model.two_site)
    return (
        {"two_site": is_two_site} if roster.other_control(standing.wearer, standing.history, not is_two_site) else None
    )


def for_the_wearer(calibrator: Calibrator) -> Json:
    with calibrator.lock:
        session = calibrator.session
        status = calibrator.status
        last = calibrator.standing.last_touch_up
        return _plain_state(calibrator) | {
            "last_touch_up": {"date": last.date, "words": last.outcome} if last and last.outcome else None,
            "can_touch_up": bool(calibrator.model and status and not status.lease and not status.is_locked),
            "outcome": status.news if status else "",
            "control": _control(calibrator),
            "routine": _under_way(session) if session and session.request.alone else None,
        }


def _round(practice: Practice) -> Json:
    return {
        "columns": practice.columns,
        "target": practice.target.tolist(),
        "tolerance": practice.tolerance,
        "position": practice.position.tolist(),
        "until_s": practice.until_s,
        "is_on_target": practice.is_on_target,
        "number": practice.number + 1,
        "of": TARGETS,
        "scores": practice.scores,
    }


def for_practice(calibrator: Calibrator) -> Json:
    with calibrator.lock:
        model, wearer = calibrator.model, calibrator.standing.wearer
        found = _plain_state(calibrator) | {"round": calibrator.practice and _round(calibrator.practice), "history": []}
        found["target"] = model and model.target
        found["outcome"] = calibrator.status.news if calibrator.status else ""
    if wearer and not found["round"]:
        with contextlib.suppress(InputError):
            played = rows_of(wearer, calibrator.setup.profiles.totals.rounds)
            found["history"] = [{"date": one.date, "score": one.score} for one in played]
    return found


def _offered_fingers(calibrator: Calibrator) -> tuple[str, ...]:
    """Return the fingers to tick by default. Two sensors can only tell closing from opening."""
    return (ALL_DIGITS,) if calibrator.facts and calibrator.facts.channels <= 2 else calibrator.offered_fingers


def _fittings(calibrator: Calibrator) -> Json:
    """Describe the named fittings, the rig's own grips, and the wrist joints that can be decoded."""
    tuning, named = calibrator.setup.tuning, []
    for name, (title, choices) in fittings.offered(tuning).items():
        fingers = _offered_fingers(calibrator) if choices.fingers == Choices.fingers else choices.fingers
        named.append(dataclasses.asdict(choices) | {"name": name, "title": title, "fingers": fingers})
    rigs_grips = []
    with contextlib.suppress(InputError):
        rigs_grips = list(gestures_of(tuning, None).values())
    return {"named": named, "rigs_grips": rigs_grips, "wrists": [tuning.hand.joints[n] for n in tuning.hand.wrists]}


def for_the_clinician(calibrator: Calibrator, contact: ContactWatch) -> Json:
    with calibrator.lock:
        status = calibrator.status
        model = calibrator.model
        alignment = status.alignment if status else None
        return (
            of_the_hand(calibrator)
            | settings.shown(calibrator.setup.tuning, model)
            | people.shown(calibrator.standing, _offered_fingers(calibrator))
            | {
                "output": np.nan_to_num(status.output).tolist() if status and status.output else [],
                "signal": contact.signal(),
                "alignment": alignment and dataclasses.asdict(alignment) | {"words": alignment.words},
                "routine": calibrator.session and _routine(calibrator.session),
                "model": model
                and {
                    "decoder": model.decoder,
                    "target": model.target,
                    "speed": model.speed,
                    "is_refitted": model.decoder in REFITTED,
                    "has_fingers": model.has_fingers,
                    "is_proportional": model.is_proportional,
                    "carries_examples": model.carries_examples,
                },
                "offered_fingers": _offered_fingers(calibrator),
                "fittings": _fittings(calibrator),
                "levels": np.nan_to_num(status.levels).tolist() if status else [],
            }
        )
