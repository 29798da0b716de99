"""Real people in everyday conditions: their recordings, and a model's scores on them."""

import dataclasses
import itertools
from dataclasses import dataclass

import numpy as np

from benchmarks.harness import public_data
from myoedge import readers
from myoedge.calibration.routine import plan
from myoedge.calibration.routine.grouping import Grouping
from myoedge.calibration.routine.judging import StepJudge
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Target
from myoedge.edge.recording import PER_SAMPLE
from myoedge.training import decoders
from myoedge.training.data import dataset

RESPONSE_S = 0.25  # a gesture is scored from this long after each change
MOVING_MVC = 0.12
CONFIDENT = 0.5  # the rig's default


def training(person):
    return readers.read_all([public_data(f"field/{person}/train")])


def fit(recordings, decoder="auto"):
    return decoders.train(dataset.select(recordings), decoder, decoders.Options())


def wearings(person):
    """Each test stream, with its touch-up if it has one."""
    for path in sorted(public_data(f"field/{person}").glob("*/test.npz")):
        again = path.with_name("again")
        yield readers.read(path), readers.read_all([again]) if again.exists() else None


def part(recording, rows):
    arrays = {key: getattr(recording, key) for key in ("emg", *PER_SAMPLE)}
    return dataclasses.replace(recording, **{key: values[rows] for key, values in arrays.items() if values is not None})


def runs(labels):
    """The first sample of each stretch of one label, and the one after its last."""
    edges = [0, *(np.flatnonzero(np.diff(labels)) + 1), len(labels)]
    return list(itertools.pairwise(edges))


@dataclass
class Worn:
    """A model's updates on one stream."""

    recording: object
    newest: np.ndarray
    updates: np.ndarray
    held: np.ndarray

    @classmethod
    def of(cls, pipeline, recording):
        rows = []
        start = pipeline.front.samples
        for update in pipeline.updates(np.ascontiguousarray(recording.emg, np.float32)):
            rows.append((pipeline.front.samples - start - 1, update.copy(), bool(pipeline.alarms)))
        return cls(recording, *map(np.array, zip(*rows, strict=True)))

    @property
    def acted(self):
        """The gesture that reaches the hand."""
        return np.where(self.held | ~(self.updates[:, 1] >= CONFIDENT), 0, self.updates[:, 0])

    def scored(self, skip_s=0):
        recording = self.recording
        counts = np.ones(recording.samples, bool) if recording.steady is None else recording.steady.copy()
        counts[: int(skip_s * recording.rate_hz)] = False
        for start, _ in runs(recording.gesture):
            counts[start : start + int(RESPONSE_S * recording.rate_hz) + 1] = False
        return counts[self.newest]

    def _directions(self, meant, made):
        """Where the force is only a cue: how often every output goes its way, for one movement and for two."""
        meant, made = (ways[self.recording.steady[self.newest]] for ways in (meant, made))
        count, is_right = np.count_nonzero(meant, axis=1), (made == meant).all(axis=1)
        is_wrong = ((made != 0) & (made != meant)).any(axis=1)
        return {
            "alone": is_right[count == 1].mean(),
            "pairs": is_right[count == 2].mean(),
            "wrong": is_wrong[count > 0].mean(),
        }

    def scores(self, skip_s=0):
        if self.recording.force is not None:
            force = self.recording.force[self.newest]
            estimate = np.where(self.held[:, None], 0, self.updates)
            if self.recording.steady is not None:
                return self._directions(np.sign(force), np.sign(estimate) * (np.abs(estimate) > MOVING_MVC))
            errors = estimate - force
            return {"r2": 1 - np.square(errors).mean() / force.var(), "held": self.held.mean()}
        scored = self.scored(skip_s)
        meant = self.recording.gesture[self.newest][scored]
        acted = self.acted[scored]
        return {
            "right": np.mean([np.mean(acted[meant == label] == label) for label in set(meant)]),
            "wrong": np.mean((acted != 0) & (acted != meant)),
            "held": self.held[scored].mean(),
        }

    def responses_s(self):
        """From each change of gesture to the first update that acts on it, where most of that hold is decoded."""
        found = []
        acted = self.acted
        for start, end in runs(self.recording.gesture)[1:]:
            during = (start <= self.newest) & (self.newest < end)
            is_right = acted[during] == self.recording.gesture[start]
            if is_right.size and is_right.mean() > 0.5:
                found.append((self.newest[during][is_right.argmax()] - start) / self.recording.rate_hz)
        return found


def pipeline_of(model):
    return Pipeline(model.signal, model.stages, watched=True)


def wear(model, recording):
    return Worn.of(pipeline_of(model), recording)


def loss_after(model, use, test):
    """The share of right gestures that is lost by keeping, for `test`, whatever alignment `use` has taught."""
    right = []
    for lesson in (None, use):
        pipeline = pipeline_of(model)
        if lesson is not None:
            Worn.of(pipeline, lesson)
            if not pipeline.follower.log_gains.any():
                return 0.0
        pipeline.follower.following.is_on = False
        pipeline.restart()
        right.append(Worn.of(pipeline, test).scores()["right"])
    return right[0] - right[1]


def only(recording, gestures, seconds):
    """The holds of these gestures, over and over."""
    rows = np.flatnonzero(np.isin(recording.gesture, gestures))
    return part(recording, np.resize(rows, int(seconds * recording.rate_hz)))


def holds(recordings):
    """Each gesture's holds, rest included, as recordings."""
    found = {}
    for recording in recordings:
        for start, end in runs(recording.gesture):
            if end - start > 2 * recording.rate_hz:
                found.setdefault(int(recording.gesture[start]), []).append(part(recording, slice(start, end)))
    return found


def verdicts(rest, grips):
    """What the routine says of a rest and of these holds, each made on its cue."""
    request = plan.RoutineRequest(target=Target.GESTURE, gestures={n + 1: f"grip {n + 1}" for n in range(len(grips))})
    judge = StepJudge()
    steps = plan.routine(request)
    found = [judge.judge(steps[0], part(rest, slice(rest.samples // 4, -rest.samples // 4)))]
    for step, grip in zip(steps[1 : 1 + len(grips)], grips, strict=True):
        seconds = grip.samples / grip.rate_hz
        cued = dataclasses.replace(step, times_s=(0, 0.2, 0.3, seconds - 0.6, seconds - 0.5, seconds))
        found.append(judge.judge(cued, grip).given(cued, request, Grouping(request)))
    return found
