"""What a step's recording is labelled with, once fingers may have been merged or left out."""

import dataclasses

import numpy as np

from myoedge.calibration.routine.plan import RoutineRequest
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.control.anatomy import ALL_DIGITS, JOINTS
from myoedge.edge.control.devices import Sensor
from myoedge.edge.ipc.messages import StreamFacts
from myoedge.edge.model import Model, Target
from myoedge.edge.recording import Recording

SENSORS = {Target.FORCE: Sensor.FORCE, Target.ANGLE: Sensor.ANGLE}  # which can replace the cues as labels


def sensor_columns(request: RoutineRequest, facts: StreamFacts) -> list[int]:
    """Empty unless every finger has a sensor."""
    wanted = SENSORS.get(request.target)
    columns = {name: n for n, (kind, name) in enumerate(facts.sensors) if kind == wanted}
    return [columns[name] for name in request.columns] if columns.keys() >= set(request.columns) else []


def of_groups(values: Array, groups: list[list[int]]) -> Array:
    """A column for each group: at each sample, the largest of its own."""
    parts = [values[:, group] for group in groups]
    return np.hstack([np.take_along_axis(part, np.abs(part).argmax(1)[:, None], 1) for part in parts])


def with_labels(recording: Recording, request: RoutineRequest, values: Array) -> Recording:
    """`values` has a column for each finger or gesture."""
    if request.target == Target.GESTURE:
        gesture = (values > 0.5) @ np.array(list(request.gestures))
        return dataclasses.replace(recording, fingers=(), gesture=gesture, conventions=request.conventions)
    if request.target == Target.ANGLE:
        return dataclasses.replace(recording, fingers=request.fingers, angle=values)
    return dataclasses.replace(recording, fingers=request.fingers, force=values)


def values_of(recording: Recording, request: RoutineRequest) -> Array:
    """The inverse of `with_labels`."""
    values = recording.angle if request.target == Target.ANGLE else recording.force
    if request.target == Target.GESTURE and recording.gesture is not None:
        values = np.asarray(recording.gesture[:, None] == np.array(list(request.gestures)), np.float32)
    if values is None or values.shape[1] != len(request.columns):
        raise InputError(f"{recording.name} lacks this routine's labels; redo that step.")
    return values


def left_out(request: RoutineRequest, model: Model) -> list[str]:
    """The gestures or joints that the model does not decode."""
    if model.target == Target.GESTURE:
        return [request.conventions.label(number) for number in request.gestures if number not in model.classes]
    decoded = {finger for name in model.columns for finger in name.split("+")}
    return [] if ALL_DIGITS in decoded else [joint for joint in JOINTS if joint not in decoded]
