"""A neural network, run by onnxruntime unless the model also holds it in packed form."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.backends import onnx_session
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.decoding.stages.towers import PREFIX, Towers
from myoedge.edge.model import StageSpec


class Network(Stage):
    """Runs an ONNX graph on inputs reshaped to `shapes`. An input that is not finite makes every output NaN."""

    def __init__(self, spec: StageSpec, context: Context) -> None:
        super().__init__(spec, context)
        self._session = onnx_session(spec.blobs["graph"])
        self._names = [given.name for given in self._session.get_inputs()]
        self._shapes = [(1, *shape) for shape in spec.params["shapes"]]

    def feed(self, inputs: Sequence[Floats]) -> dict[str, Floats]:
        return {n: floats(x).reshape(shape) for n, x, shape in zip(self._names, inputs, self._shapes, strict=True)}

    def __call__(self, *inputs: Floats) -> Floats:
        result = floats(self._session.run(None, self.feed(inputs))[0]).ravel()
        # Pooling and clipping can swallow a NaN, and turn a broken input into a confident output.
        return result if all(np.isfinite(x).all() for x in inputs) else np.full_like(result, np.nan)


def for_backend(spec: StageSpec, context: Context) -> Stage:
    is_packed = context.backend != "onnx" and any(key.startswith(PREFIX) for key in spec.arrays)
    return Towers(spec, context) if is_packed else Network(spec, context)
