"""The kernels in NumPy: the definition of their results, to the bit."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats

MAX_SECTIONS = 8  # as in the C kernel
HIGHPASS_SECTIONS = 2
TAP_ROW = 1  # row 0 of the state is the energy; then come the last two values of the input and of each section


def instruction_set() -> str:
    return "NumPy"


@np.errstate(all="ignore")
def filter_block(samples: Floats, sections: Floats, state: Floats, out: Floats | None, starts_step: bool) -> None:
    """Run the biquads, and add the squares to the state's energy row."""
    last = state[TAP_ROW::2]
    older = state[TAP_ROW + 1 :: 2]
    if starts_step and len(samples):
        fresh = np.isnan(last[0])
        last[0, fresh] = older[0, fresh] = samples[0, fresh]
    for n, x in enumerate(samples):
        for s, (b1, a1, a2) in enumerate(sections):
            y = (x - last[s]) - (last[s] - older[s]) if s < HIGHPASS_SECTIONS else (b1 * last[s] + older[s]) + x
            older[s] = last[s]
            last[s] = x
            x = (y - a2 * older[s + 1]) - a1 * last[s + 1]
        older[-1] = last[-1]
        last[-1] = x
        state[0] += x * x
        if out is not None:
            out[n] = x


@np.errstate(all="ignore")
def close_step(state: Floats, scale: float, energy: Floats) -> None:
    """Hand over the step's energy, and restart channels that met a non-finite sample."""
    outputs = state[TAP_ROW + 2 :]
    outputs[np.abs(outputs) < np.float32(1e-10)] = 0
    energy[:] = state[0] * np.float32(scale)
    state[0] = 0
    broken = ~np.isfinite(energy)
    state[:, broken] = 0
    energy[broken] = state[TAP_ROW, broken] = np.nan


@np.errstate(all="ignore")
def window_rms(energies: Floats, scale: float, out: Floats) -> None:
    out[:] = energies[0]
    for row in energies[1:]:
        out += row
    np.sqrt(out * np.float32(scale), out=out)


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
