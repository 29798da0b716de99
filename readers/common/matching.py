"""Making recordings agree with each other and with a model, so that each channel and gesture has one place."""

import dataclasses
import re
from collections.abc import Mapping, Sequence

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.model import Model, Target, is_same_rate
from myoedge.edge.model.conventions import REST, Conventions, Unit, key_of, numbered, unusual
from myoedge.edge.recording import Recording
from myoedge.readers.common.columns import table
from myoedge.readers.common.labels import listed

NINAPRO_OFFSETS = {1: 0, 2: 12, 3: 29}  # its 52 movements are commonly numbered so


def _noted(recording: Recording, note: str) -> Recording:
    progress.say(f"{recording.name}: {note}")
    return dataclasses.replace(recording, notes=[*recording.notes, note])


def _keys(names: Sequence[str]) -> list[str]:
    return [re.sub(r"\b(s?emg)\b|[\W_]", "", key_of(name).replace("_", " ")) or key_of(name) for name in names]


def _are_merely_counted(names: Sequence[str]) -> bool:
    """As with EMG1, EMG2... or ch0, ch1...: such names say nothing but the order."""
    parts = [re.fullmatch(r"(\D*)(\d{1,5})", key) for key in _keys(names)]
    numbers = [int(part[2]) for part in parts if part]
    is_one_series = len({part[1] for part in parts if part}) == 1
    return is_one_series and numbers in ([n + first for n in range(len(names))] for first in (0, 1))


def _with_channels(recording: Recording, wanted: Sequence[str], whose: str, *, may_drop: bool) -> Recording:
    own = recording.channel_names
    own_keys, wanted_keys = _keys(own), _keys(wanted)
    if not own or not wanted or own_keys == wanted_keys:
        return recording
    missing = [name for name, key in zip(wanted, wanted_keys, strict=True) if key not in own_keys]
    are_distinct = len(set(own_keys)) == len(own) and len(set(wanted_keys)) == len(wanted)
    is_in_given_order = list(recording.picked) != sorted(recording.picked)
    has_right_count = len(own) == len(wanted) or (may_drop and not recording.picked and not _are_merely_counted(wanted))
    renamed = dataclasses.replace(recording.conventions, channels=tuple(wanted))
    if not missing and are_distinct and has_right_count and not is_in_given_order:
        emg = table([recording.emg[:, own_keys.index(key)] for key in wanted_keys], [1.0] * len(wanted))
        found = dataclasses.replace(recording, emg=emg, grids=(), wraps=False, conventions=renamed)
        return _noted(found, f"Its EMG columns were matched by name to those of {whose}: {listed(wanted)}.")
    are_counted = [_are_merely_counted(names) for names in (own, wanted)]
    if len(own) == len(wanted) and (recording.picked or any(are_counted) or len(own) == 1):
        found = dataclasses.replace(recording, conventions=renamed)
        note = f"Its EMG columns ({listed(own)}) are taken in order for those of {whose} ({listed(wanted)})."
        return found if all(are_counted) else _noted(found, note)
    if (missing or len(own) == len(wanted)) and not any(are_counted):
        lacking = f"it lacks the EMG of {whose} called {listed(missing)}" if missing else f"it is unlike {whose}"
        raise recording.error(f"{lacking}, and has {listed(own)}", "rename them, or list them in order with --emg")
    return recording  # the count differs, which the caller says


def _check_unit(recording: Recording, wanted: Unit | None, whose: str) -> None:
    if wanted and (own := recording.conventions.unit) and own != wanted:
        raise recording.error(f"its EMG is in {own}, and that of {whose} in {wanted}", "say the right one with --unit")


def _relabelled(recording: Recording, labels: Mapping[int, str], names: Mapping[int, str]) -> Recording:
    """`labels` has the label for each of its numbers, and `names` numbers the labels anew."""
    number_of = {key_of(label): number for number, label in names.items() if number != REST}
    changes = {old: number_of[key_of(label)] for old, label in labels.items() if old != REST}
    if recording.gesture is None or all(old == new for old, new in changes.items()):
        return recording
    distinct, places = np.unique(recording.gesture, return_inverse=True)
    gesture = np.array([changes.get(int(old), REST) for old in distinct])[places]
    rest = {REST: recording.conventions.gestures[REST]} if REST in recording.conventions.gestures else {}
    conventions = dataclasses.replace(recording.conventions, gestures=unusual(names) | rest)
    return dataclasses.replace(recording, gesture=gesture, conventions=conventions, exercise=None)


