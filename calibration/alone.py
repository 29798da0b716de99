"""The wearer's own touch-up. No clinician judges it, so it is kept only if its check is clearly better."""

import contextlib
import dataclasses
from typing import NamedTuple

from myoedge.calibration import plain
from myoedge.calibration.calibrator import Calibrator
from myoedge.calibration.records.totals import TouchUp
from myoedge.calibration.routine.plan import Choices
from myoedge.calibration.scores import Scores
from myoedge.calibration.session import Action, Phase, Session
from myoedge.edge.common.errors import DeviceError, InputError, PlainError

# The new error must be under this share of the present one. Two checks of one model differ by less.
BETTER_SHARE = 0.85
MAX_ERROR = 0.55  # The new error must be under this share of a movement. A hand that never moves scores nearly 1.
# Swapped movements are refused separately, since a wearer who misreads the cues would still pass the check.
MAX_MIX_UP = 0.1
LOOK_S = 0.05
ORPHANED_S = 3.0  # A living touch-up reports its own outcome within this time after losing the hand.
KEPT = "Nothing was changed."
IN_USE = "The touch-up was better, and is now in use."
CUT_OFF = f"The touch-up was cut off by a restart. {KEPT}"


class Outcome(NamedTuple):
    """Whether the touch-up was kept, and what the wearer is told."""

    is_accepted: bool
    words: str


def judged(scores: Scores) -> Outcome:
    errors = {name: one.error for name, one in (scores.check or {}).items() if one.error is not None}
    if errors.keys() != {"new", "previous"} or errors["new"] > MAX_ERROR:
        return Outcome(False, f"The touch-up did not check out well. {KEPT} Reseat the socket, and try again.")
    if errors["new"] > BETTER_SHARE * errors["previous"]:
        return Outcome(False, f"The touch-up was no better than what you have. {KEPT}")
    return Outcome(True, IN_USE)


def begin(
    calibrator: Calibrator, *, hand_cues: bool = False, loan: int | None = None, given_s: float | None = None
) -> Session:
    """Begin a touch-up. With the `loan` from a press of the button, the indicator gives the cues too."""
    start = calibrator.prepare(Choices(touch_up=True, hand_cues=hand_cues))
    if start.model is None or not start.is_worn:
        raise PlainError("No calibration is in use, so there is none to touch up. Call your clinician.")
    if not start.model.carries_examples:  # Without examples, nothing can tell whether the wearer understood the cues.
        raise PlainError("This kind of calibration cannot be touched up without a clinician.")
    request = dataclasses.replace(start.request, alone=True, lamp_cues=loan is not None)
    return calibrator.begin(dataclasses.replace(start, request=request), loan, given_s)


def _step_on(calibrator: Calibrator, session: Session) -> Outcome | None:
    with calibrator.lock:
        calibrator.check_tenancy()
        phase = session.phase
        verdict = session.verdicts.get(session.at)
        trouble = session.message.partition(". ")[0].rstrip(".")
    if phase == Phase.PAUSED and verdict and verdict.alike is not None:
        # The check will show whether the two movements can be told apart.
        calibrator.act(Action.GO_ON, by_a_person=False)
    elif trouble and phase == Phase.REVIEW:
        return Outcome(False, f"{plain.instead_of(session.message, 'The touch-up could not be worked out.')} {KEPT}")
    elif trouble:
        return Outcome(False, f"{trouble}. {KEPT}")
    elif phase == Phase.FITTED and session.model and session.model.info["mix_up"] > MAX_MIX_UP:
        return Outcome(False, f"Some movements did not look like the ones that were asked for. {KEPT}")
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


def _note(calibrator: Calibrator, row: TouchUp) -> None:
    with contextlib.suppress(InputError):  # A full disk must not keep the wearer from being told.
        calibrator.setup.profiles.totals.touch_ups.add(row)


def finish(calibrator: Calibrator, session: Session) -> Outcome:
    """Carry the touch-up through to its end. The caller must keep attending the routine meanwhile."""
    row = calibrator.setup.profiles.totals.touch_ups.stamped(TouchUp("", session.wearer.code, session.id))
    _note(calibrator, row)
    try:
        outcome = _carry_through(calibrator, session)
        if outcome.is_accepted:
            session.scores.touch_up = row.id
            calibrator.act(Action.ACCEPT, by_a_person=False)
    except (InputError, DeviceError) as error:
        outcome = Outcome(False, f"{plain.words_for(error)} {KEPT}")
    _note(calibrator, dataclasses.replace(row, outcome=outcome.words, is_accepted=outcome.is_accepted))
    with calibrator.lock, contextlib.suppress(InputError):
        if calibrator.session is session:
            calibrator.act(Action.CANCEL, ending=outcome.words)
    return told(calibrator, outcome)


class OrphanWatch:
    """Tells the wearer how a touch-up ended, if its process died before it could."""

    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator = calibrator
        self._since_s: float | None = None

    def look(self) -> None:
        """Look for an orphaned touch-up. Call this while someone is viewing the wearer's page."""
        calibrator = self._calibrator
        row, status, now_s = calibrator.standing.last_touch_up, calibrator.status, calibrator.clock.monotonic()
        if row is None or row.outcome or calibrator.session or status is None or status.lease:
            self._since_s = None
        elif self._since_s is None:
            self._since_s = now_s
        elif now_s - self._since_s > ORPHANED_S:
            self._since_s = None
            self._close(row)

    def _close(self, row: TouchUp) -> None:
        self._calibrator.refresh()
        if self._calibrator.standing.last_touch_up == row:
            # The process may have died between accepting the profile and saying so.
            history = self._calibrator.standing.history
            is_accepted = any(profile.scores.touch_up == row.id for profile in history)
            outcome = Outcome(True, IN_USE) if is_accepted else Outcome(False, CUT_OFF)
            _note(self._calibrator, dataclasses.replace(row, outcome=outcome.words, is_accepted=outcome.is_accepted))
            told(self._calibrator, outcome)
            self._calibrator.refresh()


def told(calibrator: Calibrator, outcome: Outcome) -> Outcome:
    calibrator.tell(outcome.words)
    return outcome


def cancel(calibrator: Calibrator) -> None:
    """Cancel the wearer's own touch-up, but never a clinician's routine."""
    with calibrator.lock:
        if calibrator.session and calibrator.session.request.alone:
            calibrator.act(Action.CANCEL)
