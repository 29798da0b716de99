"""Fan & Hu's decoder: a cascade for each finger, on the RMS of every channel."""

from myoedge.edge.model import Target
from myoedge.edge.model.packed import forests_stage
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.cascade import fit_cascade
from myoedge.training.decoders.common import class_indices, paper_labels, rms_windows

TREES = 100  # the deep-forest package's default


def fit(data: Dataset, options: Options) -> Fitted:
    signal, rms, rows = rms_windows(data, options)
    x = rows.values["rms"]
    trees = options.trees or TREES
    if data.target == Target.GESTURE:
        indices, choose = class_indices(rows.labels, "forests")
        cascade = fit_cascade(x, indices, trees, options.seed, "gestures", classify=True)
        return Fitted(signal, [rms, forests_stage("forests", "rms", [cascade]), choose])
    labels = paper_labels(data, rows)
    cascades = [fit_cascade(x, labels[:, n], trees, options.seed + n, name) for n, name in enumerate(data.outputs)]
    return Fitted(signal, [rms, forests_stage("forests", "rms", cascades)])
