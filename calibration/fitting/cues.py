"""Corrects cue labels, which say what was asked for, towards what the wearer really did."""

import dataclasses

import numpy as np

from myoedge.calibration.routine.judging import STEP_S, power_of
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import Model, Target
from myoedge.edge.recording import Recording
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, trailing_mean

LAGS_S = np.arange(-0.3, 0.9, STEP_S / 2)  # The lags run from a sensor's lead to a slow wearer's reaction.
LAG_RECORDINGS = 12  # This many recordings are enough to estimate the lag.
MIN_CUE_LAG_S = 0.06  # Nobody reacts sooner than this, so labels with a shorter lag come from sensors.
MUSCLE_S = 0.07  # Force follows the EMG by about this time.

EFFORT_S = 0.3  # The EMG's level is averaged over this time.
EFFORT_SHARE = 0.5  # This share of a label comes from the EMG's level, which is noisy, and the rest from the cue.
QUIET_PERCENTILE = 10
# A neighbouring finger joins in with this share of a finger's force, and the next but one with half of it.
ENSLAVING = 0.12
# These fingers enslave each other, in this order. The thumb has muscles of its own.
ENSLAVED = ("index", "middle", "ring", "little")

SAME_SCALE = 2.5  # A wearer may bend a finger this much less or more than before; a range further off has another unit.


def reaction_lag_s(data: Dataset) -> float:
    """Estimate how far the EMG lags behind the labels. The lag is negative for sensors, since muscles move first."""
    levels = []
    wanted = []
    for recording in data.recordings[:LAG_RECORDINGS]:
        newest, power = power_of(recording)
        labels = np.nan_to_num(data.labels(recording))
        keep = data.chosen(recording)[newest]
        rest = labels[0] if data.target == Target.ANGLE else 0
        size = labels != 0 if labels.ndim == 1 else np.abs(labels - rest).max(axis=1)
        rows = newest[keep, None] - (LAGS_S + STEP_S / 2) * recording.rate_hz
        level = np.sqrt(power[keep].mean(axis=1))
        past = size[np.clip(rows, 0, len(size) - 1).astype(int)].astype(float)
        if keep.any() and past.std() > 0 and level.std() > 0:
            levels.append((level - level.mean()) / level.std())
            wanted.append((past - past.mean(axis=0)) / (past.std(axis=0) + 1e-9))
    return float(LAGS_S[(np.concatenate(levels) @ np.vstack(wanted)).argmax()]) if levels else 0.0


def with_true_timing(data: Dataset) -> tuple[Dataset, float]:
    """Delay cue labels to when the wearer followed them, and return the data with the lag."""
    trimmed = data.target == Target.GESTURE and all(r.steady is not None for r in data.recordings)
    if trimmed or (lag_s := reaction_lag_s(data)) < MIN_CUE_LAG_S:
        return data, 0.0
    delay = round((lag_s + MUSCLE_S) * data.first.rate_hz)

    def late(labels: Array) -> Array:
        return np.asarray(labels[np.maximum(np.arange(len(labels)) - delay, 0)])

    moved = [dataclasses.replace(r, **{data.target: late(getattr(r, data.target))}) for r in data.recordings]  # type: ignore[arg-type]
    return data.only(moved), lag_s


def _with_effort(recording: Recording, force: Array) -> Array:
    """Reshape each cued movement partly by the EMG's level, keeping its mean size."""
    newest, power = power_of(recording)
    steps = round(EFFORT_S / STEP_S)
    overall = trailing_mean(
        np.median(power / (power.mean(axis=0) + 1e-24), axis=1)[:, None], np.arange(len(power)), steps
    )
    level = np.sqrt(np.maximum(overall[:, 0] - np.percentile(overall, QUIET_PERCENTILE), 0))
    delay = (MUSCLE_S - EFFORT_S / 2) * recording.rate_hz
    effort = np.interp(np.arange(len(force)), newest + delay, level)
    sizes = np.nan_to_num(np.abs(force)).max(axis=1)
    edges = np.flatnonzero(np.diff(sizes > 0, prepend=False, append=False))
    refined = force.astype(float)
    for cued in map(slice, edges[::2], edges[1::2]):
        if effort[cued].any():
            course = effort[cued] * sizes[cued].sum() / effort[cued].sum()
            refined[cued] *= (1 - EFFORT_SHARE + EFFORT_SHARE * course / sizes[cued])[:, None]
    return refined


def _enslaving(fingers: tuple[str, ...]) -> Array:
    """Return a typical hand's matrix from cued fingers (rows) to pushing fingers, which the EMG cannot reveal."""
    places = [[ENSLAVED.index(part) for part in name.split("+") if part in ENSLAVED] for name in fingers]
    apart = np.array(
        [[min((abs(a - b) for a in one for b in other), default=np.inf) for one in places] for other in places]
    )
    return np.where(np.eye(len(fingers)), 1, ENSLAVING / np.maximum(apart, 1))


def as_forces(data: Dataset) -> Dataset:
    """Estimate the true forces from force cues whose timing is already corrected."""
    refined = [
        dataclasses.replace(r, force=floats(_with_effort(r, r.force) @ _enslaving(r.fingers)))
        for r in data.recordings
        if r.force is not None
    ]
    return data.only(refined)


def in_units_of(model: Model, data: Dataset) -> Dataset:
    """Rescale angle cues, which run from 0 to 1, to the model's unit. Labels already on its scale are unchanged."""
    shown = {output.name: output for output in infer.outputs_of(data)}
    recordings = list(data.recordings)
    for output in model.outputs:
        own = shown[output.name]
        span, own_span = output.span(Target.ANGLE), own.span(Target.ANGLE)
        if 1 / SAME_SCALE < span / own_span < SAME_SCALE and abs(output.rest - own.rest) < span / 2:
            continue
        scale = (output.high - output.rest or span) / (own.high - own.rest or own_span)
        for n, recording in enumerate(recordings):
            angle, column = np.array(recording.angle, np.float32), recording.fingers.index(own.source)
            angle[:, column] = output.rest + scale * (angle[:, column] - own.rest)
            recordings[n] = dataclasses.replace(recording, angle=angle)
    return data.only(recordings)
