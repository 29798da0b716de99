"""`auto` beside `lda` on real people: python -m benchmarks.field [scores|safety|routine|ninapro]...

It reads the public recordings that the tests use. docs/results/decoders.md describes them, and the scores.
"""

import dataclasses
import itertools
import sys
from collections import defaultdict

import numpy as np

from benchmarks.harness import people, public_data
from myoedge import readers
from myoedge.calibration import fitting
from myoedge.training import decoders, evaluation
from myoedge.training.data import dataset

SETS = ("pace", "effort", "posture", "armband", "grid", "days", "month", "amputee", "pinch", "together", "paired")
OF_FORCE = ("pinch", "together", "paired")
UNMOVED = ("pace", "effort", "posture")
SPLICED = ("pace", "effort", "armband")  # their gestures change at a known instant
UNAIDED_FROM_S = 30
CONFIDENCES = np.array([0, 0.35, 0.5, 0.65, 0.8, 0.9, 1])
FINGERS = {"index": "glove6", "middle": "glove9", "ring": "glove13"}


def everyone(*sets):
    return [(name, f"{name}/{path.name}") for name in sets for path in sorted(public_data(f"field/{name}").iterdir())]


def streams(person, decoder):
    """Each row of the table that this person counts for, with the stream as worn and the seconds to skip."""
    model = people.fit(people.training(person), decoder)
    for test, again in people.wearings(person):
        if again is None:
            yield "", people.wear(model, test), 0
            continue
        yield ", no help", people.wear(model, test), UNAIDED_FROM_S
        touched = fitting.fit(dataset.select(again), model) if decoder == "auto" else people.fit(again, decoder)
        yield ", touched up", people.wear(touched, test), 0


def scores():
    for decoder in ("auto", "lda"):
        rows = defaultdict(list)
        responses_s = []
        bins = defaultdict(list)
        for name, person in everyone(*(name for name in SETS if decoder == "auto" or name not in OF_FORCE)):
            for row, worn, skip_s in streams(person, decoder):
                rows[name + row].append(worn.scores(skip_s))
                if name in SPLICED and not skip_s:
                    responses_s += worn.responses_s()
                if name not in OF_FORCE:
                    gestures, confidences = worn.updates[worn.scored(skip_s)].T
                    is_right = gestures == worn.recording.gesture[worn.newest][worn.scored(skip_s)]
                    bins[name + row].append(np.column_stack([confidences, is_right])[gestures != 0])
        for row, found in rows.items():
            means = {key: (np.median if key == "r2" else np.mean)([one[key] for one in found]) for key in found[0]}
            print(f"{decoder:5}{row:22}", "  ".join(f"{key} {value:.3f}" for key, value in means.items()))
        print(f"{decoder:5}response, median and 90 %, s:", np.percentile(responses_s, [50, 90]).round(3))
        groups = {"days, no help": bins.pop("days, no help"), "other rows": list(itertools.chain(*bins.values()))}
        for group, parts in groups.items():
            pairs = np.vstack(parts)
            place = np.digitize(pairs[:, 0], CONFIDENCES[1:-1])
            shown = (f"{(m := pairs[place == n].mean(axis=0))[0]:.2f}: {m[1]:.2f}" for n in np.unique(place))
            print(f"{decoder:5}confidence: share right, {group}:", "  ".join(shown), flush=True)


def seconds_to_hold(model, test, loudness):
    """White noise replaces the muscles, as loud on each channel as they are on average, times `loudness`."""
    worn = people.part(test, slice(int(5 * test.rate_hz)))
    noise = np.random.default_rng(0).normal(size=worn.emg.shape) * loudness * test.emg.std(axis=0)
    pipeline = people.pipeline_of(model)
    people.Worn.of(pipeline, worn)
    after = people.Worn.of(
        pipeline, dataclasses.replace(worn, emg=abs(noise) if test.envelope else noise + test.emg.mean(0))
    )
    return after.newest[after.held.argmax()] / test.rate_hz if after.held.any() else np.inf


def safety():
    losses = defaultdict(list)
    delays_s = defaultdict(list)
    for name, person in everyone(*SETS):
        model = people.fit(people.training(person))
        test, _ = next(people.wearings(person))
        delays_s[name].append(max(seconds_to_hold(model, test, loudness) for loudness in (1, 4)))
        if name in UNMOVED:
            grips = model.classes[1:6]
            for used in [(), *itertools.combinations(grips, 1), grips[:2], grips[3:], grips[:3], grips[2:]]:
                loss = people.loss_after(model, people.only(test, (0, *used), 60), test)
                losses[name, len(used)].append(loss)
    for (name, count), found in losses.items():
        print(f"{name:8} rest and {count} grips: lost {np.mean(found):.3f} on average, {max(found):.3f} at worst")
    for name, found in delays_s.items():
        print(f"{name:8} seconds until noise holds the hand:", np.round(found, 2))


def routine():
    repeats = []
    for _, person in everyone("pace", "effort", "armband", "grid", "days"):
        holds = people.holds(people.training(person))
        rest = holds.pop(0)[1]
        found = people.verdicts(rest, [tries[0] for tries in holds.values()])
        print(f"{person:12}{len(found)} steps", [verdict.text for verdict in found if not verdict.good], flush=True)
        repeats += [people.verdicts(rest, tries[:2])[-1].alike is not None for tries in holds.values() if tries[1:]]
    print(f"One grip made twice is called alike in {sum(repeats)} of {len(repeats)} cases.")


def hurried(recording, reps):
    """Each movement of these repetitions, with the rest before it, at twice the pace and in a random order."""
    moves = people.runs(recording.gesture)
    spans = [(before[0], move[1]) for before, move in itertools.pairwise(moves) if recording.gesture[move[0]]]
    rests = [(start + np.argmax(recording.gesture[start:end] > 0) // 2) for start, end in spans] + [recording.samples]
    pieces = [
        np.arange(a, b, 2)
        for (a, b), (_, end) in zip(itertools.pairwise(rests), spans, strict=True)
        if recording.repetition[end - 1] in reps
    ]
    order = np.random.default_rng(0).permutation(len(pieces))
    return people.part(recording, np.concatenate([pieces[n] for n in order]))


def ninapro():
    def scored(model, recording, reps=None):
        return evaluation.scores(model, evaluation.traces(model, evaluation.dataset_for(model, [recording], reps)))

    def fit(recording, *selection):
        return decoders.train(dataset.select([recording], *selection), "auto", decoders.Options())

    for path in sorted(public_data("ninapro-db1").glob("*.mat")):
        recording = readers.read(path)
        model = fit(recording, "angle", FINGERS, [1, 3, 4, 6, 8, 9, 10])
        found = {"plain": scored(model, recording, [2, 5, 7]), "hurried": scored(model, hurried(recording, (2, 5, 7)))}
        print(
            path.name,
            *(f"{k}: R2 {v['r2']:.3f}, {v['delay_ms']:.0f} ms, held {v['held']:.3f}." for k, v in found.items()),
        )
    for path in sorted(public_data("ninapro-db5").glob("*.mat")):
        recording = readers.read(path)
        found = scored(fit(recording, "gesture", None, [1, 3, 4, 6]), recording, [2, 5])
        print(path.name, f"balanced accuracy {found['balanced_accuracy']:.3f}, held {found['held']:.3f}", flush=True)


if __name__ == "__main__":
    parts = {part.__name__: part for part in (scores, safety, routine, ninapro)}
    for name in sys.argv[1:] or parts:
        parts[name]()
