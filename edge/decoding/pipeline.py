"""Executes a model's description. Training, replay and live control all come through here."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, marked
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.decoding.artefacts import probed_channels
from myoedge.edge.decoding.frontend import SOURCES, FrontEnd, Values
from myoedge.edge.decoding.stages.base import ALARMS, Context, Stage
from myoedge.edge.kernels import Call, Program
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.model.recognition import Recognition
from myoedge.edge.safety.faults import Fault


class Trace(NamedTuple):
    """All stages as one program, for steps of one length."""

    run: Program
    values: Values
    result: Array
    calls: dict[str, list[Call]]  # Each stage's calls are listed under its name.


class Pipeline:
    """The front end and a model's stages, with the state of one stream.

    The first step of a stream runs stage by stage, and shows what each gives. Later ones run as a single program.
    With `watched`, it also raises alarms for artefacts and gaps. Training does without.
    """

    def __init__(
        self, signal: Signal, specs: Sequence[StageSpec], backend: str = "packed", *, watched: bool = False
    ) -> None:
        known = set(SOURCES)
        for spec in specs:
            if spec.name in known or not known.issuperset(spec.inputs):
                raise ValueError(f"stage {spec.name!r} repeats a name or reads a value that does not exist")
            known.add(spec.name)
        self.signal = signal
        self._watched = watched
        self._specs = specs
        self._alarm_codes = bytearray(len(specs))  # Python reads a bytearray more quickly than a NumPy array.
        codes = np.frombuffer(self._alarm_codes, np.uint8)
        self.stages: dict[str, Stage] = {}
        for n, spec in enumerate(specs):
            self.stages[spec.name] = stages.build(spec, Context(signal, backend, self.stages, codes[n : n + 1]))
        # Live control empties the stages after an artefact, so that it need not wait for their longest memory to fade.
        self.restarts_after_artefacts = False
        self._memory_s = max((stage.memory_s for stage in self.stages.values()), default=0.0)
        self._aligner = next((stage for stage in self.stages.values() if stage.follower), None)
        self._judge = next((stage for stage in self.stages.values() if stage.recognition is not None), None)
        self._meter = next((stage for stage in self.stages.values() if stage.levels is not None), None)
        self._inspectors = [stage for stage in self.stages.values() if stage.FINDS_BAD_CHANNELS]
        wanted = {name for spec in specs for name in spec.inputs}
        self.front = FrontEnd(signal, wanted, probed_channels(signal) if watched else None, self._memory_s)
        self.masks = [stage.bad_channels for stage in self._inspectors]
        self.values: Values = {}
        self.traces: dict[int, Trace] = {}  # Each length of step has its own trace.
        self.reset()

    def reset(self) -> None:
        """Start a new stream."""
        for stage in self.stages.values():
            stage.reset()
        self.restart()

    def restart(self) -> None:
        """Go on with the same stream after a fault, with empty windows."""
        self.front.reset()
        self._restart_stages()
        self._ready_at_step = self.signal.warmup_steps
        self._gap_until_step = self._artefact_until_step = self._lingers_until_step = 0
        self._in_gap = self._suspects_an_artefact = False

    def _restart_stages(self) -> None:
        self.traces.clear()
        for stage in self.stages.values():
            stage.restart()

    def replace(self, name: str, stage: Stage) -> Stage:
        """Put `stage` in the place of the named stage, and return the old one."""
        self.traces.clear()
        old, self.stages[name] = self.stages[name], stage
        return old

    @property
    def follower(self) -> Follower | None:
        """The follower of electrode shift, or None if the model has none."""
        return self._aligner.follower if self._aligner else None

    @property
    def recognition(self) -> Recognition | None:
        """The recognition of the newest update, or None if the model does not recognise its movements."""
        found = self._judge.recognition if self._judge else None
        return None if found is None else Recognition(*found.tolist())

    @property
    def levels(self) -> tuple[float, ...]:
        """The effort levels of the newest update, or nothing if the model gives none."""
        found = self._meter.levels if self._meter else None
        return () if found is None else tuple(found.tolist())

    def inherit(self, follower: Follower) -> None:
        """Adopt another pipeline's follower, if both pipelines come from the same calibration."""
        if (aligner := self._aligner) and aligner.follower and aligner.follower.atlas.is_same_as(follower.atlas):
            aligner.follower = follower
            self.traces.clear()

    @property
    def alarms(self) -> tuple[Fault, ...]:
        """The reasons why the newest update must not move a hand."""
        steps = self.front.steps
        is_spoilt = self._suspects_an_artefact or steps < self._artefact_until_step
        if not (is_spoilt or steps < self._gap_until_step or any(self._alarm_codes)):
            return ()
        found = [ALARMS[code] for code in self._alarm_codes if steps >= self._ready_at_step]
        found += [Fault.ELECTRODES] * (steps < self._gap_until_step) + [Fault.ARTEFACT] * is_spoilt
        return tuple(dict.fromkeys(filter(None, found)))

    @property
    def bad_channels(self) -> list[int]:
        return list(marked(self.masks))

    def updates(self, emg: Floats, acc: Floats | None = None) -> Iterator[Array]:
        """Yield the last stage's result for each step past the warm-up; `values` then holds every stage's."""
        front = self.front
        for found in front.feed(emg, acc):
            is_usual = not (any(found) or self._in_gap or self._suspects_an_artefact)
            if self._watched and not (is_usual or self._may_decode(*found)):
                continue
            if trace := self.traces.get(count := front.values["count"]):
                trace.run()
            else:
                trace = self.traces[count] = self._trace()
            self.values = trace.values
            if front.steps >= self._ready_at_step:
                yield trace.result

    def _trace(self) -> Trace:
        values, calls = dict(self.front.values), {}
        result = values["energy"]
        for spec in self._specs:
            result, calls[spec.name] = self.stages[spec.name].trace(*(values[name] for name in spec.inputs))
            values[spec.name] = result
        return Trace(
            kernels.active.load_program([call for own in calls.values() for call in own]), values, result, calls
        )

    def _may_decode(self, missing: float, is_artefact: float = 0, in_doubt: float = 0, lingers: float = 0) -> bool:
        """Note the front end's findings for this step, and return whether the step may be decoded."""
        steps = self.front.steps
        self._watch_for_a_gap(missing / self.signal.channels > self.signal.tolerated_bad)
        if is_artefact:
            self._artefact_until_step = steps + self.signal.warmup_steps
            if self.restarts_after_artefacts:
                self._ready_at_step = self._artefact_until_step
                self._restart_stages()
            else:
                self._lingers_until_step = steps + round(self._memory_s / self.signal.step_s)
        self._suspects_an_artefact = bool(in_doubt or (lingers and steps < self._lingers_until_step))
        return not (is_artefact and self.restarts_after_artefacts)

    def _watch_for_a_gap(self, is_gap: bool) -> None:
        """Track gaps.

        Values missing on many channels at once say nothing about any one electrode, so health is reset.
        """
        if is_gap:
            self._gap_until_step = self.front.steps + self.signal.warmup_steps
        elif self._in_gap:
            self.traces.clear()
            for stage in self._inspectors:
                stage.reset()
        self._in_gap = is_gap

    def push(self, emg: Floats, acc: Floats | None, width: int) -> Array:
        """Return the updates that these samples complete, as updates x `width`."""
        rows = [result.tolist() for result in self.updates(emg, acc)]
        return np.array(rows) if rows else np.zeros((0, width))
