"""The default decoder: quick, tolerant of moved and failing electrodes, and light enough for the board to fit."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.auto import angle, atlas, effort, force, front, gesture, recognition
from myoedge.training.decoders.auto.front import Front
from myoedge.training.decoders.auto.guest import Head
from myoedge.training.decoders.auto.repertoire import repertoire_of
from myoedge.training.decoders.examples import FIRM_PERCENTILE, MOVING_SHARE, Examples, movements_of

MAX_EXAMPLES = {Target.FORCE: 6000, Target.ANGLE: 12_000, Target.GESTURE: 12_000}  # for a fit of seconds on a board
ATLAS_MIXTURES = 2000
HEADS = {Target.FORCE: force.head, Target.ANGLE: angle.head, Target.GESTURE: gesture.head}


def _align_stage(target: Target, fitted: Front, examples: Examples, rest: Array, seed: int) -> StageSpec:
    maps = examples.levels[:, front.map_plane(target)]
    if target == Target.FORCE:  # in use, fingers seldom move alone
        count = min(ATLAS_MIXTURES, len(examples))
        power, labels = force.with_mixtures(fitted.power(maps), examples.labels, count, seed)
        maps = np.log(power + fitted.floor) / 2
    else:
        labels = examples.labels
    movements, sizes = movements_of(labels, target, rest)
    is_moving = sizes > MOVING_SHARE * np.percentile(sizes, FIRM_PERCENTILE)
    if target == Target.ANGLE:  # muscles work before and after a joint has moved
        is_moving = maps.mean(axis=1) > np.median(maps.mean(axis=1))
    stage = atlas.align_stage(fitted, target, maps, movements, is_moving, seed)
    stage.arrays |= examples.to_arrays()
    return stage


def finish(
    target: Target, fitted: Front, examples: Examples, rest: Array, options: Options, guest: Head | None = None
) -> Fitted:
    """`rest` is each finger's resting value. A `guest` takes the place of the forests."""
    examples = examples.thinned(MAX_EXAMPLES[target])
    align = _align_stage(target, fitted, examples, rest, options.seed)
    repertoire = repertoire_of(examples, target, rest)
    head = guest(fitted) if guest else HEADS[target](fitted, examples, repertoire, options)
    recognising = recognition.stages(target, fitted, examples, repertoire, head[-1], options.seed)
    efforts = [effort.stage(repertoire, head[-1])] if target == Target.GESTURE else []
    return Fitted(fitted.signal, [*fitted.stages, align, *head, *efforts, *recognising])


def fit_on(signal: Signal, data: Dataset, options: Options, guest: Head | None = None) -> Fitted:
    rest = np.array([output.rest for output in infer.outputs_of(data)])
    return finish(data.target, *front.fit(data, signal, rest), rest, options, guest)


def fit(data: Dataset, options: Options) -> Fitted:
    return fit_on(front.signal_for(data, options), data, options)
