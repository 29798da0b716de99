"""One pass through the routine. Samples drive the session, so its time is the amplifier's."""

import contextlib
import dataclasses
import secrets
import time
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from myoedge.calibration import fitting
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.profile import FROM_THE_DESKTOP
from myoedge.calibration.records.unfinished import DeletedError
from myoedge.calibration.requests import Start
from myoedge.calibration.routine import kinds, plan, sensing
from myoedge.calibration.routine.judging import Verdict
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.reaching import ReachingTest, Worn
from myoedge.calibration.routine.steps import Step
from myoedge.calibration.scores import Scores
from myoedge.calibration.takes import Takes, split
from myoedge.edge.common.arrays import Floats, newest_blocks
from myoedge.edge.common.errors import InputError, PlainError, reason
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.model import Model
from myoedge.training import decoders
from myoedge.training.data.dataset import select


class Phase(StrEnum):
    """Where a routine stands. The page reads these spellings."""

    RECORDING = "recording"
    PAUSED = "paused"  # A step was poor, or was interrupted.
    REVIEW = "review"  # Every step is recorded.
    FITTING = "fitting"  # The session is fitting or saving, and offers no action.
    FITTED = "fitted"
    CHECKING = "checking"
    CHECKED = "checked"
    ENDED = "ended"


class Action(StrEnum):
    """What the clinician can do in a routine. Each is also a route of the page."""

    REDO = "redo"
    MERGE = "merge"
    LEAVE_OUT = "leave-out"
    SEPARATE = "separate"  # This action undoes a merge or a leaving out.
    GO_ON = "go-on"
    FIT = "fit"
    CHECK = "check"
    ACCEPT = "accept"
    CANCEL = "cancel"


def _means_the_same(old: Model, new: Model) -> bool:
    """Tell whether two models number their gestures alike, which grips that were picked anew may not."""
    return all(old.gesture_names.get(number, label) == label for number, label in new.gesture_names.items())