def _offsets(recordings: Sequence[Recording]) -> dict[int, int]:
    """For each Ninapro exercise, what keeps its movements apart from those of the others."""
    numbers: dict[int, set[int]] = {}
    for recording in recordings:
        if recording.exercise is not None:
            numbers.setdefault(recording.exercise, set()).update(recording.gesture_names.keys() - {REST})
    if sum(map(len, numbers.values())) == len(set().union(*numbers.values())):
        return dict.fromkeys(sorted(numbers), 0)
    offsets = {}
    top = 0
    for exercise, own in sorted(numbers.items()):
        offsets[exercise] = max(top, NINAPRO_OFFSETS.get(exercise, 0))
        top = offsets[exercise] + max(own, default=0)
    added = ", ".join(f"{offset} to those of exercise {exercise}" for exercise, offset in offsets.items() if offset)
    progress.say(f"Ninapro's exercises share their labels, so to keep the movements apart this adds {added}.")
    return offsets


def _labels(recording: Recording, offsets: Mapping[int, int]) -> dict[int, str]:
    offset = 0 if recording.exercise is None else offsets.get(recording.exercise, 0)
    return {n: str(n + offset) if label == str(n) != "0" else label for n, label in recording.gesture_names.items()}


def _with_gestures(
    recordings: Sequence[Recording], known: Mapping[int, str], offsets: Mapping[int, int]
) -> tuple[list[Recording], dict[int, str]]:
    labels = [_labels(recording, offsets) for recording in recordings]
    pairs = {(n, key_of(label)) for some in (known, *labels) for n, label in some.items() if n != REST}
    names = dict(known)
    agree = len(pairs) == len(dict(pairs)) == len({key for _, key in pairs})
    if agree and not any(offsets.values()):
        names = {n: label for some in labels for n, label in some.items() if n != REST} | names
    names = numbered([label for some in labels for n, label in some.items() if n != REST], names)
    return [_relabelled(one, own, names) for one, own in zip(recordings, labels, strict=True)], unusual(names)


def with_channels_of(recording: Recording, model: Model) -> Recording:
    found = _with_channels(recording, model.conventions.channels, "the model", may_drop=True)
    _check_unit(found, model.conventions.unit, "the model")
    return found


def may_suit(recording: Recording, model: Model) -> bool:
    """By its rate and its count of channels. A model that knows their names can pick its own from more."""
    spare = recording.channels - model.signal.channels
    has_channels = spare == 0 or (spare > 0 and bool(model.conventions.channels))
    return has_channels and is_same_rate(recording.rate_hz, model.signal.rate_hz)


def for_model(recording: Recording, model: Model) -> Recording:
    """With the model's channels and its numbers for the gestures. Refused if the model cannot decode it."""
    kept = model.conventions
    found = with_channels_of(recording, model)
    model.signal.check_stream(found.name, found.channels, found.rate_hz, found.acc_channels)
    if model.target != Target.GESTURE:
        return found
    if kept.exercises and found.exercise not in (None, *kept.exercises):
        note = f"It is of Ninapro's exercise {found.exercise}, whose movements the model has not learnt."
        found = dataclasses.replace(_noted(found, note), exercise=None)
    return _with_gestures([found], model.gesture_names, kept.exercises)[0][0]


def _check_labels(recording: Recording, model: Model) -> None:
    movements = {key_of(label) for number, label in model.gesture_names.items() if number != REST}
    own = recording.gesture_names
    if (rest := recording.conventions.gestures.get(REST)) and key_of(rest) in movements:
        raise recording.error(f"its rest, {rest}, is a movement to the model", "train again with that --rest")
    strange = [label for number, label in own.items() if number != REST and key_of(label) not in movements]
    if strange and (model.conventions.gestures or recording.conventions.gestures):
        progress.say(f"{recording.name}: The model knows {listed(sorted(movements))}, and not {listed(strange)}.")


def together(
    recordings: Sequence[Recording], target: Target, model: Model | None
) -> tuple[list[Recording], Conventions]:
    """Recordings that agree, and what they have in common. A model decides, or else the first with names."""
    if model is None:
        named = next((one for one in recordings if one.channel_names), recordings[0])
        scaled = next((one for one in recordings if one.conventions.unit), recordings[0])
        found = [_with_channels(one, named.channel_names, named.name, may_drop=False) for one in recordings]
        for recording in found:
            _check_unit(recording, scaled.conventions.unit, scaled.name)
        every = [one.conventions for one in found]
        kept = Conventions(
            named.channel_names,
            scaled.conventions.unit,
            next(({REST: own.gestures[REST]} for own in every if REST in own.gestures), {}),
            tuple(sorted({label for own in every for label in own.ignored})),
            every[0].mvc if all(own.mvc == every[0].mvc for own in every) else {},
            every[0].names,
            _offsets(found) if target == Target.GESTURE else {},
            every[0].columns,
        )
    else:
        found, kept = list(recordings), model.conventions
    if target != Target.GESTURE:
        return found, dataclasses.replace(kept, gestures={})
    if model is None:
        found, names = _with_gestures(found, {}, kept.exercises)
    else:
        for recording in found:
            _check_labels(recording, model)
        found, names = _with_gestures(found, model.gesture_names, {})
    return found, dataclasses.replace(kept, gestures=kept.gestures | names)
