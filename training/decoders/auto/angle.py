"""Angles: forests, averaged with kernel ridge, which is smoother between the examples."""

import numpy as np

from myoedge.edge.common.arrays import floats
from myoedge.edge.decoding.stages.patterns import similarity
from myoedge.edge.model import StageSpec
from myoedge.training.decoders import Options
from myoedge.training.decoders.auto import forests
from myoedge.training.decoders.auto.front import Front
from myoedge.training.decoders.auto.repertoire import Repertoire
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.examples import Examples

AXES = 48  # hold nearly all of the variance of a dense grid
CENTRES = 1400  # each update is compared with so many examples
SHARPNESS = 0.5  # per typical distance between examples
PENALTY = 0.03
KERNEL_SHARE = 0.65  # of the blend


def head(front: Front, examples: Examples, repertoire: Repertoire, options: Options) -> list[StageSpec]:
    x = examples.flat
    y = examples.labels
    mean = x.mean(axis=0)
    spread = x.std(axis=0) + 0.05
    axes, variances = forests.main_axes((x - mean) / spread, AXES)
    weights = axes / spread[:, None] / (variances + 0.01) ** 0.25  # half whitened
    weights /= np.sqrt(np.square((x - mean) @ weights).sum(axis=1).mean()) + 1e-12
    z = floats((x - mean) @ weights)

    centres = z[np.random.default_rng(options.seed).permutation(len(z))[:CENTRES]]
    sizes = np.square(centres).sum(axis=1)
    near = similarity(z, centres, sizes, SHARPNESS).astype(float)
    penalty = PENALTY * similarity(centres, centres, sizes, SHARPNESS) + 1e-4 * np.eye(len(centres))
    ridge = np.linalg.solve(near.T @ near + penalty, near.T @ (y - y.mean(axis=0)))
    blend = np.vstack([(1 - KERNEL_SHARE) * np.eye(y.shape[1]), KERNEL_SHARE * ridge])
    is_wide = x.shape[1] > 2 * z.shape[1]
    return [
        linear_stage("axes", "aligned", weights, -mean @ weights),
        StageSpec("kernel", "near", ("axes",), {"sharpness": SHARPNESS}, {"centres": centres}),
        forests.stage_of("axes" if is_wide else "aligned", forests.finger_forests(z if is_wide else x, y, options)),
        StageSpec("join", "both", ("forests", "near")),
        linear_stage("blend", "both", blend, KERNEL_SHARE * y.mean(axis=0)),
    ]