class Session:
    """Records and judges the steps, fits a model, and checks it."""

    def __init__(self, start: Start, facts: StreamFacts, profiles: Profiles) -> None:
        """Set up a routine. This may wait for the disk, or for another process that is changing the profiles."""
        self.wearer = profiles.wearers.kept(start.wearer)
        self.request = dataclasses.replace(start.request, wearer=self.wearer.name, wearer_code=self.wearer.code)
        self.id = secrets.token_hex(4)
        self.start = start
        if facts.envelope is None and start.model and (self.request.touch_up or self.request.refit):
            facts = dataclasses.replace(facts, envelope=start.model.signal.is_envelope)
        self._facts = facts
        self._profiles = profiles
        self.takes = Takes(self.request, facts, profiles, start.base)
        self.steps = self.takes.steps
        self.phase = Phase.RECORDING
        self.at = 0
        self.message = ""
        self.scores = Scores()
        self.model: Model | None = None
        self.wearer_s = 0.0
        self._parts: list[Floats] = []
        self._samples = 0
        self._checks: list[Step] = []
        self._tests: dict[str, ReachingTest] = {}
        if start.earlier is not None:
            self.takes.take_up(start.earlier)
            self.wearer_s = sum(self.steps[n].seconds for n in self.verdicts)
            self.go_on()

    @property
    def verdicts(self) -> dict[int, Verdict]:
        return self.takes.verdicts

    @property
    def step(self) -> Step | None:
        return (
            {Phase.RECORDING: self.steps, Phase.CHECKING: self._checks}[self.phase][self.at] if self.running else None
        )

    @property
    def running(self) -> bool:
        return self.phase in (Phase.RECORDING, Phase.CHECKING)

    @property
    def time_s(self) -> float:
        return self._samples / self._facts.rate_hz

    @property
    def cued(self) -> RoutineRequest:
        """The request that the present cues refer to, which has the merged columns during the check."""
        return self.merged if self.phase == Phase.CHECKING else self.request

    @property
    def merged(self) -> RoutineRequest:
        return self.takes.grouping.request

    def cue(self) -> dict[str, float]:
        names = self.cued.columns
        levels = self.step.cue(self.time_s, len(names)) if self.step else np.zeros(len(names))
        return dict(zip(names, levels.tolist(), strict=True))

    def aside(self) -> dict[str, float]:
        """Return the present level of any activity that the hand is to ignore."""
        step = self.step
        return {step.aside: float(np.interp(self.time_s, step.times_s, step.levels))} if step and step.aside else {}

    def decoded(self) -> list[float] | None:
        return self._tests["new"].marker.position.tolist() if self.phase == Phase.CHECKING else None

    @property
    def next_step(self) -> Step | None:
        if self.phase == Phase.CHECKING:
            return next(iter(self._checks[self.at + 1 :]), None)
        return next((self.steps[n] for n in self.takes.waiting() if n != self.at), None) if self.running else None

    def effort(self) -> float | None:
        """Return the wearer's effort on the cued finger or grip, in the cue's units."""
        if (step := self.step) is None or step.column is None:
            return None
        if decoded := self.decoded():
            return decoded[step.column]
        if not self._parts:
            return None
        emg, _, aux = split(np.vstack(newest_blocks(self._parts, self.takes.meter.window_samples)), self._facts)
        if (columns := sensing.sensor_columns(self.request, self._facts)) and len(aux):
            return float(np.nan_to_num(aux[-1, columns[step.column]]))
        return self.takes.meter.effort(step, self.time_s, emg, self.request.columns[step.column] == "thumb")

    def feed(self, samples: Floats, worn: Worn | None = None) -> None:
        """Take new samples, as rows of EMG, acceleration and auxiliary sensors."""
        if (step := self.step) is None:
            return
        self._samples += len(samples)
        self.wearer_s += len(samples) / self._facts.rate_hz
        if self.phase == Phase.RECORDING:
            self._parts.append(samples)
        else:
            emg, acc, _ = split(samples, self._facts)
            for name, test in self._tests.items():
                if name != "previous" or worn is None:
                    test.feed(emg, acc, self.time_s)
                elif worn.is_new:
                    test.note(worn.update, self.time_s)
        if self.time_s >= step.seconds:
            end = self._end_step if self.phase == Phase.RECORDING else self._end_trial
            end(step)

    def _begin(self, phase: Phase, at: int) -> None:
        self.phase = phase
        self.at = at
        self._parts = []
        self._samples = 0
        self.takes.meter.begin_step()
        self.message = ""

    def _end_step(self, step: Step) -> None:
        try:
            verdict = self.takes.add(self.at, np.vstack(self._parts))
        except DeletedError as error:
            return self.interrupt(str(error))
        except InputError as error:
            cause = reason(error.__cause__ or error)
            return self.interrupt(f"The step cannot be stored ({cause}). Free some space, and redo it.")
        if verdict.good:
            return self.go_on()
        self.phase = Phase.PAUSED
        self.message = verdict.text
        return None

    def interrupt(self, message: str) -> None:
        if self.phase == Phase.RECORDING:
            self.takes.withdraw(self.at)
            self.phase = Phase.PAUSED
            self.message = message
        elif self.phase == Phase.CHECKING:
            self.phase = Phase.FITTED
            self.message = message

    @property
    def is_recorded(self) -> bool:
        return not self.takes.waiting()

    def carry_out(self, action: Action, number: int, other: int) -> None:
        """Carry out one of the quick actions, after which the wearer may be needed."""
        match action:
            case Action.REDO:
                self.redo(number)
            case Action.MERGE | Action.LEAVE_OUT | Action.SEPARATE:
                self.regroup(action, number, other)
            case Action.GO_ON:
                self.go_on()
            case Action.CHECK:
                self.check()

    def go_on(self) -> None:
        """Go to the first step that has no recording yet, or else to the review."""
        if waiting := self.takes.waiting():
            self._begin(Phase.RECORDING, waiting[0])
        else:
            self._begin(Phase.REVIEW, 0)

    def redo(self, number: int) -> None:
        if number not in range(len(self.steps)):
            raise InputError("There is no such step; reload the page.")
        if not self.takes.is_wanted(self.steps[number]):
            raise InputError("That step was left out; include its finger again first.")
        self.model = None
        self._begin(Phase.RECORDING, number)

    def regroup(self, action: Action, column: int, into: int = 0) -> None:
        """Merge a finger into another, leave it out, or undo either."""
        grouping = self.takes.grouping
        before = grouping.groups
        if action == Action.MERGE:
            grouping.merge(column, into)
        elif action == Action.LEAVE_OUT:
            grouping.leave_out(column)
        else:
            grouping.separate(column)
        if grouping.groups != before:
            self.model = None
            self.takes.keep()
            self.go_on()

    def fit(self) -> None:
        """Fit the model. This is slow, so call it on another thread with the phase already set to FITTING."""
        start_s = time.monotonic()
        grouping, names = self.takes.grouping, self.request.columns
        old = self.start.model if self.request.touch_up or self.request.refit else None
        try:
            options = decoders.Options(mains=f"{mains_hz:.0f}" if (mains_hz := self.takes.judge.mains_hz) else "auto")
            data = select(self.takes.labelled(), self.request.target)
            self.model = fitting.fit(
                data, old, options, is_touch_up=self.request.touch_up, decoder=self.request.decoder
            )
            if old is None:
                self.request.control.finish(self.model, self.request)
            self.scores = Scores(
                fit_s=round(time.monotonic() - start_s, 1),
                mains_hz=self.takes.judge.mains_hz,
                noise_uv=self.takes.judge.noise_uv,
                bad_channels=tuple(n + 1 for n in self.takes.judge.bad),
                left_out=grouping.left_out,
                merged=tuple(f"{names[own]} into {names[other]}" for own, other in grouping.merges.items()) or None,
                grips=self.merged.gestures or None,
                kept_despite=self.takes.warnings(),
            )
            outcome = Phase.FITTED, ""
        except Exception as error:  # The clinician must get the routine back, whatever went wrong.
            outcome = (
                Phase.REVIEW,
                str(error) if isinstance(error, InputError) else f"The fit failed ({reason(error)}).",
            )
        if self.phase == Phase.FITTING:
            self.phase, self.message = outcome

    def check(self) -> None:
        assert self.model is not None
        new = self.model
        old = self.start.model
        self._checks = plan.reaching(self.merged)
        self._tests = {"new": ReachingTest(new, self.merged)}
        is_alike = old and (old.columns, old.signal.channels) == (new.columns, new.signal.channels)
        if old and is_alike and kinds.of_model(old) is kinds.of_model(new) and _means_the_same(old, new):
            self._tests["previous"] = ReachingTest(old, self.merged)
        self._begin(Phase.CHECKING, 0)

    def _end_trial(self, step: Step) -> None:
        for test in self._tests.values():
            test.end_trial(step)
        if self.at + 1 < len(self._checks):
            self._begin(Phase.CHECKING, self.at + 1)
        else:
            self.scores.check = {name: test.scores() for name, test in self._tests.items()}
            self._begin(Phase.CHECKED, 0)

    def accept(self, last_check: Callable[[], None] = lambda: None) -> str:
        """Save the model as the active profile. If `last_check` raises after the slow saving, nothing changes."""
        assert self.model is not None
        profiles = self._profiles
        self.scores.wearer_s = round(self.wearer_s, 1)
        recordings = self.takes.labelled()
        with profiles.changing():
            # No clinician is there to confirm replacing a fitting that has changed meanwhile.
            if self.request.alone and not self.start.is_still_worn(profiles):
                raise PlainError("The fitting was changed during the touch-up.")
            if (lender := self.start.lender) and self.start.model:
                profiles.prove(self.model)
                profiles.file(self.wearer, self.start.model, FROM_THE_DESKTOP)  # Roll back returns to this copy.
            identity = profiles.accept(self.wearer, self.model, self.request.kind, recordings, self.scores, last_check)
            # A touch-up shows that the model was this wearer's, so its totals are theirs too.
            if lender and self.request.touch_up:
                with contextlib.suppress(InputError):
                    profiles.totals.hand_over(lender.code, self.wearer.code)
        self.phase = Phase.ENDED
        self.takes.discard()
        return identity

    def end(self, ending: str) -> None:
        """End without a new profile. `ending` and any present trouble are stored with the recordings."""
        self.phase = Phase.ENDED
        self.takes.keep(ending if self.request.alone else f"{ending} {self.message}".strip())

    @property
    def actions(self) -> tuple[Action, ...]:
        """What can be done now, besides cancelling."""
        regroup = (Action.MERGE, Action.LEAVE_OUT, Action.SEPARATE) if self.request.can_regroup else ()
        mend = (Action.REDO, *regroup)
        unchecked = (Action.ACCEPT,) if self.request.touch_up else ()
        return {
            Phase.PAUSED: (*mend, Action.GO_ON),
            Phase.REVIEW: (*mend, Action.FIT),
            Phase.FITTED: (*mend, Action.CHECK, *unchecked),
            Phase.CHECKED: (*mend, Action.CHECK, Action.ACCEPT),
        }.get(self.phase, ())
