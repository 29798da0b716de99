"""Zheng & Hu's decoder: force from the firing rates of each finger's flexor and extensor units."""

import numpy as np

from myoedge.edge.model import Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.common import linear_stage, paper_labels, regression
from myoedge.training.motor_units import pools

STEP_S = 0.1
STEPS = 10  # firing rates over a second, as in the paper


def fit(data: Dataset, options: Options) -> Fitted:
    signal = infer.signal_for(data, STEP_S, STEPS, options.mains)
    found = pools.fit_pools(data, signal, options.seed)
    members = pools.membership(found)
    stages = [*pools.rate_stages(found, STEPS), linear_stage("drives", "rates", members / STEP_S)]
    rows = windows(data, signal, stages, ["drives"])
    fingers = np.array([pool.finger for pool in found])
    output = regression(
        "drives", rows.values["drives"], paper_labels(data, rows), fingers, intercept=data.target == Target.ANGLE
    )
    return Fitted(signal, [*stages, output], {"units_per_pool": members.sum(axis=0).astype(int).tolist()})
