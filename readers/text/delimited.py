"""The rows of a text table as numbers, with little of it in memory however long it is."""

import contextlib
import itertools
import re
import tempfile
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.model.conventions import REST
from myoedge.readers.common.limits import check_size
from myoedge.readers.common.reading import Reading
from myoedge.readers.text import cells
from myoedge.readers.text.cells import Kind
from myoedge.readers.text.layout import Layout, cells_of, has_more
from myoedge.readers.text.lines import Line

CHUNK_VALUES = 200_000  # parsed at a time
MAX_STRAYS, STRAY_SHARE = 5, 0.01  # past these, the table has another shape than it seemed
MAX_WIDTH_OF_FEW_ROWS = 520  # a grid's snippet may be wider than long
MAX_WORDS = 4096  # a column with more different ones holds no labels
SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|mean|average):?")
DATED = re.compile(r"(?i)\w*date\w*=")  # Of a heading that comes again, only such a line may differ.

Row = tuple[int, list[Any]]


@dataclass
class Table:
    """The values of a text file."""

    values: Array
    lines: Array  # the line of the file for each row
    words: dict[int, list[str]]  # of the columns of labels, whose values are places in these lists


class _Words(dict[str, float]):
    """Gives each new word the next place. One that usually marks an empty cell is a label if it is called rest."""

    def __init__(self, rest: str) -> None:
        self._blanks = cells.MISSING - {"none", rest.strip().lower() or "none"}

    def __missing__(self, word: str) -> float:
        if word.lower() in self._blanks or len(self) >= MAX_WORDS:
            return np.nan
        self[word] = len(self)
        return self[word]


def _if_a_number(decimal: str) -> Callable[[str], float]:
    """For a column that starts empty, and may go on with anything."""

    def convert(cell: str) -> float:
        with contextlib.suppress(ValueError):
            return cells.number(cell, decimal) if cell else np.nan
        return np.nan

    return convert


def _parse(reading: Reading, rows: list[Row], layout: Layout, idle: Collection[int]) -> Array:
    if layout.decimal == ".":
        with contextlib.suppress(ValueError):
            return np.array([row for _, row in rows], float)
    out = np.empty((len(rows), len(layout.kinds)))
    for values, (number, row) in zip(out, rows, strict=True):
        for n, cell in enumerate(row):
            try:
                values[n] = cells.number(cell, layout.decimal, layout.units[n]) if isinstance(cell, str) else cell
            except ValueError:
                if n in idle:
                    values[n] = np.nan
                    continue
                what = f"a number in {layout.units[n]}" if layout.units[n] else "a number"
                place = f"{reading.path}, line {number}, column {n + 1}"
                raise InputError(f"{place}, holds {cell[:20]!r}, which is not {what}; correct or empty it.") from None
    return out


def _is_stray(line: str, row: list[str], layout: Layout) -> bool:
    """A message among the samples; in a bare log, a broken line too."""
    if len(row) == len(layout.kinds) > 1:
        return False
    is_message = not any(map(str.isdigit, line)) and row[0].lower() not in (*cells.MISSING, "inf", "-inf")
    return is_message or (len(row) != len(layout.kinds) and not layout.headers)


def _rows(reading: Reading, lines: Iterator[Line], layout: Layout) -> Iterator[Row]:
    width = len(layout.kinds)
    above = {line for line in layout.preamble if any(map(str.isalpha, line))}
    dated = tuple(match[0] for match in map(DATED.match, above) if match)
    again = strays = first_stray = 0
    for (number, line), following in itertools.pairwise(itertools.chain(lines, [(0, "")])):
        row = cells_of(line, layout.separator)
        is_whole = len(row) >= width and (layout.is_ragged or not has_more(row, width))
        if line in above or (dated and line.startswith(dated)):
            again = again or number
        elif line.lstrip().startswith(("#", "%")) and (not is_whole or (width == 1 and line[1:2] in " #%")):
            continue
        elif not following[0] and any(map(SUMMARY.fullmatch, row)):
            reading.note(f"Line {number} sums up the others, and was left out.")
        elif is_whole and (width > 1 or line.startswith("#") or not _is_stray(line, row, layout)):
            yield number, row[:width]
        elif len(row) < width and not following[0]:
            reading.note(f"The file is cut short in line {number}, which was left out.")
        elif _is_stray(line, row, layout) and strays < MAX_STRAYS + number * STRAY_SHARE:
            strays, first_stray = strays + 1, first_stray or number
        else:
            raise InputError(
                f"{reading.path}, line {number}, has {len(row)} cells where others have {width}; correct it."
            )
    if strays:
        reading.note(f"{strays} line(s) hold no whole sample and were left out, the first being line {first_stray}.")
    if again:
        reading.note(f"Its heading comes again in line {again}, as after a restart; the samples were joined there.")


def read(
    reading: Reading, lines: Iterator[Line], layout: Layout, labels: Collection[int], idle: Collection[int]
) -> Table:
    """`lines` start with the first row. The columns in `labels` may hold words, and those in `idle` anything."""
    width = len(layout.kinds)
    words = {n: _Words(reading.hints.rest or reading.remembered.gestures.get(REST, "")) for n in labels}
    by_kind: dict[Kind, Callable[[str], float]] = {
        Kind.TEXT: lambda _: np.nan,
        Kind.STAMP: cells.seconds,
        Kind.EMPTY: _if_a_number(layout.decimal),
    }
    converters = {n: by_kind[kind] for n, kind in enumerate(layout.kinds) if kind in by_kind}
    converters |= {n: known.__getitem__ for n, known in words.items()}
    rows = _rows(reading, lines, layout)
    numbers = []
    with tempfile.TemporaryFile() as file:
        while chunk := list(itertools.islice(rows, CHUNK_VALUES // width + 1)):
            for n, convert in converters.items():
                for _, row in chunk:
                    row[n] = convert(row[n])
            file.write(_parse(reading, chunk, layout, idle).tobytes())
            numbers.append(np.array([number for number, _ in chunk], np.int32))
            check_size(reading.path, file.tell() / 8)
        if not numbers:
            raise InputError(f"{reading.path} has no rows of numbers; check the file.")
        if width > MAX_WIDTH_OF_FEW_ROWS and width > file.tell() / 8 / width:
            raise InputError(f"{reading.path} has more columns than rows; store one sample a line, and not a channel.")
        file.flush()
        values = np.asarray(np.memmap(file, float, "r")).reshape(-1, width)
    return Table(values, np.concatenate(numbers), {n: list(known) for n, known in words.items()})
