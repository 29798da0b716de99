"""One pass through the routine. It is driven by samples, so its time is the amplifier's."""

import dataclasses
import tempfile
import time
from collections.abc import Callable
from enum import StrEnum

import numpy as np

from myoedge.calibration import fitting
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.routine import labels, plan
from myoedge.calibration.routine.effort import EffortMeter
from myoedge.calibration.routine.judging import StepJudge, Verdict
from myoedge.calibration.routine.plan import RoutineRequest, Step, StepKind
from myoedge.calibration.routine.reaching import ReachingTest, Worn
from myoedge.calibration.scores import Scores
from myoedge.edge.common.arrays import Floats, floats, newest_blocks
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.model import Model, Target
from myoedge.edge.recording import Recording
from myoedge.training import decoders
from myoedge.training.data.dataset import select


class Phase(StrEnum):
    """Where a routine stands. The page reads these spellings."""

    RECORDING = "recording"
    PAUSED = "paused"  # a step was poor, or was interrupted
    REVIEW = "review"  # every step is recorded
    FITTING = "fitting"  # or busy in any other way
    FITTED = "fitted"
    CHECKING = "checking"
    CHECKED = "checked"
    ENDED = "ended"


class Action(StrEnum):
    """What the clinician can do in a routine. Each is also a route of the page."""

    REDO = "redo"
    MERGE = "merge"
    LEAVE_OUT = "leave-out"
    GO_ON = "go-on"
    FIT = "fit"
    CHECK = "check"
    ACCEPT = "accept"
    CANCEL = "cancel"


