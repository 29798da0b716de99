"""One pass through the routine. It is driven by samples, so its time is the amplifier's."""

import dataclasses
import tempfile
import time
from typing import Any

import numpy as np

from myoedge.calibration import fitting, plan
from myoedge.calibration.judging import StepJudge, Verdict
from myoedge.calibration.plan import RoutineRequest, Step
from myoedge.calibration.profiles import Profiles
from myoedge.calibration.reaching import ReachingTest
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.model import Model
from myoedge.edge.recording import Recording
from myoedge.training import decoders
from myoedge.training.data.dataset import select

RECORDING, PAUSED, REVIEW, FITTING, FITTED, CHECKING, CHECKED, ENDED = (
    "recording", "paused", "review", "fitting", "fitted", "checking", "checked", "ended",
)  # fmt: skip


class Session:
    def __init__(self, request: RoutineRequest, facts: dict[str, Any], profiles: Profiles, old: Model | None) -> None:
        self.request, self._facts, self._profiles, self._old = request, facts, profiles, old
        self.steps = plan.routine(request)
        self.verdicts: dict[int, Verdict] = {}
        self.groups = [[n] for n in range(len(request.columns))]  # the fingers behind each output
        self.phase, self.at, self.message = RECORDING, 0, ""
        self.judge, self.figures = StepJudge(), dict[str, Any]()
        self.model: Model | None = None
        self.wearer_s = 0.0
        self._recordings: dict[int, Recording] = {}
        self._parts: list[Floats] = []
        self._samples = 0
        self._checks: list[Step] = []
        self._reachers: dict[str, ReachingTest] = {}
        profiles.prepare()

    @property
    def step(self) -> Step | None:
        return {RECORDING: self.steps, CHECKING: self._checks}[self.phase][self.at] if self.running else None

    @property
    def running(self) -> bool:
        return self.phase in (RECORDING, CHECKING)

    @property
    def time_s(self) -> float:
        return float(self._samples / self._facts["rate_hz"])

    @property
    def merged(self) -> RoutineRequest:
        if self.request.target == "gesture":
            gestures = list(self.request.gestures.items())
            return dataclasses.replace(self.request, gestures=dict(gestures[group[0]] for group in self.groups))
        names = tuple("+".join(self.request.fingers[n] for n in group) for group in self.groups)
        return dataclasses.replace(self.request, fingers=names, refit=True)

    def cue(self) -> dict[str, float]:
        names = (self.merged if self.phase == CHECKING else self.request).columns
        levels = self.step.cue(self.time_s, len(names)) if self.step else np.zeros(len(names))
        return dict(zip(names, levels.tolist(), strict=True))

    def decoded(self) -> list[float] | None:
        return self._reachers["new"].position.tolist() if self.phase == CHECKING else None

    def feed(self, samples: Floats) -> None:
        """Rows of EMG, acceleration and auxiliary sensors."""
        if (step := self.step) is None:
            return
        self._samples += len(samples)
        self.wearer_s += len(samples) / self._facts["rate_hz"]
        if self.phase == RECORDING:
            self._parts.append(samples)
        else:
            emg, acc, _ = self._split(samples)
            for reacher in self._reachers.values():
                reacher.feed(emg, acc, self.time_s)
        if self.time_s >= step.seconds:
            (self._end_step if self.phase == RECORDING else self._end_trial)(step)

    def _split(self, samples: Floats) -> list[Floats]:
        edges = np.cumsum([self._facts["channels"], self._facts["acc_channels"]])
        return [floats(part) for part in np.split(samples, edges, axis=1)]

    def _begin(self, phase: str, at: int) -> None:
        self.phase, self.at, self._parts, self._samples, self.message = phase, at, [], 0, ""

    def _end_step(self, step: Step) -> None:
        facts, (emg, acc, aux) = self._facts, self._split(np.vstack(self._parts))
        target, names = self.request.target, self.request.columns
        labels, sensors = (
            step.cue(np.arange(len(emg)) / facts["rate_hz"], len(names)),
            list(map(tuple, facts["sensors"])),
        )
        if all((target, name) in sensors for name in names):
            labels = aux[:, [sensors.index((target, name)) for name in names]]
        grids = tuple((rows, columns) for rows, columns in facts["grids"])
        found = Recording(emg, facts["rate_hz"], grids, force=floats(labels), acc=acc if acc.size else None)
        found.envelope = facts["envelope"]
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
            return self.go_on()
        self.phase, self.message = PAUSED, verdict.text
        return None

    def interrupt(self, message: str) -> None:
        if self.phase == RECORDING:
            self.verdicts.pop(self.at, None)
        if self.running:
            self.phase, self.message = PAUSED if self.phase == RECORDING else FITTED, message

    def _wanted(self, step: Step) -> bool:
        return step.column is None or any(step.column in group for group in self.groups)

    def go_on(self) -> None:
        """To the first step that has no recording yet, or else to the review."""
        waiting = [n for n, step in enumerate(self.steps) if n not in self.verdicts and self._wanted(step)]
        self._begin(*((RECORDING, waiting[0]) if waiting else (REVIEW, 0)))

    def redo(self, number: int) -> None:
        if number not in range(len(self.steps)):
            raise InputError("There is no such step; reload the page.")
        self.model = None
        self._begin(RECORDING, number)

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
        self.model = None
        self.go_on()

    def labelled(self) -> list[Recording]:
        request, found = self.merged, []
        for n, recording in sorted(self._recordings.items()):
            if self.steps[n].kind != "maximum" and self._wanted(self.steps[n]) and recording.force is not None:
                parts: list[Array] = [recording.force[:, group] for group in self.groups]
                values = np.hstack([np.take_along_axis(p, np.abs(p).argmax(1)[:, None], 1) for p in parts])
                labels: dict[str, Any] = {"force": None, "fingers": request.fingers, request.target: values}
                if request.target == "gesture":
                    labels |= {"fingers": (), "gesture": (values > 0.5) @ np.array(list(request.gestures))}
                found.append(dataclasses.replace(recording, name=f"Step {n + 1}", **labels))
        return found

    def fit(self) -> None:
        """Slow: call it on another thread, with the phase already set to FITTING."""
        start_s, old = time.monotonic(), self._old if self.request.touch_up or self.request.refit else None
        try:
            options = decoders.Options(mains=f"{self.judge.mains_hz or 50:.0f}")
            self.model = fitting.fit(select(self.labelled(), self.request.target), old, options)
            self.figures = {"fit_s": round(time.monotonic() - start_s, 1), "mains_hz": self.judge.mains_hz}
            self.figures |= {"noise_uv": self.judge.noise_uv, "bad_channels": [n + 1 for n in self.judge.bad]}
            outcome = FITTED, ""
        except Exception as error:  # the clinician must get the routine back, whatever went wrong
            outcome = REVIEW, str(error) if isinstance(error, InputError) else f"The fit failed ({reason(error)})."
        if self.phase == FITTING:
            self.phase, self.message = outcome

    def check(self) -> None:
        assert self.model is not None
        new, old = self.model, self._old
        self._checks, self._reachers = plan.reaching(self.merged), {"new": ReachingTest(new, self.merged)}
        if old and (old.target, old.columns, old.signal.channels) == (new.target, new.columns, new.signal.channels):
            self._reachers["previous"] = ReachingTest(old, self.merged)
        self._begin(CHECKING, 0)

    def _end_trial(self, step: Step) -> None:
        for reacher in self._reachers.values():
            reacher.end_trial(step)
        if self.at + 1 < len(self._checks):
            self._begin(CHECKING, self.at + 1)
        else:
            self.figures["check"] = {name: reacher.scores() for name, reacher in self._reachers.items()}
            self._begin(CHECKED, 0)

    def accept(self) -> str:
        assert self.model is not None
        kind = "touch-up" if self.request.touch_up else "refit" if self.request.refit else "calibration"
        self.figures["wearer_s"] = round(self.wearer_s, 1)
        identity = self._profiles.accept(self.request.wearer, self.model, kind, self.labelled(), scores=self.figures)
        self.end()
        return identity

    def end(self) -> None:
        self.phase = ENDED
        self._recordings.clear()

    @property
    def actions(self) -> tuple[str, ...]:
        mend = ("redo", "merge", "leave-out")
        return {
            PAUSED: (*mend, "go-on"),
            REVIEW: (*mend, "fit"),
            FITTED: (*mend, "check", *["accept"] * self.request.touch_up),
            CHECKED: (*mend, "check", "accept"),
        }.get(self.phase, ())
