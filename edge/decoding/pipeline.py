"""Executes a model's description. Training, replay and live control all come through here."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.decoding.artefacts import ArtefactCheck, probed_channels
from myoedge.edge.decoding.frontend import SOURCES, FrontEnd, Values
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.model.recognition import MOST_AGAINST, Recognition
from myoedge.edge.safety.faults import Fault

Getter = Callable[[Values], tuple[Any, ...]]


def _getter(names: tuple[str, ...]) -> Getter:
    if len(names) > 1:
        return operator.itemgetter(*names)
    (name,) = names
    return lambda values: (values[name],)


class Pipeline:
    """The front end and a model's stages, with the state of one stream.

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
        self._probed = probed_channels(signal) if watched else None
        self.front = FrontEnd(signal, {name for spec in specs for name in spec.inputs}, self._probed)
        self.values = self.front.values
        self.stages: dict[str, Stage] = {}
        for spec in specs:
            self.stages[spec.name] = stages.build(spec, Context(signal, backend, self.stages))
        self.plan: list[tuple[str, Callable[..., Any], Getter]] = [
            (spec.name, self.stages[spec.name].__call__, _getter(spec.inputs)) for spec in specs
        ]
        # Live control empties the stages after an artefact, so that it need not wait for their longest memory to fade.
        self.restarts_after_artefacts = False
        self._memory_s = max((stage.memory_s for stage in self.stages.values()), default=0.0)
        self._aligner = next((stage for stage in self.stages.values() if stage.follower), None)
        self._judge = next((stage for stage in self.stages.values() if stage.recognition), None)
        self._meter = next((stage for stage in self.stages.values() if stage.levels), None)
        self.reset()

    def reset(self) -> None:
        """Start a new stream."""
        for stage in self.stages.values():
            stage.reset()
        self.restart()

    def restart(self) -> None:
        """Go on with the same stream after a fault, with empty windows."""
        self.front.reset()
        for stage in self.stages.values():
            stage.restart()
        self._ready_at_step = self.signal.warmup_steps
        self._artefacts = None
        if self._probed is not None:
            self._artefacts = ArtefactCheck(self.signal, len(self._probed), self._memory_s)
        self._lingers_until_step = 0
        self._spoilt_until_step = dict.fromkeys((Fault.ELECTRODES, Fault.ARTEFACT), 0)
        self._in_gap = False

    @property
    def follower(self) -> Follower | None:
        """What follows the socket, in a model that does."""
        return self._aligner.follower if self._aligner else None

    @property
    def recognition(self) -> Recognition | None:
        """Of the newest update, in a model that judges its own."""
        found = self._judge.recognition if self._judge else None
        return found._replace(evidence=-MOST_AGAINST) if found and self._aligner and self._aligner.objects else found

    @property
    def levels(self) -> tuple[float, ...]:
        """Of the newest update, in a model that tells how hard the wearer works."""
        return self._meter.levels if self._meter else ()

    def inherit(self, follower: Follower) -> None:
        """Keep what another pipeline has found, if that was for the same calibration."""
        if (aligner := self._aligner) and aligner.follower and aligner.follower.atlas.is_same_as(follower.atlas):
            aligner.follower = follower

    @property
    def alarms(self) -> tuple[Fault, ...]:
        """Why the newest update must not move a hand."""
        steps = self.front.steps
        found = [stage.alarm for stage in self.stages.values() if stage.alarm and steps >= self._ready_at_step]
        found += [fault for fault, until in self._spoilt_until_step.items() if steps < until]
        if (check := self._artefacts) and (check.in_doubt or (check.lingers and steps < self._lingers_until_step)):
            found.append(Fault.ARTEFACT)
        return tuple(dict.fromkeys(found))

    @property
    def bad_channels(self) -> list[int]:
        masks = [stage.bad_channels for stage in self.stages.values() if stage.bad_channels is not None]
        return [int(channel) for mask in masks for channel in mask.nonzero()[0]]

    def updates(self, emg: Floats, acc: Floats | None = None) -> Iterator[Any]:
        """Yield the last stage's result for each step past the warm-up; `values` then holds every stage's."""
        values = self.values
        result = None
        for _ in self.front.feed(emg, acc):
            if self._watched:
                self._watch_for_a_gap()
            if self._finds_artefact() and self.restarts_after_artefacts:
                continue
            for name, run, inputs in self.plan:
                result = values[name] = run(*inputs(values))
            if self.front.steps >= self._ready_at_step:
                yield result

    def _watch_for_a_gap(self) -> None:
        """Values that are missing on too many channels at once say nothing about any one electrode."""
        energy = self.values["energy"]
        was_in_gap = self._in_gap
        self._in_gap = (
            math.isnan(kernels.active.total(energy)[0]) and np.isnan(energy).mean() > self.signal.tolerated_bad
        )
        if self._in_gap:
            self._spoilt_until_step[Fault.ELECTRODES] = self.front.steps + self.signal.warmup_steps
        elif was_in_gap:
            for stage in self.stages.values():
                if stage.bad_channels is not None:
                    stage.reset()

    def _finds_artefact(self) -> bool:
        if self._artefacts is None or not self._artefacts.finds_one(self.values["probe"]):
            return False
        until = self.front.steps + self.signal.warmup_steps
        if self.restarts_after_artefacts:
            self._ready_at_step = until
            for stage in self.stages.values():
                stage.restart()
        else:
            self._lingers_until_step = self.front.steps + round(self._memory_s / self.signal.step_s)
        self._spoilt_until_step[Fault.ARTEFACT] = until
        return True

    def push(self, emg: Floats, acc: Floats | None, width: int) -> Array:
        """The updates that these samples complete, as updates x `width`."""
        rows = [result.tolist() for result in self.updates(emg, acc)]
        return np.array(rows) if rows else np.zeros((0, width))
