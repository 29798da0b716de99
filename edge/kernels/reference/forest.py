"""The walk through packed forests, which matches the C kernel bit for bit."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats


@dataclass
class _Layer:
    """One layer of packed forests, with its links taken apart."""

    value: Floats
    ahead: Array
    tested: Array
    roots: Array
    leaves: Floats
    inputs: int
    last: bool

    def check(self) -> None:
        if self.roots.max() >= len(self.value):
            raise ValueError("a root lies outside the nodes")
        inside = np.arange(len(self.value)) + self.ahead + 1 < len(self.value)
        split = (self.ahead > 0) & (self.tested < self.inputs) & inside
        row = (self.leaves.shape[1] == 1) | ((self.value >= 0) & (self.value < len(self.leaves)))
        leaf = (self.ahead == 0) & (self.tested >= self.inputs) & (self.tested < self.inputs + len(self.roots)) & row
        if not ((split | leaf) & np.isfinite(self.value)).all():
            raise ValueError("a node points outside its tree or inputs")

    def run(self, inputs: Floats) -> Floats:
        forests, trees = self.roots.shape
        x = np.concatenate([inputs, np.full(forests, -np.inf, np.float32)])
        at = self.roots.ravel().astype(np.int64)
        while self.ahead[at].any():
            at = at + self.ahead[at] + (x[self.tested[at]] > self.value[at])
        values = self.value[at, None] if self.leaves.shape[1] == 1 else self.leaves[self.value[at].astype(int)]
        sums = np.zeros((forests, self.leaves.shape[1]))
        np.add.at(sums, self.tested[at] - self.inputs, values)
        return np.asarray(sums / trees, np.float32)


def load_forests(layers: list[tuple[Array, Array, Floats, bool]], features: int) -> list[_Layer]:
    loaded = []
    inputs = features
    for nodes, roots, leaves, last in layers:
        if nodes.shape[1:] != (2,) or roots.ndim != 2 or not roots.size or not 1 <= leaves.shape[1] <= 4096:
            raise ValueError("a layer has an impossible size")
        if nodes.dtype != np.uint32 or roots.dtype != np.uint32:
            raise ValueError("an array has the wrong type or shape")
        bits = (inputs + len(roots) - 1).bit_length()
        link = nodes[:, 1].astype(np.int64)
        layer = _Layer(nodes[:, 0].view(np.float32), link >> bits, link % (1 << bits), roots, leaves, inputs, last)
        layer.check()
        loaded.append(layer)
        inputs = features + (0 if last else len(roots) * leaves.shape[1])
    return loaded


def run_forests(layers: list[_Layer], features: Floats, out: Floats) -> None:
    """Fill `out` with the cascades' outputs, followed by the outputs of every layer."""
    if not np.isfinite(features).all():
        out[:] = np.nan
        return
    outputs = []
    trace = []
    x = features
    for layer in layers:
        result = layer.run(x)
        trace.append(result.ravel())
        x = features if layer.last else np.concatenate([features, trace[-1]])
        if layer.last:
            outputs.append(result.mean(axis=0, dtype=np.float64))
    out[:] = np.concatenate(outputs + trace)
