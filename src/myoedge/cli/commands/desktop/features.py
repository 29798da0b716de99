import argparse
import json
from pathlib import Path

import numpy as np

from myoedge import readers
from myoedge.app.rig import read_toml
from myoedge.cli import options
from myoedge.cli.output import report
from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.files import atomic_file, check_output
from myoedge.edge.common.schema import Json
from myoedge.edge.common.settings import Section
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import IMPORTED, TARGETS, Model, Target
from myoedge.edge.model.conventions import Conventions
from myoedge.edge.recording import Recording
from myoedge.export import features, fingers, gestures
from myoedge.export.features import Features
from myoedge.readers.common import matching
from myoedge.training.data import dataset, infer

EXAMPLE = "myoedge features described.toml take.npz -o features.npz"
VERSION = 1


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "description",
        type=Path,
        metavar="DESCRIPTION.toml",
        help="it needs only [features]; see docs/reference/features.md",
    )
    add("recordings", type=Path, nargs="+", metavar="REC", help="recordings, or folders of them")
    add("-o", "--output", type=Path, required=True, metavar="OUT.npz", help="the arrays to write, a row an update")
    options.add_hints(parser)
    options.add_json(parser)


def _stand_in(description: Section, given: Features) -> Model:
    """A model with no decoder, as far as the description tells of it. Recordings are read as they will be for that."""
    model = Model(IMPORTED, Target.FORCE, given.signal, given.stages, conventions=Conventions(unit=given.unit))
    if labels := gestures.listed_classes(description):
        model.target = Target.GESTURE
        model.classes, names = gestures.numbers_of(description, labels)
        model.conventions = Conventions(unit=given.unit, gestures=names)
    return model


def _target(description: Section, recordings: list[Recording]) -> str | None:
    """None for recordings without labels. A target that the description names must be there."""
    if not any(recording.targets for recording in recordings):
        progress.say("The recordings have no labels, so only their features and times are written.")
        return None
    target: str = description.choice("target", TARGETS, None) or dataset.select(recordings).target
    return target


def _labels(data: dataset.Dataset, recording: Recording, newest: Array, model: Model) -> dict[str, Array]:
    labels = data.labels(recording)[newest]
    is_usable = data.chosen(recording)[newest] & np.isfinite(labels.reshape(len(newest), -1)).all(axis=1)
    found = {data.target.value: labels, "labels": labels, "usable": is_usable}
    if data.target == Target.GESTURE:
        classes = model.classes or sorted({number for one in data.recordings for number in one.gesture_names})
        places = {number: place for place, number in enumerate(classes)}
        found["labels"] = np.array([places.get(number, -1) for number in labels.tolist()])
        found["usable"] &= found["labels"] >= 0
    if all(one.repetition is not None for one in data.recordings) and recording.repetition is not None:
        found["repetition"] = recording.repetition[newest]
    return found


def _dataset(description: Section, recordings: list[Recording], model: Model) -> dataset.Dataset | None:
    if (target := _target(description, recordings)) is None:
        return None
    columns = None
    if target != Target.GESTURE and "outputs" in description:
        columns = {output.name: output.source for output in fingers.listed_outputs(description, Target.FORCE)}
    data = dataset.select(recordings, target, columns, model=model if model.classes else None)
    infer.check_force(data)
    order = [recording.name for recording in recordings]
    return data.only(sorted(data.recordings, key=lambda recording: order.index(recording.name)))


def run(args: argparse.Namespace) -> None:
    check_output(args.output, args.description, *(file for path in args.recordings for file in readers.find(path)))
    description = read_toml(args.description)
    given = features.described(description.section("features", required=True))
    model = _stand_in(description, given)
    recordings = readers.read_all(args.recordings, options.hints(args), model)
    data = _dataset(description, recordings, model)
    recordings = list(data.recordings) if data else matching.together(recordings, Target.FORCE, None)[0]
    pipeline, parts = Pipeline(given.signal, given.stages), []
    for place, recording in enumerate(progress.track(recordings, "Computing features")):
        newest, values = dataset.trace(pipeline, recording, [given.last])
        if not len(newest):
            raise recording.error("it is shorter than the window", "leave it out, or shorten `window_s`")
        rows = values[given.last]
        part = _labels(data, recording, newest, model) if data else {"usable": np.ones(len(rows), bool)}
        part["usable"] &= np.isfinite(rows).all(axis=1)
        part |= {"features": rows.reshape(-1, *given.shape), "time_s": newest / recording.rate_hz}
        parts.append(part | {"recording": np.full(len(rows), place)})
    arrays = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
    legend: Json = {"recordings": [recording.name for recording in recordings], "names": given.names}
    if data and data.target == Target.GESTURE:
        classes = model.classes or sorted({number for one in recordings for number in one.gesture_names})
        legend["classes"] = list(map(data.conventions.label, classes))
    elif data:
        legend["fingers"] = list(data.outputs)
    with atomic_file(args.output) as file:
        np.savez(file, version=VERSION, **arrays, **{key: np.array(names, str) for key, names in legend.items()})  # type: ignore[arg-type]
    if "classes" in legend and not model.classes:
        line = f"classes = {json.dumps(legend['classes'], ensure_ascii=False)}"
        progress.say(f"A model that is trained on `labels` needs this line in its description: {line}")
    figures = {"output": str(args.output), "updates": len(arrays["time_s"]), "usable": int(arrays["usable"].sum())}
    report(figures | {"shape": given.shape} | {k: legend[k] for k in ("classes", "fingers") if k in legend}, args.json)
