"""Zheng & Hu's decoder: force from the firing rates of each finger's flexor and extensor units."""

import numpy as np

from myoedge.edge.model import Signal, Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.common import linear_stage, paper_labels, regression
from myoedge.training.decoders.ridge import with_ridge_output
from myoedge.training.motor_units import pools
from myoedge.training.motor_units.pools import Pool

STEP_S = 0.1
STEPS = 10  # firing rates over a second, as in the paper
WINDOWS_S = (0.2, 0.5, 1.0)  # ours: the shortest follows a change, and the longest is steady


def signal_for(data: Dataset, options: Options) -> Signal:
    return infer.signal_for(data, STEP_S, STEPS, options.mains)


def papers_pools(data: Dataset, signal: Signal, options: Options) -> list[Pool]:
    found = pools.find_pools(data, signal, options.seed)
    return pools.refined(data, signal, found) if options.refined else found


def fit(data: Dataset, options: Options) -> Fitted:
    """A unit that follows another finger still says something of this one, so ours keeps them all."""
    signal = signal_for(data, options)
    if options.as_published:
        found = papers_pools(data, signal, options)
        stages = [*pools.rate_stages(found, STEPS), linear_stage("drives", "rates", pools.membership(found) / STEP_S)]
        rows = windows(data, signal, stages, ["drives"])
        fingers = np.array([pool.finger for pool in found])
        labels = paper_labels(data, rows)
        stages.append(
            regression("drives", rows.values["drives"], labels, fingers, intercept=data.target == Target.ANGLE)
        )
    else:
        found = pools.find_pools(data, signal, options.seed)
        stages = with_ridge_output(data, signal, pools.count_stages(found), WINDOWS_S)
    return Fitted(signal, stages, {"units_per_pool": [pool.units for pool in found]})
