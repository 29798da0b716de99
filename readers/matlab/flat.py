"""Structs, cells and arrays of any shape, as tables of samples x columns and the facts beside them."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.model.conventions import REST_WORDS
from myoedge.readers.common.columns import role_by_name
from myoedge.readers.common.labels import listed

MIN_VALUES = 50  # a smaller array holds settings
REST = "|".join(word.replace(" ", "_?") for word in REST_WORDS if word not in ("0", "none"))  # those two say too little
REST_NAME = re.compile(rf"(?<![^._])({REST})(?![^._])")
CHANNEL_COUNTS = ("nch", "nchan", "nbchan", "nchans", "nchannels", "numchannels", "channelcount")


@dataclass
class Table:
    """Samples x columns, perhaps joined from several trials."""

    values: Array
    lengths: tuple[int, ...]  # of the trials
    how: str = ""  # what was assumed about its shape


Flat = dict[str, Any]  # by names such as `emg.data`: a table, a number, text, or a list of those two


def plain_name(key: str) -> str:
    return re.sub(r"[\W_]", "", key.rpartition(".")[2])


def _from_three_dimensions(values: Array, siblings: dict[str, Any]) -> Table:
    """Trials are what has a label each. Of the rest the longest is time, and channels follow it or are the fewer."""
    counts = [v for key, v in siblings.items() if plain_name(key.lower()) in CHANNEL_COUNTS and np.isscalar(v)]
    labels = [len(v) for key, v in siblings.items() if role_by_name(key) == "gesture" and isinstance(v, np.ndarray)]
    *others, time = sorted(range(3), key=lambda axis: (values.shape[axis] not in labels, values.shape[axis]))
    channel, trial = min(
        (others, others[::-1]),
        key=lambda pair: (
            values.shape[pair[0]] not in counts,
            values.shape[pair[1]] not in labels,
            pair[0] if time == 0 else values.shape[pair[0]],
        ),
    )
    ordered = values.transpose(trial, time, channel)
    count, samples, width = ordered.shape
    how = f"{count} trials of {samples} samples x {width} channels"
    return Table(ordered.reshape(-1, width), (samples,) * count, how)


def _array(values: Array, siblings: dict[str, Any]) -> Any:
    if values.dtype.kind not in "fiub" or values.ndim > 3 or not values.size:
        return None
    if values.size <= MIN_VALUES:
        return values.ravel().tolist()
    if values.ndim == 3:
        return _from_three_dimensions(values, siblings)
    matrix = values.reshape(len(values), -1)
    matrix = matrix if len(matrix) >= matrix.shape[1] else matrix.T
    return Table(matrix, (len(matrix),))


def _are_channels(parts: list[Flat]) -> bool:
    """Cells that each hold one signal of the same length, and no gesture."""
    shapes = {value.values.shape for part in parts for value in part.values() if isinstance(value, Table)}
    keys = {plain_name(key) for part in parts for key in part} - {"label", "labels"}
    return len(shapes) == 1 and shapes.pop()[1] == 1 and "gesture" not in map(role_by_name, keys)


def _joined(parts: list[Flat]) -> Flat:
    are_channels = _are_channels(parts)
    found: Flat = {}
    for key in dict.fromkeys(key for part in parts for key in part):
        values = [part[key] for part in parts if key in part]
        tables = [value for value in values if isinstance(value, Table)]
        if not tables:
            are_alike = all(value == values[0] for value in values) and isinstance(values[0], list)
            found[key] = values[0] if are_alike else values
        elif len(tables) == 1:
            found[key] = tables[0]
        elif are_channels:
            found[key] = Table(np.hstack([t.values for t in tables]), tables[0].lengths, f"{len(tables)} channels")
        elif len({table.values.shape[1] for table in tables}) == 1:
            lengths = tuple(length for table in tables for length in table.lengths)
            found[key] = Table(np.vstack([t.values for t in tables]), lengths, f"{len(lengths)} trials")
        else:
            found |= {f"{key}{{{n}}}": table for n, table in enumerate(tables, 1)}
    return found


def flattened(value: Any, name: str = "", siblings: dict[str, Any] | None = None) -> Flat:
    if isinstance(value, dict):
        found: Flat = {}
        for key, item in value.items():
            found |= flattened(item, f"{name}.{key}".lower().removeprefix("."), value)
        return found
    if isinstance(value, list):
        return _joined([flattened(item, name, siblings) for item in value])
    value = _array(value, siblings or {}) if isinstance(value, np.ndarray) else value
    return {} if value is None else {name: value}


def _gestures(tables: dict[str, Table], key: str) -> tuple[str, dict[str, str]]:
    """If `key` is like `emg_rest`: the name without `rest`, and the gesture of each table that is named alike."""
    if not (rest := REST_NAME.search(key)):
        return key, {}
    before, after = key[: rest.start()], key[rest.end() :]
    alike = {one: re.fullmatch(f"{re.escape(before)}([^.]+){re.escape(after)}", one) for one in tables}
    width = tables[key].values.shape[1]
    found = {one: match[1] for one, match in alike.items() if match and tables[one].values.shape[1] == width}
    if set(found.values()) & {"data", "signal", "raw", "trial", "mvc"} or "emg" in map(role_by_name, found.values()):
        return key, {}  # a baseline beside the recording
    name = f"{before}emg" if before[-1:] in ("", ".") and not after else (before + after.lstrip("._")).strip("._")
    return name, {one: label for one, label in found.items() if role_by_name(label) in (None, "finger")}


def with_gestures_joined(flat: Flat) -> Flat:
    """Alike tables, of which one is named after rest, are a gesture each."""
    tables = {key: value for key, value in flat.items() if isinstance(value, Table)}
    found = dict(flat)
    for key in sorted(tables, key=lambda key: -tables[key].values.size):
        name, labels = _gestures(tables, key)
        if len(labels) > 1 and labels.keys() <= found.keys():
            parts = [found.pop(one) for one in labels]
            lengths = tuple(length for part in parts for length in part.lengths)
            how = f"the gestures {listed(list(labels.values()))}" + (parts[0].how and f", the first as {parts[0].how}")
            found[name] = Table(np.vstack([part.values for part in parts]), lengths, how)
            found.setdefault("gesture", [label for one, label in labels.items() for _ in tables[one].lengths])
    return found
