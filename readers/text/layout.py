"""Tells from a text table's first lines how it is separated, where its numbers start, and what each column holds."""

import csv
import itertools
import re
from collections import Counter
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import MAX_CHANNELS
from myoedge.readers.common.columns import column_called, counts_or_switches, rises, role_by_name
from myoedge.readers.common.reading import Reading
from myoedge.readers.text.cells import NUMBER, VALUES, Kind, kind_of, unit_of

SEPARATORS = ("\t", ";", "|", ",", " ")
ONE_COLUMN = "\n"
VALUE_SHARE = 1 / 4  # of a row's cells, for it to be data; the rest may be labels and notes
FITTING_SHARE = 0.6  # of the first row's cells must be of their column's kind; a slip in the rest is then named
HEADER_WITHIN = 3  # numbers so shortly before a row of names are part of the preamble
ENOUGH_ROWS = 50  # among so many decimals, one would start with 0


@dataclass
class Layout:
    """Of one table."""

    separator: str
    kinds: list[Kind]  # of each column
    units: list[str]  # where the cells carry them
    preamble: list[str]  # the lines above the numbers
    headers: list[list[str]]  # those of them, just above the numbers, that are as wide as they are
    decimal: str
    is_ragged: bool = False  # cells past the last column are dropped


def cells_of(line: str, separator: str) -> list[str]:
    if separator == " ":
        return line.split()
    if separator == ONE_COLUMN:
        return [line.strip(' \t",;')]
    cells = (
        next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else line.split(separator)
    )
    return [cell.strip() for cell in cells]


def _holds_values(row: list[str]) -> bool:
    kinds = Counter(map(kind_of, row[:64]))
    values = sum(kinds[kind] for kind in VALUES)
    return values > 0 and values >= VALUE_SHARE * (values + kinds[Kind.TEXT])


def _body(lines: list[str], separator: str) -> list[list[str]]:
    """The rows of values that have the commonest width."""
    if (
        separator == ","
        and sum(bool(re.fullmatch(r"\s*(-?\d+,\d+ +)+-?\d+,\d+\s*", x)) for x in lines) > len(lines) / 2
    ):
        return []  # decimal commas between spaces
    split = (cells_of(line, separator) for line in lines if separator == " " or separator in line)
    rows = [row for row in split if _holds_values(row)]
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    return [row for row in rows if len(row) == width]


def _is_one_column(reading: Reading, body: list[list[str]], above: str) -> bool:
    """Whether `64,58` is one number. A banner above it says nothing, so the digits decide."""
    if not all(re.fullmatch(r"-?(0|[1-9]\d*),\d+([eE][-+]?\d+)?", ",".join(row)) for row in body) or "," in above:
        return False
    if reading.hints.decimal:
        return reading.hints.decimal == ","
    if any(first == "-0" or re.match(r"0\d|\d+[eE]", second) for first, second in body):
        return True
    seconds = [second for _, second in body]
    changes = sum(this != that for this, that in itertools.pairwise(seconds))
    if not above or changes < len(body) / 4 or (len(body) >= ENOUGH_ROWS and max(map(len, seconds)) > 1):
        return False
    if role_by_name(above) == "emg" and (len(above.split()) <= 2 or above.endswith((")", "]"))):
        return True
    raise InputError(
        f"In {reading.path}, {','.join(body[0])} may be one number or two; "
        'add --decimal "," for one, or --decimal "." for two.'
    )


def _kinds(body: list[list[str]]) -> list[Kind]:
    found = []
    for cells in zip(*body, strict=True):
        kinds = Counter(kind for kind in map(kind_of, cells) if kind != Kind.EMPTY)
        found.append(kinds.most_common(1)[0][0] if kinds else Kind.EMPTY)
    return found


def has_more(row: list[str], width: int) -> bool:
    """Whether anything but a comment follows its last column."""
    return any(row[width:]) and not row[width].startswith("#")


def _fits(row: list[str], kinds: list[Kind]) -> bool:
    if len(row) < len(kinds) or has_more(row, len(kinds)) or row[0].endswith("="):
        return False
    pairs = [(kind_of(cell), kind) for cell, kind in zip(row, kinds, strict=False) if kind in VALUES]
    fitting = sum(own == kind for own, kind in pairs)
    return fitting > 0 and fitting >= FITTING_SHARE * sum(own != Kind.EMPTY for own, _ in pairs)


def _are_names(row: list[str]) -> bool:
    kinds = list(map(kind_of, row))
    return kinds.count(Kind.TEXT) >= max(2, len(row) / 2) and not set(kinds) & set(VALUES)


def _merely_counts(row: list[str], kinds: list[Kind], is_first: bool) -> bool:
    """As in `0,1,2`, `,0,1` or `time,1,2,3`."""
    numbers = [cell for cell in row if NUMBER.fullmatch(cell)]
    if numbers not in ([str(n + first) for n in range(len(numbers))] for first in (0, 1)):
        return False
    names_a_number = any(kind in VALUES and kind_of(cell) != kind for cell, kind in zip(row, kinds, strict=False))
    return names_a_number or len(numbers) >= (2 if is_first and len(numbers) == len(row) else 3)