class Session:
    """Records and judges the steps, fits a model, and checks it."""

    def __init__(self, request: RoutineRequest, facts: StreamFacts, profiles: Profiles, old: Model | None) -> None:
        self.request = request
        self._facts = facts
        self._profiles = profiles
        self._old = old
        self.steps = plan.routine(request)
        self.verdicts: dict[int, Verdict] = {}
        self.groups = [[n] for n in range(len(request.columns))]  # the fingers behind each output
        self.phase = Phase.RECORDING
        self.at = 0
        self.message = ""
        self.judge = StepJudge()
        self._meter = EffortMeter(facts.rate_hz, facts.envelope)
        self.scores = Scores()
        self.model: Model | None = None
        self.wearer_s = 0.0
        self._recordings: dict[int, Recording] = {}
        self._parts: list[Floats] = []
        self._samples = 0
        self._checks: list[Step] = []
        self._tests: dict[str, ReachingTest] = {}
        profiles.prepare()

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
    def merged(self) -> RoutineRequest:
        if self.request.target == Target.GESTURE:
            gestures = list(self.request.gestures.items())
            return dataclasses.replace(self.request, gestures=dict(gestures[group[0]] for group in self.groups))
        names = tuple("+".join(self.request.fingers[n] for n in group) for group in self.groups)
        return dataclasses.replace(self.request, fingers=names, refit=True)

    def cue(self) -> dict[str, float]:
        names = (self.merged if self.phase == Phase.CHECKING else self.request).columns
        levels = self.step.cue(self.time_s, len(names)) if self.step else np.zeros(len(names))
        return dict(zip(names, levels.tolist(), strict=True))

    def aside(self) -> dict[str, float]:
        """How much the wearer is asked to do with their arm, where no finger is meant to move."""
        step = self.step
        return {step.aside: float(np.interp(self.time_s, step.times_s, step.levels))} if step and step.aside else {}

    def decoded(self) -> list[float] | None:
        return self._tests["new"].marker.position.tolist() if self.phase == Phase.CHECKING else None

    @property
    def next_step(self) -> Step | None:
        if self.phase == Phase.CHECKING:
            return next(iter(self._checks[self.at + 1 :]), None)
        return next((self.steps[n] for n in self._waiting() if n != self.at), None) if self.running else None

    def effort(self) -> float | None:
        """Of the finger or grip that is cued, in the cue's units."""
        if (step := self.step) is None or step.column is None:
            return None
        if decoded := self.decoded():
            return decoded[step.column]
        if not self._parts:
            return None
        emg, _, aux = self._split(np.vstack(newest_blocks(self._parts, self._meter.window_samples)))
        if (columns := labels.sensor_columns(self.request, self._facts)) and len(aux):
            return float(np.nan_to_num(aux[-1, columns[step.column]]))
        return self._meter.effort(step, self.time_s, emg, self.request.columns[step.column] == "thumb")

    def feed(self, samples: Floats, worn: Worn | None = None) -> None:
        """Rows of EMG, acceleration and auxiliary sensors."""
        if (step := self.step) is None:
            return
        self._samples += len(samples)
        self.wearer_s += len(samples) / self._facts.rate_hz
        if self.phase == Phase.RECORDING:
            self._parts.append(samples)
        else:
            emg, acc, _ = self._split(samples)
            for name, test in self._tests.items():
                if name != "previous" or worn is None:
                    test.feed(emg, acc, self.time_s)
                elif worn.is_new:
                    test.note(worn.update, self.time_s)
        if self.time_s >= step.seconds:
            end = self._end_step if self.phase == Phase.RECORDING else self._end_trial
            end(step)

    def _split(self, samples: Floats) -> list[Floats]:
        edges = np.cumsum([self._facts.channels, self._facts.acc_channels])
        return [floats(part) for part in np.split(samples, edges, axis=1)]

    def _begin(self, phase: Phase, at: int) -> None:
        self.phase = phase
        self.at = at
        self._parts = []
        self._samples = 0
        self._meter.begin_step()
        self.message = ""

    def _end_step(self, step: Step) -> None:
        facts = self._facts
        emg, acc, aux = self._split(np.vstack(self._parts))
        names = self.request.columns
        if columns := labels.sensor_columns(self.request, self._facts):
            values = aux[:, columns]
        else:
            values = step.cue(np.arange(len(emg)) / facts.rate_hz, len(names))
        found = Recording(
            emg,
            facts.rate_hz,
            facts.grids,
            wraps=facts.wraps,
            envelope=facts.envelope,
            force=floats(values),
            acc=acc if acc.size else None,
        )
        try:
            verdict = self.judge.judge(step, found, names)
            with tempfile.TemporaryFile(dir=self._profiles.folder) as file:  # steps wait on disk, to spare memory
                file.write(emg.data)
                file.flush()
                found.emg = np.asarray(np.memmap(file, np.float32, "r", 0, emg.shape))
        except OSError as error:
            return self.interrupt(f"The step cannot be stored ({reason(error)}). Free some space, and redo it.")
        self._recordings[self.at] = found
        self.verdicts[self.at] = verdict
        if verdict.good:
            self._meter.learn(step, emg)
            return self.go_on()
        self.phase = Phase.PAUSED
        self.message = verdict.text
        return None

    def interrupt(self, message: str) -> None:
        if self.phase == Phase.RECORDING:
            self.verdicts.pop(self.at, None)
            self.phase = Phase.PAUSED
            self.message = message
        elif self.phase == Phase.CHECKING:
            self.phase = Phase.FITTED
            self.message = message

    def _is_kept(self, column: int) -> bool:
        return any(column in group for group in self.groups)

    def is_wanted(self, step: Step) -> bool:
        return step.column is None or self._is_kept(step.column)

    @property
    def is_recorded(self) -> bool:
        return not self._waiting()

    def _waiting(self) -> list[int]:
        return [n for n, step in enumerate(self.steps) if n not in self.verdicts and self.is_wanted(step)]

    def go_on(self) -> None:
        """To the first step that has no recording yet, or else to the review."""
        if waiting := self._waiting():
            self._begin(Phase.RECORDING, waiting[0])
        else:
            self._begin(Phase.REVIEW, 0)

    def redo(self, number: int) -> None:
        if number not in range(len(self.steps)):
            raise InputError("There is no such step; reload the page.")
        if not self.is_wanted(self.steps[number]):
            raise InputError("That step was left out; start again to include it.")
        self.model = None
        self._begin(Phase.RECORDING, number)

    def regroup(self, column: int, into: int | None) -> None:
        """Merge a finger into another, or leave it out."""
        own, other = (next((g for g in self.groups if n in g), None) for n in (column, into))
        if self.request.touch_up or self.request.refit:
            raise InputError("The fingers of an existing model cannot change; calibrate in full.")
        if own is None or own is other or len(self.groups) == 1 or (into is not None and other is None):
            raise InputError("Those fingers cannot be merged or left out; at least one must remain.")
        self.groups.remove(own)
        if other is not None:
            other[:] = sorted(other + own)
        self.judge.forget(column)
        self._drop_settled_warnings()
        self.model = None
        self.go_on()

    def _drop_settled_warnings(self) -> None:
        """Two fingers that looked alike are no trouble once they are merged, or one of them is gone."""
        for n, verdict in self.verdicts.items():
            pair = {self.steps[n].column, verdict.alike}
            if verdict.alike is not None and sum(not pair.isdisjoint(group) for group in self.groups) < 2:
                self.verdicts[n] = Verdict()

    def labelled(self) -> list[Recording]:
        request = self.merged
        found = []
        for n, recording in sorted(self._recordings.items()):
            if self.steps[n].kind != StepKind.MAXIMUM and self.is_wanted(self.steps[n]) and recording.force is not None:
                step = dataclasses.replace(recording, name=f"Step {n + 1}", force=None)
                found.append(labels.with_labels(step, request, labels.of_groups(recording.force, self.groups)))
        return found

    def fit(self) -> None:
        """Slow: call it on another thread, with the phase already set to Phase.FITTING."""
        start_s = time.monotonic()
        old = self._old if self.request.touch_up or self.request.refit else None
        try:
            options = decoders.Options(mains=f"{self.judge.mains_hz or 50:.0f}")
            self.model = fitting.fit(select(self.labelled(), self.request.target), old, options)
            if old is None:
                self.model.info["left_out"] = labels.left_out(self.request, self.model)
            self.scores = Scores(
                fit_s=round(time.monotonic() - start_s, 1),
                mains_hz=self.judge.mains_hz,
                noise_uv=self.judge.noise_uv,
                bad_channels=tuple(n + 1 for n in self.judge.bad),
                left_out=tuple(name for n, name in enumerate(self.request.columns) if not self._is_kept(n)),
                kept_despite=self._warnings(),
            )
            outcome = Phase.FITTED, ""
        except Exception as error:  # the clinician must get the routine back, whatever went wrong
            outcome = (
                Phase.REVIEW,
                str(error) if isinstance(error, InputError) else f"The fit failed ({reason(error)}).",
            )
        if self.phase == Phase.FITTING:
            self.phase, self.message = outcome

    def _warnings(self) -> tuple[str, ...]:
        poor = {
            n: verdict for n, verdict in self.verdicts.items() if not verdict.good and self.is_wanted(self.steps[n])
        }
        return tuple(f"{self.steps[n].title}: {verdict.text.partition('. ')[0]}." for n, verdict in poor.items())

    def check(self) -> None:
        assert self.model is not None
        new = self.model
        old = self._old
        self._checks = plan.reaching(self.merged)
        self._tests = {"new": ReachingTest(new, self.merged)}
        if old and (old.target, old.columns, old.signal.channels) == (new.target, new.columns, new.signal.channels):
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
        """`last_check` may raise once the slow saving is done, and then nothing changes."""
        assert self.model is not None
        kind = "touch-up" if self.request.touch_up else "refit" if self.request.refit else "calibration"
        if self.request.alone:
            kind = "the wearer's touch-up"
        self.scores.wearer_s = round(self.wearer_s, 1)
        wearer = self.request.wearer
        identity = self._profiles.accept(wearer, self.model, kind, self.labelled(), self.scores, last_check)
        self.end()
        return identity

    def end(self) -> None:
        self.phase = Phase.ENDED
        self._recordings.clear()

    @property
    def actions(self) -> tuple[Action, ...]:
        """What can be done now, besides cancelling."""
        mend = (Action.REDO, Action.MERGE, Action.LEAVE_OUT)
        unchecked = (Action.ACCEPT,) if self.request.touch_up else ()
        return {
            Phase.PAUSED: (*mend, Action.GO_ON),
            Phase.REVIEW: (*mend, Action.FIT),
            Phase.FITTED: (*mend, Action.CHECK, *unchecked),
            Phase.CHECKED: (*mend, Action.CHECK, Action.ACCEPT),
        }.get(self.phase, ())
