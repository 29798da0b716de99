"""The wearer's own touch-up. No one is there to judge it, so it is kept only if it checks out clearly better."""

import contextlib
import dataclasses
from typing import NamedTuple

from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.scores import Scores
from myoedge.calibration.session import Action, Phase, Session
from myoedge.edge.common.errors import DeviceError, InputError

BETTER_SHARE = 0.85  # of the present error; the same model twice differs by less
MAX_ERROR = 0.55  # as a share of a movement. A hand that never moves has nearly 1
MAX_MIX_UP = 0.1  # a wearer who misreads the cues does so in the check too, and would pass it
LOOK_S = 0.05
KEPT = "Nothing was changed."


class Outcome(NamedTuple):
    """What the wearer is told."""

    is_accepted: bool
    words: str


def judged(scores: Scores) -> Outcome:
    errors = {name: one.error for name, one in (scores.check or {}).items() if one.error is not None}
    if errors.keys() != {"new", "previous"} or errors["new"] > MAX_ERROR:
        return Outcome(False, f"The touch-up did not check out well. {KEPT} Reseat the socket, and try again.")
    if errors["new"] > BETTER_SHARE * errors["previous"]:
        return Outcome(False, f"The touch-up was no better than what you have. {KEPT}")
    return Outcome(True, "The touch-up was better, and is now in use.")


def begin(
    calibrator: Calibrator, *, hand_cues: bool = False, loan: int | None = None, given_s: float | None = None
) -> Session:
    """With the `loan` of a press of the button, the indicator gives the cues too."""
    model = calibrator.model
    if model is not None and model.decoder != "auto":  # no other can tell whether the cues were understood
        raise InputError(f"A {model.decoder} model cannot be touched up without a clinician.")
    request = calibrator.request(Choices(touch_up=True, hand_cues=hand_cues))
    return calibrator.begin(dataclasses.replace(request, alone=True, lamp_cues=loan is not None), loan, given_s)


def _step_on(calibrator: Calibrator, session: Session) -> Outcome | None:
    with calibrator.lock:
        calibrator.check_tenancy()
        phase = session.phase
        verdict = session.verdicts.get(session.at)
        trouble = session.message.partition(". ")[0].rstrip(".")
    if phase == Phase.PAUSED and verdict and verdict.alike is not None:
        calibrator.act(Action.GO_ON, by_a_person=False)  # the check will tell
    elif trouble:
        return Outcome(False, f"{trouble}. {KEPT}")
    elif phase == Phase.FITTED and session.model and session.model.info["mix_up"] > MAX_MIX_UP:
        return Outcome(False, f"Some movements looked like others than were asked for. {KEPT}")
    elif phase in (Phase.REVIEW, Phase.FITTED):
        calibrator.act(Action.FIT if phase == Phase.REVIEW else Action.CHECK, by_a_person=False)
    elif phase == Phase.CHECKED:
        return judged(session.scores)
    return None


def _carry_through(calibrator: Calibrator, session: Session) -> Outcome:
    while calibrator.session is session and calibrator.running:
        if outcome := _step_on(calibrator, session):
            return outcome
        calibrator.clock.sleep(LOOK_S)
    return Outcome(False, f"The touch-up was cancelled. {KEPT}")


def finish(calibrator: Calibrator, session: Session) -> Outcome:
    """Takes as long as the routine does. Someone must attend it meanwhile."""
    try:
        outcome = _carry_through(calibrator, session)
        if outcome.is_accepted:
            calibrator.act(Action.ACCEPT, by_a_person=False)
    except (InputError, DeviceError) as error:
        outcome = Outcome(False, f"{error} {KEPT}")
    with calibrator.lock, contextlib.suppress(InputError):
        if calibrator.session is session:
            calibrator.act(Action.CANCEL)
    return told(calibrator, outcome)


def told(calibrator: Calibrator, outcome: Outcome) -> Outcome:
    calibrator.tell(outcome.words)
    return outcome


def cancel(calibrator: Calibrator) -> None:
    """Never a clinician's routine."""
    with calibrator.lock:
        if calibrator.session and calibrator.session.request.alone:
            calibrator.act(Action.CANCEL)
