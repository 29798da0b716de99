"""Cascades of forests, on any of the three back ends."""

import functools
from collections.abc import Callable

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Context
from myoedge.edge.model import StageSpec
from myoedge.edge.model.packed import cascades_of


class Forests(Compiled):
    """Runs forest cascades. A feature that is not finite makes every output NaN.

    `traced` holds the outputs, followed by those of every layer.
    """

    def __init__(self, spec: StageSpec, context: Context) -> None:
        super().__init__(spec, context)
        cascades = cascades_of(spec)
        layers = [(x.nodes, x.roots, x.leaves, x is cascade[-1]) for cascade in cascades for x in cascade]
        loaded = kernels.active.load_forests(layers, spec.params["features"])
        outputs = sum(cascade[-1].width for cascade in cascades)
        self.traced = np.zeros(outputs + sum(x.outputs for cascade in cascades for x in cascade), np.float32)
        self._out = self.traced[:outputs]
        self._run: Callable[[Floats, Floats], None] = functools.partial(kernels.active.run_forests, loaded)
        self._packed = loaded if context.backend == "packed" else None
        if self._packed is None:
            from myoedge.edge.decoding import backends

            if context.backend not in spec.blobs:
                raise InputError(
                    f"holds no {context.backend} back end; add it with myoedge export --backends {context.backend}."
                )
            self._run = backends.LOADERS[context.backend](spec, len(self.traced))

    def compile(self, features: Floats) -> Compilation:
        if self._packed is None:
            return self._out, [(lambda: self._run(features, self.traced),)]
        return self._out, [("run_forests", self._packed, features, self.traced)]

    def __call__(self, features: Floats) -> Floats:
        self._run(features, self.traced)
        return self._out
