"""What each part of `auto` adds, and its delay, rest and effort: python -m benchmarks.auto [SEED]"""

import copy
import sys
from unittest import mock

import numpy as np

from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.body import Wearer
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset
from myoedge.training.decoders.auto import examples, heads
from myoedge.training.decoders.common import linear_stage
from myoedge.training.study import conditions


def fit(singles):
    return decoders.train(singles, "auto", decoders.Options())


def errors(model, tests):
    return {
        name: round(100 * evaluation.scores(model, evaluation.traces(model, dataset.select(trials)))["rmse"], 2)
        for name, trials in tests.items()
    }


def parts(singles, tests):
    front, bare = examples.front, lambda patterns, *_: linear_stage("directions", "pattern", np.eye(patterns.shape[1]))
    changes = {
        "no mixtures": mock.patch.object(heads, "MIXTURES", 0),
        "no directions": mock.patch.object(heads, "_projection", bare),
        "no exponent": mock.patch.object(heads, "_exponent", lambda *_: 1.0),
        "no lagged power": mock.patch.object(examples, "front", lambda data, signal: front(data, signal, False)),
        "no health": mock.patch("myoedge.edge.decoding.stages.health.Health.__call__", lambda self, power, *_: power),
    }
    for name, change in changes.items():
        with change:
            print(name, errors(fit(singles), tests), flush=True)


def decode(model, emg):
    return Pipeline(model.signal, model.stages).push(np.ascontiguousarray(emg, np.float32), None, 3)


def delay_ms(model, wearer, rest):
    """Rest spliced onto a steady contraction, at each phase of a step: the time to half of the final estimate."""
    found = []
    for finger in range(3):
        steady = wearer.perform(lambda _, finger=finger: 0.4 * np.eye(3)[finger], 4 * 2048).emg[4096:]
        for start in range(2048, 2112, 8):
            estimate = decode(model, np.vstack([rest[:start], steady[8 * (start - 2048) :]]))[:, finger]
            first = np.argmax(estimate > 0.5 * estimate[-30:].mean())
            found.append(((first + model.signal.warmup_steps) * 64 - start) / 2.048)
    return round(np.mean(found)), round(max(found))


def main(seed=100):
    wearer = Wearer(seed)
    trials = protocols.trials("force", wearer, seed)
    singles = dataset.select([protocols.record("force", wearer, trial) for trial in trials[:12]])
    multi = [protocols.record("force", wearer, trial) for trial in trials[15::4]]
    tests = {name: [conditions.ALL[name](r, seed) for r in multi] for name in ("clean", "5 dB", "humming mid-run")}
    model, rest = fit(singles), wearer.perform(lambda _: np.zeros(3), 62 * 2048).emg[4096:]
    print("whole", errors(model, tests))
    print("false active at rest, %:", 100 * (np.abs(decode(model, rest)) > 0.05).mean())
    print("delay, mean and worst, ms:", delay_ms(model, wearer, rest))
    for finger, sign in np.ndindex(3, 2):
        found = []
        for level in np.linspace(0.1, 1, 10):  # the same moment of the same wearer, at each effort
            cue = level * (1 - 2 * sign) * np.eye(3)[finger]
            found.append(
                decode(model, copy.deepcopy(wearer).perform(lambda _, x=cue: x, 6144).emg[2048:])[:, finger].mean()
            )
        print("effort 0.2x to 2x:", np.round(found, 2), "rises" if (np.diff(np.abs(found)) > 0).all() else "FALLS")
    parts(singles, tests)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
