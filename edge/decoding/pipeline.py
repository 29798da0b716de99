"""Executes a model's description. Training, replay and live control all come through here."""

import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.frontend import SOURCES, FrontEnd, Values
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.safety.faults import Fault

Getter = Callable[[Values], tuple[Any, ...]]


def _getter(names: tuple[str, ...]) -> Getter:
    if len(names) > 1:
        return operator.itemgetter(*names)
    (name,) = names
    return lambda values: (values[name],)


class Pipeline:
    """The front end and a model's stages, with the state of one stream."""

    def __init__(self, signal: Signal, specs: Sequence[StageSpec], backend: str = "packed") -> None:
        known = set(SOURCES)
        for spec in specs:
            if spec.name in known or not known.issuperset(spec.inputs):
                raise ValueError(f"stage {spec.name!r} repeats a name or reads a value that does not exist")
            known.add(spec.name)
        self.signal = signal
        self.front = FrontEnd(signal, {name for spec in specs for name in spec.inputs})
        self.values = self.front.values
        self.stages = {spec.name: stages.build(spec, Context(signal, backend)) for spec in specs}
        self.plan: list[tuple[str, Callable[..., Any], Getter]] = [
            (spec.name, self.stages[spec.name].__call__, _getter(spec.inputs)) for spec in specs
        ]

    def reset(self) -> None:
        self.front.reset()
        for stage in self.stages.values():
            stage.reset()

    @property
    def alarms(self) -> tuple[Fault, ...]:
        """Why the newest update must not move a hand."""
        return tuple(stage.alarm for stage in self.stages.values() if stage.alarm)

    @property
    def bad_channels(self) -> list[int]:
        masks = [stage.bad_channels for stage in self.stages.values() if stage.bad_channels is not None]
        return [int(channel) for mask in masks for channel in mask.nonzero()[0]]

    def updates(self, emg: Floats, acc: Floats | None = None) -> Iterator[Any]:
        """Yield the last stage's result for each step past the warm-up; `values` then holds every stage's."""
        values = self.values
        result = None
        for _ in self.front.feed(emg, acc):
            for name, run, inputs in self.plan:
                result = values[name] = run(*inputs(values))
            if self.front.steps >= self.signal.warmup_steps:
                yield result

    def push(self, emg: Floats, acc: Floats | None, width: int) -> Array:
        """The updates that these samples complete, as updates x `width`."""
        rows = [result.tolist() for result in self.updates(emg, acc)]
        return np.array(rows) if rows else np.zeros((0, width))
