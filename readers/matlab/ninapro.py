"""Ninapro's MATLAB files: DB1, DB2, DB3, DB5 and DB7."""

import dataclasses
import re

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.recording import Recording
from myoedge.readers.common.assembly import SHARE, assemble
from myoedge.readers.common.columns import Column, columns_of
from myoedge.readers.common.reading import Reading
from myoedge.readers.matlab.loading import Variables

PULL_SHARE = 0.2  # of the greatest push; a lesser pull is the sensor's noise, and no maximum


def _with_rest(repetition: Array) -> Array:
    """Rest belongs to the repetition that follows it, and the final rest to the last."""
    moving = np.flatnonzero(repetition)
    if not len(moving):
        return repetition
    filled: Array = repetition[moving[np.minimum(np.searchsorted(moving, np.arange(len(repetition))), len(moving) - 1)]]
    return filled


def _stream(variables: Variables, name: str) -> Array | None:
    return np.asarray(variables[name]) if np.size(variables.get(name, ())) > 1 else None


def _labels(variables: Variables, role: str, refined: str, cued: str) -> list[Column]:
    """The refined labels where there are any; an option can name the others."""
    columns: list[Column] = []
    for name in (refined, cued):
        if (values := _stream(variables, name)) is not None:
            values = _with_rest(values) if role == "repetition" else values
            columns.append(Column(name, values, role="other" if columns else role))
    return columns


def _forces(reading: Reading, variables: Variables, gesture: Array) -> list[Column]:
    """From each sensor's level at rest to its extremes in `forcecal`."""
    if (force := _stream(variables, "force")) is None:
        return []
    force = force.reshape(len(force), -1)
    extremes = _stream(variables, "forcecal")
    if reading.hints.mvc or extremes is None or extremes.size != 2 * force.shape[1]:
        if not reading.hints.mvc:
            reading.note("It has no forcecal, so its force is as stored; --mvc scales it.")
        return columns_of("force", force, "force")
    extremes = extremes.T if extremes.shape[0] != 2 else extremes.reshape(2, -1)
    samples = min(len(force), len(gesture))
    resting = force[:samples][gesture[:samples] == 0]
    zero = np.nan_to_num(np.median(resting, axis=0)) if len(resting) else 0
    push, pull = extremes.max(axis=0) - zero, zero - extremes.min(axis=0)
    push = np.where(push > PULL_SHARE * pull, push, pull)
    pull = np.where(pull > PULL_SHARE * push, pull, push)
    scale = np.where(force > zero, push, pull)
    return columns_of("force", (force - zero) / np.where(scale > 0, scale, np.inf), "force", unit=SHARE)


def _exercise(reading: Reading, variables: Variables) -> int | None:
    """The name goes first, since DB5 numbers them otherwise inside."""
    if match := re.search(r"(?i)(?:^|_)E(\d)(?:_|$)", reading.path.stem):
        return int(match[1])
    return int(variables["exercise"]) if np.isscalar(variables.get("exercise")) else None


def read(reading: Reading, variables: Variables) -> Recording:
    reading.has_fixed_layout = True
    hints = reading.hints
    emg = np.asarray(variables["emg"])
    emg = emg.reshape(len(emg), -1)
    rate_hz = float(variables["frequency"]) if "frequency" in variables else None
    envelope = emg.shape[1] == 10 and bool(np.nanmin(emg) >= 0)
    is_myo = "myo" in str(variables.get("sensor", "")).lower() or (emg.shape[1], rate_hz) == (16, 200)
    unit = ""
    if envelope or is_myo:
        rate_hz = rate_hz or hints.rate_hz or (100.0 if envelope else 200.0)
        unit = "counts"
        reading.note(f"Read as Ninapro {'DB1' if envelope else 'DB5'}: {rate_hz:g} Hz, in the sensor's own units.")
    elif emg.shape[1] == 12 and np.nanmax(np.abs(emg)) < 0.1:
        rate_hz = rate_hz or hints.rate_hz or 2000.0
        unit = "V"
        reading.note(f"Read as Ninapro DB2, DB3 or DB7: {rate_hz:g} Hz, stored in V.")
    else:
        reading.note("Read as a Ninapro layout.")
    gestures = _labels(variables, "gesture", "restimulus", "stimulus")
    forces = _forces(reading, variables, gestures[0].values if gestures else np.zeros(0))
    columns = [*columns_of("emg", emg, "emg", rate_hz, unit), *forces]
    for name, role in (("glove", "angle"), ("acc", "acc")):
        if (values := _stream(variables, name)) is not None:
            columns += columns_of(name, values, role)
    if _stream(variables, "glove") is not None:  # a recording has one set of fingers; --force chooses these
        for column in forces:
            column.role = "other"
    found = assemble(
        reading,
        [*columns, *gestures, *_labels(variables, "repetition", "rerepetition", "repetition")],
        ((8, 1), (8, 1)) if is_myo and emg.shape[1] == 16 else (),
        same_span=True,
        wraps=is_myo,
        envelope=envelope,
        exercise=_exercise(reading, variables),
    )
    if found.force is not None and found.angle is None:
        found.usual_target = "force" if hints.force or hints.mvc else "gesture"
    if unit == "counts" and not hints.unit:  # people copy these into other formats, which then say microvolts
        found.conventions = dataclasses.replace(found.conventions, unit=None)
    return found
