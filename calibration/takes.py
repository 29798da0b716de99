"""The steps of one routine that have been recorded. Each is judged, and kept on disk until the routine is accepted."""

import contextlib
import dataclasses

import numpy as np

from myoedge.calibration.profiles import Profiles
from myoedge.calibration.records.unfinished import Unfinished
from myoedge.calibration.routine import plan, sensing
from myoedge.calibration.routine.effort import EffortMeter
from myoedge.calibration.routine.grouping import Grouping
from myoedge.calibration.routine.judging import StepJudge, Verdict
from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.calibration.routine.steps import Step, StepKind
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.recording import Recording, envelopes


def split(samples: Floats, facts: StreamFacts) -> list[Floats]:
    """Split rows of samples into the EMG, the acceleration and the auxiliary sensors."""
    return list(map(floats, facts.split(samples)))


class Takes:
    """A routine's recorded steps and their verdicts. `base` is the profile that the routine starts from."""

    def __init__(self, request: RoutineRequest, facts: StreamFacts, profiles: Profiles, base: str | None) -> None:
        self._request = request
        self._facts = facts
        self._kept = profiles.unfinished
        self.steps = plan.routine(request)
        self.grouping = Grouping(request)
        self._recordings: dict[int, Recording] = {}
        self._findings: dict[int, Verdict] = {}
        self.seems_envelope = facts.envelope
        self._judge_anew(bool(facts.envelope))
        now = profiles.calendar.now()
        titles = tuple(step.title for step in self.steps)
        identity = self._kept.next_identity(request.wearer_code)
        self._routine = Unfinished(identity, now.minute, request, facts, titles, [], base, is_date_guessed=now.is_guess)

    def take_up(self, earlier: Unfinished) -> None:
        """Resume an unfinished routine. A step that cannot be read is simply asked for again."""
        if (earlier.facts, earlier.titles) != (self._facts, self._routine.titles):
            raise InputError("The amplifier or the routine has changed since those steps were recorded; start again.")
        self.grouping = Grouping(self._request, earlier.groups)
        self._routine = dataclasses.replace(self._routine, id=earlier.id)
        for number, step in enumerate(self.steps):
            with contextlib.suppress(InputError):
                recording = self._kept.step(earlier.id, number, step)
                self._values_of(recording)
                if recording.channels == self._facts.channels and (number == 0 or 0 in self._findings):
                    self._judge(number, recording)  # Every step is judged against the rest, which comes first.

    def _values_of(self, recording: Recording) -> Array:
        values = self._request.control.values_of(recording, self._request)
        if values is None or values.shape[1] != len(self._request.columns):
            raise InputError(f"{recording.name} lacks this routine's labels; redo that step.")
        return values

    @property
    def _record(self) -> Unfinished:
        return dataclasses.replace(self._routine, groups=self.grouping.groups)

    def _signal(self, emg: Floats, acc: Floats | None) -> Recording:
        facts = self._facts
        return Recording(emg, facts.rate_hz, facts.grids, wraps=facts.wraps, envelope=self.is_envelope, acc=acc)

    def add(self, number: int, samples: Floats) -> Verdict:
        """Label, store and judge one step. Raise InputError if the step cannot be stored."""
        facts, request, step = self._facts, self._request, self.steps[number]
        emg, acc, aux = split(samples, facts)
        if columns := sensing.sensor_columns(request, facts):
            values = aux[:, columns]
        else:
            values = step.cue(np.arange(len(emg)) / facts.rate_hz, len(request.columns))
        labelled = request.control.with_labels(self._signal(emg, acc if acc.size else None), request, floats(values))
        self._judge(number, self._kept.store_step(self._record, number, step, labelled))
        return self.verdicts[number]

    def _judge(self, number: int, recording: Recording) -> None:
        """Judge a step. If the rig does not say whether the signal is an envelope, the first contractions decide."""
        self._recordings[number] = recording
        self._findings[number] = Verdict()
        parts = [one.emg for one in self._recordings.values()]
        seems = envelopes.is_envelope(parts, recording.rate_hz) if self._facts.envelope is None else None
        is_news = seems is not None and seems != self.seems_envelope
        self.seems_envelope = seems if is_news else self.seems_envelope
        has_only_rested = all(self.steps[n].kind == StepKind.REST for n in self._recordings)
        # An envelope's rest is judged more leniently, which suits a signal that is not known yet.
        is_envelope = has_only_rested if self.seems_envelope is None else self.seems_envelope
        if is_envelope == self.is_envelope:
            self._judge_step(number)
        else:
            self._judge_anew(is_envelope)
        if is_news and seems:
            found = self._findings[number]
            self._findings[number] = dataclasses.replace(found, text=f"{found.text} The sensors give an envelope.")

    def _judge_anew(self, is_envelope: bool) -> None:
        self.is_envelope = is_envelope
        self.judge = StepJudge()
        self.meter = EffortMeter(self._facts.rate_hz, is_envelope)
        for number in sorted(self._recordings):
            is_withdrawn = number not in self._findings
            self._judge_step(number)
            if is_withdrawn:
                self.withdraw(number)

    def _judge_step(self, number: int) -> None:
        recording = self._recordings[number] = dataclasses.replace(self._recordings[number], envelope=self.is_envelope)
        self._findings[number] = self.judge.judge(self.steps[number], recording)
        if self.verdicts[number].good:
            self.meter.learn(self.steps[number], recording.emg)

    def withdraw(self, number: int) -> None:
        """Ask for this step again."""
        self._findings.pop(number, None)

    @property
    def verdicts(self) -> dict[int, Verdict]:
        return {n: found.given(self.steps[n], self._request, self.grouping) for n, found in self._findings.items()}

    def is_wanted(self, step: Step) -> bool:
        if step.partner and not self.grouping.are_apart(step.column, step.partner[0]):
            return False
        return step.column is None or self.grouping.is_kept(step.column)

    def waiting(self) -> list[int]:
        return [n for n, step in enumerate(self.steps) if n not in self._findings and self.is_wanted(step)]

    def warnings(self) -> tuple[str, ...]:
        poor = {n: one for n, one in self.verdicts.items() if not one.good and self.is_wanted(self.steps[n])}
        return tuple(f"{self.steps[n].title}: {verdict.text.partition('. ')[0]}." for n, verdict in poor.items())

    def labelled(self) -> list[Recording]:
        """Return the labelled recordings on which a decoder is fitted."""
        found = []
        for n, recording in sorted(self._recordings.items()):
            if self.steps[n].kind != StepKind.MAXIMUM and self.is_wanted(self.steps[n]):
                values = self.grouping.values(self._values_of(recording))
                bare = dataclasses.replace(self._signal(recording.emg, recording.acc), name=f"Step {n + 1}")
                found.append(self._request.control.with_labels(bare, self.grouping.request, values))
        return found

    def keep(self, ending: str | None = None) -> None:
        """Store the grouping, and the ending if there is one. The steps are already safe on disk if this fails."""
        if self._recordings:
            with contextlib.suppress(InputError):
                self._kept.store(dataclasses.replace(self._record, ending=ending or self._routine.ending))
            if ending:
                self._kept.thin_out(self._request.wearer_code)

    def discard(self) -> None:
        """Delete the stored steps, once a profile holds their recordings."""
        self._recordings.clear()
        self._kept.remove(self._routine.id)
