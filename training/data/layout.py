"""Which electrodes lie over the flexors and the extensors, and when each finger works each way."""

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Target
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import Dataset

TOP_CHANNELS = 60  # the papers' number
FEW_CHANNELS = 16  # so many are always kept
LEADS_FROM_SHARE = 0.25  # of the peak effort; below it, few units fire and the neighbours' weigh too much
DIRECTIONS = (1, -1)  # flexion, extension


def side_maps(recording: Recording, decoder: str) -> list[Array]:
    """Channel numbers as rows x columns: for the flexor and the extensor side, or for the only grid."""
    shapes = recording.grids
    count = len(recording.grids)
    if not count or min(map(min, shapes)) < 2 or (count > 1 and count % 2):
        raise InputError(
            f"The {decoder} decoder reads maps from one grid, or from flexor and extensor grids in equal number, which "
            f"{recording.name} does not declare; add `grids` to it, or use another decoder."
        )
    ends = np.cumsum([rows * columns for rows, columns in shapes])
    grids = [np.arange(end - r * c, end).reshape(r, c) for end, (r, c) in zip(ends, shapes, strict=True)]
    sides = [grids] if count == 1 else [grids[: count // 2], grids[count // 2 :]]
    if any(len({len(grid) for grid in side}) > 1 for side in sides):
        raise recording.error("its grids on one side of the arm differ in rows", "use another decoder")
    return [np.hstack(side) for side in sides]


def side_channels(recording: Recording, direction: int) -> Array:
    """The channels over the muscles that work this way; all of them where the layout does not tell."""
    try:
        return side_maps(recording, "")[0 if direction > 0 else -1].ravel()
    except InputError:
        return np.arange(recording.channels)


def strongest(level: Array, candidates: Array) -> Array:
    """The papers' top 60 of 128; the top half, where there are fewer."""
    count = min(
        TOP_CHANNELS, len(candidates) if len(candidates) < FEW_CHANNELS else max(FEW_CHANNELS, len(candidates) // 2)
    )
    return np.sort(candidates[np.argsort(level[candidates], kind="stable")[-count:]])


def efforts(data: Dataset, recording: Recording) -> Array:
    """Samples x fingers, positive where flexors work: the force, or an angle's rate of change."""
    labels = np.nan_to_num(data.labels(recording))
    if data.target == Target.ANGLE:
        half = max(1, round(0.1 * recording.rate_hz))
        padded = np.pad(labels, ((half, half), (0, 0)), mode="edge")
        labels = (padded[2 * half :] - padded[: -2 * half]) / data.scale
    return np.where(data.chosen(recording)[:, None], labels, 0)


def working(data: Dataset, finger: int, direction: int) -> list[Array]:
    """For each recording, the samples in which this finger leads, this way. Trials of it alone, if there are any."""
    alone = [not data.is_multi(r) and finger in data.intended(r) for r in data.recordings]
    leads = []
    for recording, is_alone in zip(data.recordings, alone, strict=True):
        effort = efforts(data, recording) if is_alone or not any(alone) else np.zeros((recording.samples, finger + 1))
        leads.append(np.where(np.abs(effort).argmax(axis=1) == finger, direction * effort[:, finger], 0))
    peak = max(float(np.abs(lead).max()) for lead in leads)
    return [lead > LEADS_FROM_SHARE * peak for lead in leads]


def refining_trials(data: Dataset) -> tuple[Dataset, bool]:
    """What to refine pools on, and whether trial by trial.

    Only multi-finger force trials tell fingers apart one at a time. In the others all fingers rise and fall together.
    """
    multi = [recording for recording in data.recordings if data.is_multi(recording)]
    return (data.only(multi), True) if multi and data.target == Target.FORCE else (data, False)


def belongs(activity: Array, labels: Array, trial: Array, finger: int) -> Array:
    """The papers' refinement: which columns follow this finger better than any other, by R2 averaged over trials."""
    r2 = np.zeros((activity.shape[1], labels.shape[1]))
    for number in np.unique(trial):
        x, y = (values[trial == number] - values[trial == number].mean(axis=0) for values in (activity, labels))
        r2 += (x.T @ y) ** 2 / (np.outer((x**2).sum(axis=0), (y**2).sum(axis=0)) + 1e-20)
    keep: Array = r2.argmax(axis=1) == finger
    keep[(r2[:, finger] - r2.max(axis=1)).argmax()] = True  # never leave a pool empty
    return keep
