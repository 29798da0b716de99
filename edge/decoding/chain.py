"""Runs some of a model's stages on given values, for callers that have features and no stream."""

from collections.abc import Iterable, Sequence

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding import stages
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.model import Signal, StageSpec

NO_SIGNAL = Signal(1, 1000.0, 0.1)  # Stages that read no samples get this placeholder.


class Chain:
    """A run of stages that may read each other and the first stage's input. An empty chain returns its input."""

    def __init__(self, specs: Sequence[StageSpec], signal: Signal = NO_SIGNAL, backend: str = "packed") -> None:
        self._source = specs[0].inputs[0] if specs else ""
        self._plan = [(spec, stages.build(spec, Context(signal, backend))) for spec in specs]

    def __call__(self, rows: Iterable[Array]) -> Array:
        """Return the last stage's result for each row."""
        results = []
        with np.errstate(all="ignore"):
            for row in rows:
                result = floats(row)
                values = {self._source: result}
                for spec, stage in self._plan:
                    result = values[spec.name] = stage(*(values[name] for name in spec.inputs))
                results.append(np.array(result))
        return np.array(results)
