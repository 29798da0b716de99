"""What the columns of a text table mean, whoever wrote it."""

import contextlib
import itertools
from pathlib import Path

import numpy as np

from myoedge.edge.common.files import encoding_of, read_head
from myoedge.edge.model import is_same_rate
from myoedge.edge.model.conventions import key_of
from myoedge.edge.recording import Recording
from myoedge.readers.common import clock
from myoedge.readers.common.assembly import assemble
from myoedge.readers.common.columns import Column, counts_or_switches, role_by_name
from myoedge.readers.common.reading import Reading
from myoedge.readers.text import cells, delimited, headers, monitor, openbci, opensignals, preamble, vicon
from myoedge.readers.text.cells import Kind
from myoedge.readers.text.delimited import Table
from myoedge.readers.text.layout import Layout, layout_of
from myoedge.readers.text.lines import ENCODING_BYTES, head_of, lines_of

LEAST_ROWS = 50


def _label_columns(reading: Reading, layout: Layout, columns: list[Column]) -> list[int]:
    asked = reading.asked("gesture")
    return [
        n
        for n, column in enumerate(columns)
        if (
            (asked and asked in (str(n + 1), column.name.lower(), column.heading.lower()))
            or (not reading.hints.gesture and role_by_name(column.name) == "gesture")
        )
        and layout.kinds[n] != Kind.STAMP
    ]


def _take_labels(reading: Reading, column: Column, words: list[str], decimal: str) -> None:
    if len(words) >= delimited.MAX_WORDS:
        column.role, column.values = "other", np.full(len(column.values), np.nan)
        reading.note(f"The column {column.name} has too many different values to be labels.")
    elif set(map(cells.kind_of, words)) <= {Kind.NUMBER, Kind.EMPTY if "0" in map(key_of, words) else Kind.NUMBER}:
        # Beside a 0, "None" is a missing label; else it is a word.
        numbers = np.array([*(cells.number(word, decimal) for word in words), np.nan])
        column.values = numbers[np.nan_to_num(column.values, nan=-1).astype(int)]
    else:
        column.words = tuple(words)


def _fill(reading: Reading, layout: Layout, table: Table, columns: list[Column]) -> None:
    for n, (column, kind) in enumerate(zip(columns, layout.kinds, strict=True)):
        column.values = table.values[:, n]
        if n in table.words:
            _take_labels(reading, column, table.words[n], layout.decimal)
        if kind == Kind.STAMP:
            midnights = np.cumsum(np.diff(column.values, prepend=np.nan) < -clock.DAY_S / 2)
            column.values, column.unit, column.role = column.values + clock.DAY_S * midnights, clock.WALL_CLOCK, "time"
        elif kind in (Kind.TEXT, Kind.EMPTY) and np.isnan(column.values).all():
            column.role = "other"
        elif (
            not role_by_name(column.name) and clock.epoch_unit_s(column.values) and column.values[-1] > column.values[0]
        ):
            column.role = "time"


def _clock_rates(reading: Reading, table: Table, clocks: list[Column], stated_hz: float | None) -> dict[Column, float]:
    rates_hz: dict[Column, float] = {}
    for column in clocks:
        timing = None if rates_hz and column.unit == clock.WALL_CLOCK else clock.timing_from(column)
        if timing is None:
            continue
        rates_hz[column] = timing.rate_hz
        if stated_hz and is_same_rate(stated_hz, timing.rate_hz):
            rates_hz[column] = stated_hz
        elif stated_hz and len(clocks) == 1:
            is_exact = not timing.guessed_unit and column.unit != clock.WALL_CLOCK
            rates_hz[column] = timing.rate_hz if is_exact else stated_hz
            reading.note(
                f"Its heading says {stated_hz:g} Hz, but its times {timing.rate_hz:.5g} Hz; "
                f"{rates_hz[column]:.5g} was taken, unless --rate."
            )
        elif timing.guessed_unit and not reading.hints.rate_hz:
            reading.note(timing.guess_in_words)
        if len(timing.jumps):
            line = table.lines[timing.jumps[0]]
            reading.note(
                f"Time jumps {len(timing.jumps)} time(s), first at line {line}; the samples were joined there."
            )
    return rates_hz


