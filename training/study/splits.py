"""Dividing a subject's data into training and test, by trial or by repetition and never by window."""

import dataclasses
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Target
from myoedge.edge.recording import Recording
from myoedge.training.data.dataset import Dataset


class Split(NamedTuple):
    """One fold."""

    train: Dataset
    test: Dataset
    other_fingers: tuple[Dataset, ...] = ()  # for a decoder that learns a single one


def _singles_and_multis(data: Dataset) -> tuple[list[Recording], list[Recording]]:
    multi = [r for r in data.recordings if data.target != Target.GESTURE and data.is_multi(r)]
    single = [r for r in data.recordings if data.target != Target.GESTURE and not data.is_multi(r)]
    if not single or not multi:
        raise InputError(
            f"{data.first.name} is not among both single- and multi-finger trials; choose other --experiments."
        )
    return single, multi


def has_trial_kinds(data: Dataset) -> bool:
    return data.target == Target.FORCE and len({data.is_multi(r) for r in data.recordings}) == 2


def single_to_multi(data: Dataset, share: float = 1.0) -> list[Split]:
    """Trains on this share of each finger's own trials."""
    single, multi = _singles_and_multis(data)
    by_finger = defaultdict(list)
    for recording in single:
        by_finger[data.intended(recording)].append(recording)
    kept = [r for trials in by_finger.values() for r in trials[: max(1, round(share * len(trials)))]]
    return [Split(data.only(kept), data.only(multi))]


def four_fold(data: Dataset) -> list[Split]:
    single, multi = _singles_and_multis(data)
    folds = [multi[n::4] for n in range(min(4, len(multi)))]
    return [
        Split(data.only(single + [r for other in folds if other is not fold for r in other]), data.only(fold))
        for fold in folds
    ]


def across_fingers(data: Dataset) -> list[Split]:
    """A fold for each finger. It trains on that finger's own trials but the last, and tests on each one's last."""
    fingers = []
    for n, column in enumerate(data.outputs.values()):
        own = [r for r in data.recordings if not data.is_multi(r) and data.intended(r) == (n,)]
        own.sort(key=lambda r: 0 if r.repetition is None else r.repetition[0])
        fingers.append(dataclasses.replace(data, recordings=tuple(own), outputs={"finger": column}))
    if len(fingers) < 2 or min(len(finger.recordings) for finger in fingers) < 2:
        raise InputError(
            f"{data.first.name} is not among two or more trials of each finger alone, for two or more fingers; "
            "choose other --experiments."
        )
    tests = [finger.only(finger.recordings[-1:]) for finger in fingers]
    return [
        Split(finger.only(finger.recordings[:-1]), test, tuple(other for other in tests if other is not test))
        for finger, test in zip(fingers, tests, strict=True)
    ]


def repetitions(data: Dataset) -> list[int]:
    numbers = {int(n) for r in data.recordings if r.repetition is not None for n in np.unique(r.repetition)}
    if len(numbers) < 2 or any(r.repetition is None for r in data.recordings):
        raise data.first.error("it does not number two or more repetitions", "choose other --experiments")
    return sorted(numbers)


def held_out(data: Dataset, tested: Sequence[int] | None = None) -> list[Split]:
    """By default tests on repetitions 2, 5 and 7, as far as they exist: Ninapro's convention."""
    numbers = repetitions(data)
    tested = tested or [n for n in (2, 5, 7) if n in numbers] or numbers[-1:]
    if not set(tested) < set(numbers):
        raise data.first.error(f"its repetitions are {numbers}", "give --test-reps some of them, not all")

    def part(reps: Sequence[int]) -> Dataset:
        chosen = dataclasses.replace(data, reps=tuple(reps))
        return chosen.only([r for r in data.recordings if chosen.chosen(r).any()])

    return [Split(part([n for n in numbers if n not in tested]), part(tested))]


def leave_one_out(data: Dataset) -> list[Split]:
    return [held_out(data, [number])[0] for number in repetitions(data)]


def main(data: Dataset, tested: Sequence[int] | None) -> list[Split]:
    """The split that suits the data: single- to multi-finger where both exist, else held-out repetitions."""
    return single_to_multi(data) if has_trial_kinds(data) and not tested else held_out(data, tested)
