"""The routine in a terminal."""

import contextlib
import sys
from collections import Counter
from dataclasses import dataclass

from myoedge.calibration.attending import Attendant, await_signal
from myoedge.calibration.calibrator import CANCELLED, Calibrator
from myoedge.calibration.requests import Start
from myoedge.calibration.scores import Scores
from myoedge.calibration.session import Action, Phase, Session
from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError

REDRAW_S = 0.05
BAR_WIDTH = 12  # The cue's bar has this many characters each way.

# These limits apply when nobody is there to ask.
MAX_REDOS = 3  # An interrupted step is redone at most this often.
MIN_SUCCESS_RATE = 0.5  # A model that misses most targets must not replace another unseen.


@dataclass(frozen=True)
class Outcome:
    """How a routine ended."""

    scores: Scores
    profile: str | None  # The profile is None if the routine was cancelled.


def _ask(question: str, choices: dict[str, Action]) -> Action:
    """Ask until one of the choices is typed. The end of the input cancels the routine."""
    while True:
        progress.say(f"{question} " + ", ".join(f"[{key}] {action}" for key, action in choices.items()))
        if not (line := sys.stdin.readline()):
            return Action.CANCEL
        if (key := line.strip().lower()[:1]) in choices:
            return choices[key]


def _bar(level: float) -> str:
    length = min(BAR_WIDTH, round(BAR_WIDTH * abs(level)))
    left, right = ("<" * length, "") if level < 0 else ("", ">" * length)
    return f"{left:>{BAR_WIDTH}}|{right:<{BAR_WIDTH}}"


class _Guide:
    """Shows one routine's cues, and asks for each decision or, when unattended, takes it."""

    def __init__(self, calibrator: Calibrator, session: Session, unattended: bool) -> None:
        self._calibrator = calibrator
        self._session = session
        self._unattended = unattended
        self._title = ""
        self._redone: Counter[int] = Counter()
        self._has_fitted = False

    def follow(self) -> Outcome:
        calibrator = self._calibrator
        while calibrator.session is self._session:
            self._show_cue()
            with calibrator.lock:
                phase = self._session.phase
                actions = self._session.actions
                ending = calibrator.tenancy.ending
            if ending and self._unattended:
                raise InputError(f"The routine ended because {ending.value}, so nothing was changed; try again.")
            if phase == Phase.PAUSED:
                self._title = ""
                self._mend()
            elif phase == Phase.REVIEW:
                self._fit()
            elif Action.ACCEPT in actions:
                self._act(action := self._decide())
                if action == Action.ACCEPT:
                    return Outcome(self._session.scores, calibrator.standing.active)
            elif phase == Phase.FITTED and ending:
                question = f"The routine has paused because {ending.value}. What now?"
                self._act(_ask(question, {"c": Action.CHECK, "d": Action.CANCEL}))
            elif phase == Phase.FITTED:
                await_signal(calibrator)
                with contextlib.suppress(InputError):  # A Stop may just have come, which the next round deals with.
                    calibrator.act(Action.CHECK, by_a_person=False)
            calibrator.clock.sleep(REDRAW_S)
        if calibrator.notice:
            progress.say(calibrator.notice)
        return Outcome(self._session.scores, None)

    def _act(self, action: Action, number: int = 0, other: int = 0) -> None:
        self._calibrator.act(action, number, other, by_a_person=not self._unattended)

    def _show_cue(self) -> None:
        with self._calibrator.lock:
            if (step := self._session.step) is None:
                return
            level = max((self._session.cue() | self._session.aside()).values(), key=abs)
            coming = self._session.next_step
            left_s = max(0.0, step.seconds - self._session.time_s)
        if step.title != self._title:
            self._title = step.title
            progress.say(
                f"\n{step.title}" + (f"   (next: {coming.title[0].lower()}{coming.title[1:]})" if coming else "")
            )
        if sys.stderr.isatty():
            print(f"\r{_bar(level)} {left_s:.0f} s ", end="", file=sys.stderr, flush=True)

    def _mend(self) -> None:
        with self._calibrator.lock:
            at = self._session.at
            message = self._session.message
            verdict = self._session.verdicts.get(at)  # An interrupted step has no verdict.
        step = self._session.steps[at]
        alike = verdict.alike if verdict else None
        progress.say(message)

        if not self._unattended:
            choices = {"r": Action.REDO, "c": Action.CANCEL}
            if verdict:
                choices["k"] = Action.GO_ON
            can_regroup = self._session.request.can_regroup
            if verdict and step.column is not None and can_regroup:
                choices["l"] = Action.LEAVE_OUT
            if alike is not None and can_regroup:
                choices["m"] = Action.MERGE
            action = _ask("What now?", choices)
        elif alike is not None:
            action = Action.GO_ON  # The check will show whether the two movements can be told apart.
        elif verdict or self._redone[at] >= MAX_REDOS:
            raise InputError(f"Step {at + 1} ({step.title}) failed: {message}")
        else:
            action = Action.REDO

        if action == Action.REDO:
            self._redone[at] += 1
            await_signal(self._calibrator)
            self._act(action, at)
        else:
            try:
                self._act(action, step.column or 0, alike or 0)
            except InputError as error:  # A choice that is refused must not cost the routine.
                if self._unattended:
                    raise
                progress.say(str(error))

    def _fit(self) -> None:
        if self._has_fitted:  # Coming back to the review means that the fit failed.
            raise InputError(self._session.message)
        judge = self._session.takes.judge
        if judge.noise_uv is None:
            progress.say("\nThe sensors give an envelope; if not, set envelope = false in [amplifier]. Fitting.")
        else:
            progress.say(f"\nNoise {judge.noise_uv:.1f} uV, mains {judge.mains_hz:.0f} Hz. Fitting.")
        self._calibrator.act(Action.FIT)
        self._has_fitted = True

    def _decide(self) -> Action:
        checks = self._session.scores.check or {}
        for name, scores in checks.items():
            progress.say(f"{name}: " + ", ".join(f"{k} {v:.2g}" for k, v in vars(scores).items() if v is not None))
        if not self._unattended:
            return _ask("Use it?", {"a": Action.ACCEPT, "c": Action.CHECK, "d": Action.CANCEL})
        if checks and checks["new"].success_rate < MIN_SUCCESS_RATE:
            raise InputError("Fewer than half of the targets were reached, so nothing was changed; try again.")
        return Action.ACCEPT


def run(calibrator: Calibrator, start: Start, unattended: bool) -> Outcome:
    await_signal(calibrator)
    with Attendant(calibrator):  # The person counts as present for as long as this process lives.
        session = calibrator.begin(start)
        if problem := calibrator.problem:
            progress.say(problem)
        try:
            return _Guide(calibrator, session, unattended).follow()
        except (InputError, KeyboardInterrupt) as error:
            with contextlib.suppress(InputError):
                calibrator.act(
                    Action.CANCEL, ending=CANCELLED if isinstance(error, KeyboardInterrupt) else "The routine failed."
                )
            raise
