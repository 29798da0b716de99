"""Runs the networks of `parallel-cnn` and `neural-drive` on our own kernel, since they are too
small to need a runtime.
"""

import itertools
import math
from collections.abc import Mapping

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Context, Stage, zeros
from myoedge.edge.model import StageSpec

Layer = tuple[Floats, Floats, Floats, float, Floats]  # A layer is the argument list of the kernel `convolve`.
PREFIX = "packed-"  # The arrays that describe a packed network have this prefix.
QUIET = 0.02  # This share of the typical power is added before the logarithm.
POOLED_LAYERS = 2  # The maps are too small to be halved in all four layers.
MAX_VALUES, MAX_PRODUCTS = 1 << 21, 1 << 28  # These bounds on one update's work are far above any real grid's needs.


def _check_size(arrays: Mapping[str, Array], pixels: int) -> None:
    """Refuse a network that is too large to run, since every shape comes from a file."""
    sizes = {key: array.size for key, array in arrays.items() if key.startswith(("amplitude", "frequency", "mixer"))}
    biases = sum(size for key, size in sizes.items() if key.endswith("bias"))
    if pixels * max(biases, 1) > MAX_VALUES or pixels * sum(sizes.values()) > MAX_PRODUCTS:
        raise ValueError("its network is too large to run")


class _Tower:
    """The network for one side of the arm. Amplitude maps and spectra each have a pathway, and share a head."""

    def __init__(self, arrays: Mapping[str, Array], shape: list[int], scores: Floats) -> None:
        self._arrays = arrays
        frames, rows, _ = shape
        grid = np.ascontiguousarray(arrays["map"], np.int32)
        _check_size(arrays, max(grid.size, frames * rows))
        amplitudes = zeros(*grid.shape, frames)
        self._mapping = grid, arrays["level"].item() ** -2, QUIET, amplitudes
        self._mixer, self._bias = self._weights("mixer")
        self._mixed = zeros(frames, rows - 1, len(self._bias))
        self._older, self._newer, self._newest = self._mixed[:-1], self._mixed[1:], self._mixed[-1:]

        self._layers: list[Layer] = []
        first, second = self._shapes("amplitude", amplitudes)[-1], self._shapes("frequency", self._mixed)[-1]
        joined = zeros(math.prod(first) + math.prod(second))
        self._add_layers("amplitude", amplitudes, joined[: math.prod(first)].reshape(first), 0.0)
        self._add_layers("frequency", self._mixed, joined[math.prod(first) :].reshape(second), 0.0)
        self._add_layers("head", joined[None, None], scores.reshape(1, 1, -1), -math.inf)

    def _weights(self, name: str) -> tuple[Floats, Floats]:
        return floats(self._arrays[f"{name}-weights"]), floats(self._arrays[f"{name}-bias"])

    def _shapes(self, name: str, x: Floats) -> list[tuple[int, int, int]]:
        """Return the output shape of each layer in the named pathway."""
        shapes = []
        for depth in itertools.takewhile(lambda n: f"{name}-{n}-bias" in self._arrays, itertools.count()):
            shrink = 2 ** min(depth + 1, POOLED_LAYERS)
            rows, columns = (math.ceil(size / shrink) for size in x.shape[:2])
            shapes.append((rows, columns, len(self._arrays[f"{name}-{depth}-bias"])))
        return shapes

    def _add_layers(self, name: str, x: Floats, last: Floats, last_least: float) -> None:
        for depth, out in enumerate([*(zeros(*shape) for shape in self._shapes(name, x)[:-1]), last]):
            self._layers.append((x, *self._weights(f"{name}-{depth}"), last_least if out is last else 0.0, out))
            x = out

    def reset(self) -> None:
        self._mixed[:] = self._bias

    def score(self, frames: Floats) -> bool:
        """Compute the scores. Return False, leaving the scores unchanged, if a frame is not finite."""
        convolve = kernels.active.convolve
        self._older[:] = self._newer
        convolve(frames[-1:, 1:], self._mixer, self._bias, -math.inf, self._newest)
        if not math.isfinite(kernels.active.log_maps(frames, *self._mapping)[0]):
            return False
        for layer in self._layers:
            convolve(*layer)
        return True


class Towers(Stage):
    """Runs both towers. The stage must see every step in turn, because it mixes each new spectrum only once."""

    def __init__(self, spec: StageSpec, context: Context) -> None:
        heads, classes = spec.arrays[f"{PREFIX}heads"].tolist()
        self._scores = zeros(2 * heads, classes)
        self._out = zeros(2 * heads)
        self._towers = []
        for side, scores in enumerate(np.split(self._scores, 2)):
            own = {key.removeprefix(f"{PREFIX}{side}-"): array for key, array in spec.arrays.items()}
            self._towers.append(_Tower(own, spec.params["shapes"][0], scores))
        super().__init__(spec, context)

    def reset(self) -> None:
        for tower in self._towers:
            tower.reset()

    def __call__(self, frames: Floats) -> Floats:
        """Return each head's expected class, from 0 to 1."""
        are_finite = [tower.score(frames) for tower in self._towers]
        kernels.active.expect_classes(self._scores, self._out)
        return self._out if all(are_finite) else np.full_like(self._out, np.nan)