def _time(reading: Reading, layout: Layout, table: Table, columns: list[Column]) -> None:
    """Each column without a rate of its own follows the nearest clock on its left, or else the comments."""
    clocks = [column for column in columns if column.likely_role == "time"]
    clocks.sort(key=lambda column: column.unit == clock.WALL_CLOCK)  # a computer's stamps are the last resort
    is_in_streams = sum(column.unit != clock.WALL_CLOCK for column in clocks) > 1
    if is_in_streams or len({column.rate_hz for column in columns} - {None}) > 1:  # slower ones end in empty cells
        for column in columns:
            column.values = column.values[: len(column.values) - np.isfinite(column.values[::-1]).argmax()]
    preamble.describe_delsys(reading, layout, columns)
    stated_hz = preamble.rate_hz(layout)
    first = columns[0]
    is_nameless = first.title == "" or first.name.lower() in ("", "unnamed: 0")
    if not (clocks or stated_hz or reading.hints.rate_hz) and is_nameless and clock.is_like_seconds(first.values):
        first.role, clocks = "time", [first]
        reading.note("Its first column was taken for time; --rate overrides that.")
    rates_hz = _clock_rates(reading, table, clocks, stated_hz)
    rate_hz = next(iter(rates_hz.values()), stated_hz)
    for column in columns:
        rate_hz = rates_hz.get(column, rate_hz)
        column.rate_hz = column.rate_hz or rate_hz


def _note_missing_values(reading: Reading, table: Table, recording: Recording) -> None:
    for at in range(0, recording.samples, 10_000):
        if len(gaps := np.flatnonzero(np.isnan(recording.emg[at : at + 10_000]).any(axis=1))):
            line = table.lines[min(at + gaps[0], len(table.lines) - 1)]
            return reading.note(f"EMG values are missing, first in line {line}.")
    return None


def read(reading: Reading, source: Path | None = None) -> Recording:
    """`source` has the text, where that is not the file itself."""
    lines = monitor.as_table(reading, vicon.devices_alone(reading, lines_of(reading.path, source or reading.path)))
    head = head_of(lines)
    is_openbci = bool(head) and openbci.is_its(reading, head)
    layout = openbci.layout_in(reading, head) if is_openbci else layout_of(reading, [line for _, line in head])
    columns = headers.columns_in(layout)
    rows = itertools.chain(head[len(layout.preamble) :], lines)
    idle = [n for n, column in enumerate(columns) if role_by_name(column.name) == "other" and not reading.hints.emg]
    table = delimited.read(reading, rows, layout, _label_columns(reading, layout, columns), idle)
    _fill(reading, layout, table, columns)
    words = [word for column in columns for word in column.words if not word.isascii()]
    if words and encoding_of(read_head(source or reading.path, ENCODING_BYTES)) == "cp1252":
        reading.note(
            f"It names no encoding, and was read as Western European; if {words[0]!r} is wrong, save it as UTF-8."
        )
    elif any("\ufffd" in word for word in words):
        reading.note("Its labels are in an unknown encoding, and so garbled and perhaps mixed up; save it as UTF-8.")
    if is_openbci:
        openbci.describe(reading, layout, table, columns)
    elif vicon.is_its(layout):
        vicon.describe(layout, columns)
    elif opensignals.is_its(layout):
        opensignals.describe(reading, layout, columns)
    if not (is_openbci and columns[0].rate_hz):
        _time(reading, layout, table, columns)
    if unit := preamble.unit(layout):
        for column in columns:
            if not column.unit and column.likely_role in ("emg", "channel", None):
                column.unit = "" if counts_or_switches(column.values) and not role_by_name(column.name) else unit
    recording = assemble(reading, columns)
    _note_missing_values(reading, table, recording)
    return recording


def holds_a_table(path: Path) -> bool:
    """And is not, say, a note beside the recordings."""
    with contextlib.closing(lines_of(path, path)) as lines:
        digits = [any(map(str.isdigit, line)) for _, line in head_of(lines)]
    return sum(digits) > max(LEAST_ROWS, 0.7 * len(digits))
