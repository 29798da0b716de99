"""Builds a model from a description file: the features, and the files that another tool trained on them."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.common.settings import Section
from myoedge.edge.decoding import selfcheck
from myoedge.edge.decoding.chain import Chain
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import IMPORTED, MAX_FORCE_MVC, TARGETS, Model, StageSpec, Target
from myoedge.edge.model.conventions import REST, Conventions
from myoedge.edge.recording import Recording
from myoedge.export import features, fingers, gestures, probes, sources
from myoedge.export.features import Features
from myoedge.export.sources.base import TOLERANCE, Imported, Request, differences, disagreement, placed, then
from myoedge.export.sources.joining import side_by_side

COMPARED_AT_ONCE = 512  # updates. A raw window is large.


@dataclass
class Import:
    """A model, beside the original that it must agree with."""

    model: Model
    description: Section
    source: Imported
    features: Features
    ending: list[StageSpec]  # from the original's outputs to probabilities, forces or angles

    @property
    def files(self) -> list[Path]:
        return _files(self.description)

    def _compared(self, rows: Floats, found: Array) -> Array:
        """For each update, its difference and whether the original's own choice is the same."""
        expected = Chain(self.ending)(self.source.original(rows))
        if self.model.target != Target.GESTURE:
            apart = differences(found, expected)
            return np.column_stack([apart, apart <= TOLERANCE])
        places = np.array([self.model.classes.index(n) if n in self.model.classes else -1 for n in found[:, 0]])
        likeliest, chosen = expected.max(axis=1), expected[np.arange(len(places)), places]
        apart = np.nan_to_num(np.maximum(np.abs(found[:, 1] - likeliest), likeliest - chosen), nan=np.inf)
        apart[np.isnan(likeliest) & (places < 0)] = 0  # Neither has a result, so the hand is held.
        own = self.source.choices(rows) if self.source.choices else expected.argmax(axis=1)
        return np.column_stack(
            [apart, (places == own) | ((apart <= TOLERANCE) & (expected[range(len(own)), own] == chosen))]
        )

    def compare(self, streams: Iterable[Iterable[Floats]], what: str) -> tuple[Json, Array]:
        """Runs the board's whole path, and the original on the same features. Also returns the board's outputs."""
        pipeline = Pipeline(self.model.signal, self.model.stages)
        rows: list[Floats] = []
        outputs: list[Array] = []
        parts = []
        for stream in streams:
            pipeline.reset()
            for result in (result for emg in stream for result in pipeline.updates(emg)):
                if np.isfinite(row := pipeline.values[self.features.last]).all():
                    rows.append(row.copy())
                    outputs.append(result.copy())
                if len(rows) == COMPARED_AT_ONCE:
                    parts.append(self._compared(floats(rows), np.array(outputs[-len(rows) :])))
                    rows.clear()
        if rows:
            parts.append(self._compared(floats(rows), np.array(outputs[-len(rows) :])))
        if not parts:
            raise InputError(f"{what} is too short for a single update; use a longer recording.")
        apart, is_same = np.vstack(parts).T
        if cause := disagreement(apart, branches=self.source.branches):
            raise self.description.error("models", f"is not reproduced on {what} ({cause})", "save it in another form")
        figures = {"updates": len(apart), "agreement": float(is_same.mean()), "largest_difference": float(apart.max())}
        return figures, np.array(outputs)

    def compare_on_probes(self) -> Json:
        return self.compare([probes.contractions(self.model.signal)], "made-up EMG")[0]

    def compare_on(self, recordings: list[Recording]) -> Json:
        streams = ((emg for emg, _ in recording.blocks()) for recording in recordings)
        figures, outputs = self.compare(streams, recordings[0].name)
        if self.model.target == Target.FORCE:
            fingers.check_real_forces(self.description, outputs, recordings[0].name)
        return figures


def _files(description: Section) -> list[Path]:
    names = description.get("models", (list, str), "a list of the model's files")
    names = [names] if isinstance(names, str) else names
    if not names or len(set(map(str, names))) != len(names) or not all(isinstance(name, str) for name in names):
        raise description.error("models", f"is {names!r}", "list each file once")
    return [description.file.parent / name for name in names]


