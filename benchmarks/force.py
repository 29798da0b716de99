"""`auto` on simulated finger force: python -m benchmarks.force [SEED...]

Errors are multi-finger RMSE in % MVC. An update with an alarm counts as no force.
"""

import copy
import itertools
import sys

import numpy as np

from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.targets.simulator import protocols
from myoedge.targets.simulator.anatomy import WHOLE_HAND
from myoedge.targets.simulator.body import Wearer
from myoedge.targets.simulator.everyday import Condition
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset

SETTLING_S = 40  # about 30 s of contractions
SHIFTS_MM = ((10, 0), (0, 10), (-7, 7))
EFFORTS = np.arange(0.125, 1.01, 0.125)  # training reaches 0.5


def worn(model, wearer, seed, follows=True):
    """Multi-finger trials as one stream: the error and the share held after settling, and the alignment."""
    pipeline = Pipeline(model.signal, model.stages, watched=True)
    pipeline.follower.switch(follows)
    rows = []
    for trial in protocols.trials("force", wearer, seed)[13::3]:
        recording = protocols.record("force", wearer, trial)
        start = pipeline.front.samples
        for update in pipeline.updates(recording.emg):
            truth = recording.force[pipeline.front.samples - start - 1]
            if pipeline.front.samples > SETTLING_S * wearer.rate_hz:
                rows.append([*(update * (not pipeline.alarms) - truth), bool(pipeline.alarms)])
    rows = np.array(rows)
    error = 100 * np.sqrt(np.square(rows[:, :-1]).mean(axis=0)).mean()
    return f"error {error:.2f}  held {rows[:, -1].mean():.3f}  {pipeline.follower.alignment.words}"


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


def by_effort(model, wearer, cue, efforts=EFFORTS):
    """The same moment of the same wearer, with the same habits, at each effort."""
    found = []
    for effort in efforts:
        twin = copy.deepcopy(wearer)
        twin._drift = lambda *_: None
        found.append((decode(model, twin.perform(lambda _, x=effort * cue: x, 6144).emg[2048:]) @ cue).mean())
    return np.array(found)


def five_fingers(seed):
    """The whole protocol: trained on each finger alone, and scored on the trials with several."""
    wearer = Wearer(seed, fingers=WHOLE_HAND)
    session = protocols.session("force", wearer, seed)
    model = decoders.train(dataset.select(list(itertools.islice(session, 4 * 5))), "auto", decoders.Options())
    scores = evaluation.scores(model, evaluation.traces(model, dataset.select(list(session))))
    fingers = "  ".join(f"{name} {100 * one['rmse']:.2f}" for name, one in scores["fingers"].items())
    return f"error {100 * scores['rmse']:.2f}  while intended {100 * scores['rmse_intended']:.2f}  {fingers}"


def one_wearer(seed):
    wearer = Wearer(seed)
    singles = [protocols.record("force", wearer, trial) for trial in protocols.trials("force", wearer, seed)[:12]]
    model = decoders.train(dataset.select(singles), "auto", decoders.Options())
    del singles
    yield "same wearing", worn(model, wearer, seed)
    rest = wearer.perform(lambda _: np.zeros(3), 32 * 2048).emg[4096:]
    yield "over 5 % MVC at rest", f"{(np.abs(decode(model, rest)) > 0.05).mean():.3f}"
    yield "delay, mean and worst, ms", delay_ms(model, wearer, rest)
    for cue in np.vstack([np.eye(3), -np.eye(3)]):
        found = by_effort(model, wearer, cue)
        yield f"effort {cue.astype(int)}", f"{found.round(2)} {'rises' if (np.diff(found) > 0).all() else 'FALLS'}"
    yield "put on again", worn(model, Wearer(seed, session=1), seed)
    for shift_mm in SHIFTS_MM:
        yield f"moved by {shift_mm} mm", worn(model, Wearer(seed, session=1, shift_mm=shift_mm), seed)
    yield "the first, not followed", worn(model, Wearer(seed, session=1, shift_mm=SHIFTS_MM[0]), seed, False)
    for condition in Condition:
        yield f"with {condition}", worn(model, Wearer(seed, session=1, conditions=[condition]), seed)
    yield "five fingers", five_fingers(seed)


if __name__ == "__main__":
    for seed in map(int, sys.argv[1:] or (100, 101, 102)):
        for name, figures in one_wearer(seed):
            print(f"{seed} {name:28}{figures}", flush=True)
