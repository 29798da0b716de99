"""Learns how hard each gesture was made, so that a harder one can be told."""

import numpy as np

from myoedge.edge.common.arrays import floats
from myoedge.edge.control.intent.readers import LEAST_EFFORT, USUAL_EFFORT
from myoedge.edge.model import StageSpec
from myoedge.training.decoders.auto.repertoire import Repertoire


def stage(repertoire: Repertoire, decoded: StageSpec) -> StageSpec:
    rest = np.median(np.exp(repertoire.rest.levels[:, 0]), axis=0)
    classes, patterns = [], []
    for movement in repertoire.movements:
        amplitudes = np.exp(movement.examples.levels[:, 0]) - rest
        pattern = np.maximum(np.median(amplitudes, axis=0), 0)
        classes.append(int(movement.ways[0]))
        patterns.append(pattern / max(float(np.median(amplitudes @ pattern)), 1e-30))
    params = {"classes": classes, "usual": USUAL_EFFORT, "least": LEAST_EFFORT}
    arrays = {"rest": floats(rest), "patterns": floats(patterns).reshape(len(classes), len(rest))}
    return StageSpec("effort", "effort", (decoded.name, "aligned"), params, arrays)