def _counts_samples(row: list[str]) -> bool:
    """BIOPAC gives each channel's length under its name, and nothing under that of the time."""
    return not row[0] and all(re.fullmatch(r"(\d{2,}( samples)?)?", cell) for cell in row) and len(set(row)) == 2


def _start(rows: list[list[str]], kinds: list[Kind]) -> int | None:
    for n, row in enumerate(rows):
        before_names = any(_are_names(later) for later in rows[n + 1 : n + 1 + HEADER_WITHIN])
        is_under_names = n > 0 and len(rows[n - 1]) == len(row) and not rows[n - 1][0].startswith(("#", "%"))
        is_heading = _counts_samples(row) if is_under_names else _merely_counts(row, kinds, not n)
        if _fits(row, kinds) and not (before_names or is_heading):
            return n
    return None


def _decimal(reading: Reading, body: list[list[str]], separator: str) -> str:
    numbers = [cell for row in body for cell in (text.removesuffix(unit_of(text)).strip() for text in row)]
    numbers = [cell.strip("()-") for cell in numbers if kind_of(cell) == Kind.NUMBER]
    commas = [cell for cell in numbers if "," in cell]
    if given := reading.hints.decimal:
        if given == "." or commas or separator != ",":
            reading.used.add("decimal")
            return given
        return "."
    if commas and (
        any("." in cell for cell in numbers) or all(re.fullmatch(r"[1-9]\d{0,2}(,\d{3})+", cell) for cell in commas)
    ):
        raise InputError(
            f'In {reading.path}, the comma in {commas[0]} may mark decimals or thousands; add --decimal "," or ".".'
        )
    return "," if commas else "."


def _headers(preamble: list[str], separator: str, width: int) -> list[list[str]]:
    lines = (re.sub(r"(?i)^[#%]+ *((labels|columns) *:=? *)?", "", line) for line in reversed(preamble))
    rows = itertools.filterfalse(_counts_samples, (cells_of(line, separator) or [""] for line in lines))
    return list(itertools.takewhile(lambda row: abs(len(row) - width) <= 1 and len(row) >= min(2, width), rows))[::-1]


def _numbers(body: list[list[str]], column: int) -> Array:
    try:
        return np.array([row[column].replace(",", ".") for row in body], float)
    except ValueError:
        return np.zeros(0)


def _with_row_names(reading: Reading, headers: list[list[str]], body: list[list[str]]) -> list[list[str]]:
    """R and pandas may give no name to the rows' numbers. A logger may as well give none to its last column."""
    if not (headers and len(headers[-1]) == len(body[0]) - 1 and rises(_numbers(body, 0))):
        return headers
    names_a_clock = role_by_name(column_called(headers[-1][0], np.zeros(0)).name) in ("time", "other")
    is_shifted = rises(_numbers(body, 1)) if names_a_clock else not counts_or_switches(_numbers(body, -1))
    if not (is_shifted and any(row[-1] for row in body)):
        return headers
    reading.note("Its heading is one name short, so the names were taken to start at the second column.")
    return [[""] * (len(row) < len(body[0])) + row for row in headers]


def _no_table(reading: Reading, lines: list[str]) -> InputError:
    if not lines:
        return InputError(f"{reading.path} is empty; copy or export it again.")
    if len(lines) <= HEADER_WITHIN and any(role_by_name(cell) == "emg" for cell in re.split(r"[,;\t]", lines[0])):
        return InputError(f"{reading.path} has names of columns, but no rows of numbers; export it again.")
    return InputError(
        f"{reading.path} is not a recording: it has no rows of numbers; see docs/reference/recordings.md."
    )


def layout_of(reading: Reading, lines: list[str]) -> Layout:
    bodies = {separator: _body(lines, separator) for separator in SEPARATORS}
    most = max(map(len, bodies.values()))
    if most < 2:
        raise _no_table(reading, lines)
    separator, body = next((one, body) for one, body in bodies.items() if len(body) >= most / 2)
    if len(body[0]) > MAX_CHANNELS:
        raise InputError(
            f"{reading.path} has {len(body[0])} columns; store one sample a line, with a column for each channel."
        )
    first = next(n for n, line in enumerate(lines) if cells_of(line, separator) == body[0])
    above = lines[first - 1].strip() if first else ""
    if len(body[0]) == 1 or (separator == "," and len(body[0]) == 2 and _is_one_column(reading, body, above)):
        separator = ONE_COLUMN
    rows = [cells_of(line, separator) for line in lines]
    body = [row for row in rows if kind_of(row[0]) in VALUES] if separator == ONE_COLUMN else body
    kinds = _kinds(body[len(body) // 4 :])  # past any numbers of the preamble
    start = _start(rows, kinds)
    if start is None or sum(_fits(row[: len(kinds)], kinds) for row in rows[start:]) < (len(rows) - start) / 4:
        raise _no_table(reading, lines)
    body = [row for row in rows[start:] if len(row) == len(kinds)] or body
    units = [next(filter(None, map(unit_of, cells)), "") for cells in zip(*body, strict=True)]
    units = [unit if kind == Kind.MEASURE else "" for unit, kind in zip(units, kinds, strict=True)]
    headers = _with_row_names(reading, _headers(lines[:start], separator, len(kinds)), body)
    return Layout(separator, kinds, units, lines[:start], headers, _decimal(reading, body, separator))
