"""Labels as people keep them, as the numbers that decoders learn: 0 is rest."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.text import shown
from myoedge.edge.model.conventions import REST, is_number, key_of, numbered, rest_among, unusual
from myoedge.readers.common import filenames
from myoedge.readers.common.reading import Reading

NO_REST = "none"  # as --rest, for recordings that have none
MAX_LISTED = 12
RARE_IN = 100  # samples
ROUNDING = 0.02  # formats that store scaled integers miss whole numbers by less


class Gestures(NamedTuple):
    """A recording's labels."""

    numbers: Array
    counted: Array | None  # None if every sample is
    names: dict[int, str]
    ignored: tuple[str, ...]


def listed(labels: Sequence[str]) -> str:
    return ", ".join(labels[:MAX_LISTED]) + (", ..." if len(labels) > MAX_LISTED else "")


def _shortest_last(label: str) -> tuple[int, str]:
    return -len(label), label


def from_name(reading: Reading, *, has_labels: bool) -> tuple[str | None, dict[str, str]]:
    """The pattern that applies to the file's name, and the labels that it finds there."""
    if pattern := reading.hints.names:
        if not (found := filenames.labels_in(reading.path, pattern)):
            raise InputError(
                f"The name of {reading.path} does not fit --names {pattern!r}; put * for what varies, or move it away."
            )
        return pattern, found
    pattern = reading.remembered.names or filenames.USUAL
    if has_labels or not (found := filenames.labels_in(reading.path, pattern)):
        return None, {}
    reading.note(f"Its labels were taken from its name, as with --names {pattern!r}.")
    return pattern, found


def _rest(reading: Reading, keys: Mapping[str, str], own: str | None) -> str | None:
    """The label of rest; None if nothing says that it is other than 0."""
    given, remembered = reading.hints.rest, reading.remembered.gestures.get(REST)
    if given is not None:
        key = key_of(given)
        if key in keys or len(keys) == 1 or key in (NO_REST, key_of(remembered or "0")):
            reading.used.add("rest")
        return keys.get(key, key)
    if own is not None:
        return own
    if remembered is not None and (is_number(remembered) or remembered == NO_REST or key_of(remembered) in keys):
        return remembered
    word = rest_among(keys.values()) or "0"
    if key_of(word) not in ("0", "rest"):
        reading.note(f"The label {word!r} was taken for rest; --rest overrides that.")
    return None if word == "0" else word


def _ignored(reading: Reading, keys: Mapping[str, str]) -> tuple[str, ...]:
    given, remembered = tuple(map(key_of, reading.hints.ignored)), reading.remembered.ignored
    reading.used |= {f"ignore {key}" for key in given if key in keys or key in remembered or len(keys) == 1}
    if not given and (present := [key for key in remembered if key in keys]):
        reading.note(f"Samples labelled {listed(present)} are left out, as in the model's recordings.")
    return given or remembered


def gestures(reading: Reading, values: Array, words: Sequence[str], own: Mapping[int, str]) -> Gestures:
    """`values` are places in `words` if there are any, and else numbers, which `own` may name."""
    distinct, places = np.unique(np.where(np.isfinite(values), values, np.inf), return_inverse=True)
    known = distinct[np.isfinite(distinct)]
    if len(odd := known[np.abs(known - known.round()) > ROUNDING]):
        raise InputError(
            f"{reading.path} has the label {odd[0]:g}, which is not a whole number; "
            "correct it, or name another column with --gesture."
        )
    labels = [shown(words[n] if words else own.get(n, str(n)), " ").strip() for n in map(int, known.round())]
    keys = {
        key_of(label): key_of(label) if is_number(key_of(label)) else label
        for label in sorted(labels, key=_shortest_last)
    }
    ignored = _ignored(reading, keys)
    rest = _rest(reading, keys, own.get(REST))
    rest_key = key_of(rest or "0")
    movements = [label for key, label in keys.items() if key != rest_key and key not in ignored]
    names = numbered(movements, {n: label for n, label in own.items() if label in movements and n != REST})
    number_of = {key_of(label): number for number, label in names.items()}
    numbers = np.array([number_of.get(key_of(label), REST) for label in labels] + [REST])
    counted = np.array([key_of(label) not in ignored for label in labels] + [False])[places]
    if len(known) < len(distinct):
        reading.note(f"{(places == len(known)).sum()} samples have no label, and are left out.")
    present, counts = np.unique(numbers[places], return_counts=True)
    rare = [names[number] for number in present[counts == 1] if number != REST]
    if words and rare and len(places) > RARE_IN:
        reading.note(f"These labels mark one sample each, as a slip or an event would: {listed(rare)}.")
    stated = {} if rest is None else {REST: rest}
    return Gestures(numbers[places], None if counted.all() else counted, stated | unusual(names), ignored)
