"""The default decoder: quick, tolerant of failing electrodes, and light enough for the board to fit."""

from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.auto import examples, heads
from myoedge.training.decoders.auto.examples import Examples

MAX_EXAMPLES = 12_000
HEADS = {Target.FORCE: heads.force, Target.ANGLE: heads.angle, Target.GESTURE: heads.gesture}


def finish(target: Target, signal: Signal, front: list[StageSpec], found: Examples, options: Options) -> Fitted:
    found = found.thinned(MAX_EXAMPLES)
    scale = heads.Scale.of(found.power)
    familiar = heads.familiar(found.power, scale, target)
    familiar.arrays |= {f"example-{key}": array for key, array in found.to_arrays().items()}
    return Fitted(signal, [*front, familiar, *HEADS[target](found, scale, options)])


def fit(data: Dataset, options: Options) -> Fitted:
    signal = examples.signal_for(data, options)
    return finish(data.target, signal, *examples.front(data, signal), options)
