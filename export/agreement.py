"""Proof that every back end computes what the trained model does, layer by layer."""

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.decoding.chain import NO_SIGNAL
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.decoding.stages.forests import Forests
from myoedge.edge.kernels import reference
from myoedge.edge.model import Model, StageSpec
from myoedge.edge.model.packed import Layer, cascades_of
from myoedge.edge.recording import Recording

TOLERANCE = 1e-5  # of an output's range
RANDOM_PROBES = 120  # each passes through every tree, and the reference walk is slow
THRESHOLD_PROBES = 60  # of those, moved onto a threshold and to either side of it
REAL_PROBES = 1000


def _splits(layer: Layer) -> tuple[Floats, Array, Array]:
    return layer.nodes[:, 0].view(np.float32), layer.nodes[:, 1] >> layer.bits, layer.nodes[:, 1] % (1 << layer.bits)


@np.errstate(over="ignore")  # around the largest thresholds
def probes(spec: StageSpec, seed: int = 0) -> Floats:
    """Inputs that span the training range, sit on thresholds and on both their neighbours, or are not finite."""
    rng = np.random.default_rng(seed)
    count = spec.params["features"]
    layers = [cascade[0] for cascade in cascades_of(spec)]
    firsts = [_splits(layer) for layer in layers]
    rows = np.zeros((RANDOM_PROBES, count), np.float32)
    for row in rows:  # thresholds drawn at random give each feature a value of its usual size
        threshold, ahead, tested = firsts[rng.integers(len(firsts))]
        drawn = rng.integers(len(ahead), size=20 * count)
        drawn = drawn[ahead[drawn] > 0]
        row[tested[drawn]] = threshold[drawn]
    found = list(rows * rng.lognormal(0, 0.3, (len(rows), 1)).astype(np.float32))
    for row in found[:THRESHOLD_PROBES]:
        c = rng.integers(len(firsts))
        (threshold, ahead, tested) = firsts[c]
        at = int(rng.choice(layers[c].roots.ravel()))
        path = []
        while ahead[at]:
            path.append(at)
            at += int(ahead[at]) + int(row[tested[at]] > threshold[at])
        for node in rng.choice(path, 1) if path else ():  # a split that this row really reaches
            for towards in (threshold[node], -np.inf, np.inf):
                found.append(row.copy())
                found[-1][tested[node]] = np.nextafter(threshold[node], np.float32(towards))
    for broken in (np.nan, np.inf, -np.inf):
        found.append(found[0].copy())
        found[-1][rng.integers(count)] = broken
    return floats(found)


def inputs_in(recordings: Sequence[Recording], model: Model, spec: StageSpec) -> list[Floats]:
    """What a stage reads, at times that are spread over the recordings."""
    every = int(sum(recording.samples for recording in recordings) / model.signal.step_samples) // REAL_PROBES + 1
    names, rows = [stage.name for stage in model.stages], []
    for recording in recordings:
        pipeline = Pipeline(model.signal, model.stages[: names.index(spec.name)])
        updates = (result for emg, acc in recording.blocks() for result in pipeline.updates(emg, acc))
        rows += [floats(pipeline.values[spec.inputs[0]]).copy() for _ in itertools.islice(updates, 0, None, every)]
    return rows


def traces(spec: StageSpec, backend: str, rows: Floats) -> Floats:
    """For each row, the outputs followed by every layer's. "reference" is the plain NumPy walk."""
    stage = Forests(spec, Context(NO_SIGNAL, "packed" if backend == "reference" else backend))
    run: Callable[[Floats], object] = stage
    if backend == "reference":
        layers = [(x.nodes, x.roots, x.leaves, x is cascade[-1]) for cascade in cascades_of(spec) for x in cascade]
        loaded = reference.load_forests(layers, spec.params["features"])

        def run(row: Floats) -> None:
            reference.run_forests(loaded, row, stage.traced)

    results = np.empty((len(rows), len(stage.traced)), np.float32)
    for row, result in zip(rows, results, strict=True):
        run(row)
        result[:] = stage.traced
    return results


def difference(found: Array, expected: Array, what: str, *, classes: bool = False) -> float:
    """The largest difference as a share of the outputs' range. Raises if it is too large, or if a class differs."""
    known = np.isfinite(expected).all(axis=1)
    if not np.array_equal(known, np.isfinite(found).all(axis=1)):
        raise InputError(f"{what} treats non-finite values differently, so nothing was written; use another back end.")
    found = found[known].astype(float)
    expected = expected[known].astype(float)
    span = np.ptp(expected, axis=0) if not classes else np.ones(expected.shape[1])
    span = np.maximum(span, 0.05 * np.abs(expected).max(axis=0) + 1e-30)  # a range narrower than this is float32 noise
    worst = float((np.abs(found - expected) / span).max())
    chosen = expected[np.arange(len(found)), found.argmax(axis=1)]
    if worst > TOLERANCE or (classes and (chosen < expected.max(axis=1) - 1e-7).any()):  # a tie may go either way
        cause = f"differs by {worst:.2g} of its range" if worst > TOLERANCE else "chooses another class"
        raise InputError(f"{what} {cause}, so nothing was written; use another back end or train again.")
    return worst


def check(spec: StageSpec, backend: str, rows: Floats, expected: Floats, *, classes: bool) -> float:
    found = traces(spec, backend, rows)
    cascades = cascades_of(spec)
    outputs = at = sum(cascade[-1].width for cascade in cascades)
    worst = []
    for c, cascade in enumerate(cascades):
        for depth, layer in enumerate(cascade):
            part = slice(at, at + layer.outputs)
            at = at + layer.outputs
            where = f"On the {backend} back end, layer {depth + 1} of cascade {c + 1}"
            worst.append(difference(found[:, part], expected[:, part], where))
    where = f"On the {backend} back end, the output"
    return max(*worst, difference(found[:, :outputs], expected[:, :outputs], where, classes=classes))
