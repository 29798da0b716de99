"""The packed form of forests: 8 bytes a node, siblings side by side, the larger subtree next in memory."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import StageSpec


@dataclass(frozen=True)
class Tree:
    """A plain tree with its root at 0. Inputs at or below `threshold` go left; leaves have `left` = -1."""

    left: Array
    right: Array
    feature: Array
    threshold: Array
    value: Array  # The values are nodes x width.


@dataclass(frozen=True)
class Layer:
    """Forests of equal size that read the features, followed by the outputs of the layer before."""

    nodes: Array  # Each node has two words: the bits of a float32, and a link.
    roots: Array  # The roots are forests x trees.
    # The leaves are rows x width. With a width of 1, each node holds its own value and there are no rows.
    leaves: Floats
    inputs: int

    @property
    def width(self) -> int:
        return int(self.leaves.shape[1])

    @property
    def outputs(self) -> int:
        return len(self.roots) * self.width

    @property
    def bits(self) -> int:
        """The number of low bits in a link that name the tested input."""
        return (self.inputs + len(self.roots) - 1).bit_length()

    def unpack(self) -> list[list[Tree]]:
        bits = self.bits
        starts = self.roots.ravel().tolist()
        trees = []
        for start, end in zip(starts, [*starts[1:], len(self.nodes)], strict=True):
            number, link = self.nodes[start:end, 0].view(np.float32), self.nodes[start:end, 1].astype(np.int64)
            leaf = link >> bits == 0
            left = np.where(leaf, -1, np.arange(end - start) + (link >> bits))
            held = np.where(leaf, number, 0)
            value = held[:, None] if self.width == 1 else self.leaves[held.astype(int)]
            feature = np.where(leaf, 0, link % (1 << bits))
            trees.append(Tree(left, np.where(leaf, -1, left + 1), feature, np.where(leaf, 0, number), value))
        size = self.roots.shape[1]
        return [trees[at : at + size] for at in range(0, len(trees), size)]


Cascade = list[Layer]


def round_down(thresholds: Array) -> Floats:
    """Round thresholds down to float32, so that every float32 input keeps its branch."""
    limit = np.finfo(np.float32).max
    rounded = np.clip(thresholds, -limit, limit).astype(np.float32)
    over = (rounded > thresholds) & (rounded > -limit)
    rounded[over] = np.nextafter(rounded[over], np.float32(-np.inf))
    return rounded


def _summable(values: Array, trees: int) -> Floats:
    """Snap tiny leaves to a grid on which a forest's sum is exact in float64, in any order, on any back end."""
    exponent = int(np.frexp(np.abs(values).max())[1]) + trees.bit_length() - 52
    return np.ldexp(np.rint(np.ldexp(values.astype(np.float64), -exponent)), exponent).astype(np.float32)


def _places(left: Array, right: Array, roots: Array) -> Array:
    """Return each node's index in the packed order."""
    levels = [roots[left[roots] >= 0]]
    while len(levels[-1]):
        children = np.concatenate([left[levels[-1]], right[levels[-1]]])
        levels.append(children[left[children] >= 0])
    below = np.zeros(len(left), np.int64)
    for level in reversed(levels):
        below[level] = 2 + below[left[level]] + below[right[level]]
    place, pair = np.zeros_like(below), np.zeros_like(below)
    place[roots] = roots
    pair[roots] = roots + 1
    for level in levels:
        first = left[level]
        second = right[level]
        place[first] = pair[level]
        place[second] = pair[level] + 1
        larger = below[first] >= below[second]
        near, far = np.where(larger, first, second), np.where(larger, second, first)
        pair[near] = pair[level] + 2
        pair[far] = pair[near] + below[near]
    return place


def pack(forests: Sequence[Sequence[Tree]], inputs: int) -> Layer:
    trees = [tree for forest in forests for tree in forest]
    sizes = np.array([len(tree.left) for tree in trees])
    roots = np.cumsum(sizes) - sizes
    offset = np.repeat(roots, sizes)
    leaf = np.concatenate([tree.left for tree in trees]) < 0
    left = np.where(leaf, -1, np.concatenate([tree.left for tree in trees]) + offset)
    place = _places(left, np.concatenate([tree.right for tree in trees]) + offset, roots)

    number = round_down(np.concatenate([tree.threshold for tree in trees]))
    values = _summable(np.concatenate([tree.value[tree.left < 0] for tree in trees]), len(forests[0]))
    leaves = np.zeros((0, 1), np.float32)
    if values.shape[1] == 1:
        number[leaf] = values[:, 0]
    else:
        _, first, rows = np.unique(values.view(f"V{4 * values.shape[1]}")[:, 0], return_index=True, return_inverse=True)
        leaves = values[first]
        number[leaf] = rows

    bits = (inputs + len(forests) - 1).bit_length()
    ahead = np.where(leaf, 0, place[left] - place)
    if ahead.max() >> (32 - bits) or len(leaves) > 1 << 24:
        raise InputError("A tree is too large to pack; limit its depth or train on less data.")
    forest = np.repeat(np.arange(len(trees)) // len(forests[0]), sizes)
    tested = np.where(leaf, inputs + forest, np.concatenate([tree.feature for tree in trees]))
    nodes = np.zeros((len(leaf), 2), np.uint32)
    nodes[place, 0] = number.view(np.uint32)
    nodes[place, 1] = ahead << bits | tested
    return Layer(nodes, roots.astype(np.uint32).reshape(len(forests), -1), leaves, inputs)


def forests_stage(name: str, source: str, cascades: Sequence[Cascade]) -> StageSpec:
    """Build the stage that runs cascades side by side and joins their outputs."""
    arrays = {
        f"{c}-{depth}-{part}": getattr(layer, part)
        for c, cascade in enumerate(cascades)
        for depth, layer in enumerate(cascade)
        for part in ("nodes", "roots", "leaves")
    }
    params = {"features": cascades[0][0].inputs, "depths": [len(cascade) for cascade in cascades]}
    return StageSpec("forests", name, (source,), params, arrays)


def cascades_of(spec: StageSpec) -> list[Cascade]:
    cascades = []
    for c, depth in enumerate(spec.params["depths"]):
        cascade: Cascade = []
        for d in range(depth):
            nodes, roots, leaves = (spec.arrays[f"{c}-{d}-{part}"] for part in ("nodes", "roots", "leaves"))
            cascade.append(Layer(nodes, roots, leaves, spec.params["features"] + (cascade[-1].outputs if d else 0)))
        cascades.append(cascade)
    return cascades