def _source(description: Section, model: Model, given: Features, rows: Floats, unpickle: bool) -> Imported:
    paths = _files(description)
    is_gesture = model.target == Target.GESTURE
    if len(paths) > 1 and is_gesture:
        raise description.error("models", "lists several files", "give one classifier; only regressors can be joined")
    columns = (gestures.listed_classes(description) or ()) if is_gesture else model.columns
    # A raw window in another order is another input, so there the description must say which it is.
    may_reshape = bool(given.names) and not given.is_shape_given
    output = str(description.get("use_output", (str, int), "an output's name, or its number from 1", "")) or None
    parts = []
    for place, path in enumerate(paths):
        own = tuple(columns if len(paths) == 1 else columns[place : place + 1] if len(paths) == len(columns) else ())
        request = Request(
            str(path), given.shape, rows, may_reshape, is_gesture, len(own) or None, own, output, given.names
        )
        parts.append(sources.read(path, request, unpickle))
    model.info["from"] = [path.name for path in paths]
    found = side_by_side(parts)
    if found.classifies not in (None, is_gesture):
        kind = "a classifier" if found.classifies else "a regressor"
        remedy = "use gesture for classifiers, force or angle for regressors"
        raise description.error("target", f"is {model.target}, but the model is {kind}", remedy)
    return found


def _gesture_ending(description: Section, model: Model, found: Imported, scores: Array) -> list[StageSpec]:
    model.classes, names = gestures.numbers_of(description, gestures.labels_of(description, found, scores.shape[1]))
    model.conventions = Conventions(unit=model.conventions.unit, gestures=names)
    ending = gestures.as_probabilities(found, scores, description.get("logits", bool, "true or false", None))
    if (shares := Chain(ending)(scores)).shape[1] != len(model.classes):
        cause = f"gives {scores.shape[1]} scores for {len(model.classes)} classes"
        raise description.error("models", cause, "export it with one score for each class")
    chosen = {model.classes[place] for place in shares.argmax(axis=1).tolist()}
    if REST not in model.classes:
        found.notes.append("No class is rest, so a hand would never arm; name it with `rest` in the description.")
    elif len(chosen) == 1 or REST not in chosen:
        only = ", ".join(map(model.conventions.label, sorted(chosen)))
        words = "Check `unit` and the other [features], and try it with --check."
        found.notes.append(f"On made-up EMG from 1 uV to 100 mV, the model only ever gives {only}. {words}")
    return ending


def _finger_ending(
    description: Section, model: Model, found: Imported, values: Array, levels_uv: Array
) -> list[StageSpec]:
    if values.shape[1] != len(model.outputs):
        cause = f"does not name the model's {values.shape[1]} outputs"
        raise description.error("outputs", cause, "list one name for each")
    if values.shape[1] > 1 and values.min() >= 0 and np.allclose(values.sum(axis=1), 1, atol=TOLERANCE):
        cause = f"is {model.target}, but the model's outputs always add up to 1, as a classifier's do"
        raise description.error("target", cause, "use gesture")
    if model.target == Target.ANGLE:
        found.notes += fingers.check_angles(description, model.outputs, values, levels_uv)
        return []
    at_mvc = np.array(fingers.values_at_mvc(description, len(model.outputs)))
    found.notes += fingers.check_forces(description, values / at_mvc, levels_uv)
    return [] if (at_mvc == 1).all() else then([], "scale", "forces", by=1 / at_mvc)


def joined(given: Features, found: Imported, ending: list[StageSpec]) -> list[StageSpec]:
    own = placed(found.stages, given.last)
    return [*given.stages, *own, *placed(ending, own[-1].name)]


def build(description: Section, unpickle: bool) -> Import:
    target = Target(description.choice("target", TARGETS))
    given = features.described(description.section("features", required=True))
    model = Model(IMPORTED, target, given.signal, [], conventions=Conventions(unit=given.unit))
    model.origin = str(description.file)
    if target != Target.GESTURE:
        model.outputs = fingers.listed_outputs(description, target)
    tried = probes.Probes.of(given)
    found = _source(description, model, given, tried.rows, unpickle)
    values = Chain(found.stages)(tried.rows)
    if len(failing_uv := tried.levels_uv[~np.isfinite(values).all(axis=1)]) and failing_uv[0] <= fingers.GENTLE_UV:
        cause = f"gives no number on EMG of {failing_uv[0]} uV"
        raise description.error("models", cause, "check `unit` in [features], and that its training did not diverge")
    if target == Target.GESTURE:
        ending = _gesture_ending(description, model, found, values)
    else:
        ending = _finger_ending(description, model, found, values, tried.levels_uv)
    description.refuse_unread()
    model.stages = joined(given, found, ending)
    if target == Target.GESTURE:
        model.stages.append(StageSpec("choose", "gesture", (model.stages[-1].name,), {"classes": model.classes}))
    elif target == Target.FORCE:
        model.stages.append(StageSpec("plausible", "plausible", (model.stages[-1].name,), {"most": MAX_FORCE_MVC}))
    model.info["compared"] = True
    for note in found.notes:
        progress.say(note)
    emg = np.random.default_rng(0).normal(0, 30, (selfcheck.SAMPLES, given.signal.channels))
    return Import(selfcheck.stamp(model, emg), description, found, given, ending)
