"""A small file of dated rows for the follow-up visit. Rows expire by count, so a wrong date deletes nothing."""

import contextlib
import dataclasses
import datetime
import glob
import json
import re
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from myoedge.edge.common import schema
from myoedge.edge.common.dates import Calendar, Now
from myoedge.edge.common.errors import InputError, NewerError, reason, too_new
from myoedge.edge.common.files import locked, read_text, write_private

VERSION = 2
KEPT_DAYS = 90  # Only days on which the wearer has a row count, however far apart they are.
MAX_ROWS = 2000  # Each wearer has this second bound, in case the date never changes.
MAX_BYTES = 64_000_000
MAX_ROW_BYTES = 2000
MAX_NUMBER = 1e9
STRAGGLING_S = 180  # The loop stores its last counts of a departed wearer within this time.


@dataclasses.dataclass
class Row:
    """The fields that every ledger row has."""

    date: str  # The date is spelt as in 2026-03-01.
    # The wearer is named by their code. Earlier releases left the code empty for a model that was no profile.
    wearer: str
    _: dataclasses.KW_ONLY
    # While the date is only the board's guess, `boot` and `uptime_s` say when the row began.
    boot: str = ""
    uptime_s: int = 0

    @property
    def slot(self) -> Hashable | None:
        """Return the key by which rows are merged, or None for a row that is never merged."""
        return None

    def joined(self, later: Self) -> Self:
        return later


R = TypeVar("R", bound=Row)


@dataclasses.dataclass
class _Content:
    """What a ledger's file holds besides its rows."""

    # `booted` holds the true start time of each boot that began with a guessed date.
    booted: dict[str, str] = dataclasses.field(default_factory=dict)
    # The loop may still hold a minute's counts of a wearer who has just been deleted or merged into another. `moved`
    # gives each such wearer the uptime of that change and their new code, if they have one.
    moved: dict[str, tuple[float, str | None]] = dataclasses.field(default_factory=dict)

    def dated(self, row: R, now: Now) -> R:
        """Replace a row's guessed date with the true one, once the time of the row's boot is known."""
        if row.boot == now.boot and not now.is_guess:
            began = now.time - datetime.timedelta(seconds=now.uptime_s)
            self.booted[row.boot] = began.replace(tzinfo=None).isoformat(timespec="seconds")
        if row.boot not in self.booted:
            return row
        began = datetime.datetime.fromisoformat(self.booted[row.boot]) + datetime.timedelta(seconds=row.uptime_s)
        return dataclasses.replace(row, date=began.date().isoformat(), boot="", uptime_s=0)


def joined(rows: Iterable[R]) -> list[R]:
    found: dict[Hashable, R] = {}
    for number, row in enumerate(rows):
        slot = number if row.slot is None else row.slot
        found[slot] = found[slot].joined(row) if slot in found else row
    return list(found.values())


def _moved(rows: Iterable[R], codes: dict[str, str | None]) -> list[R]:
    """Give rows the new wearer codes in `codes`. A new code of None drops that wearer's rows."""
    moved = ((row, codes.get(row.wearer, row.wearer)) for row in rows)
    return [dataclasses.replace(row, wearer=code) for row, code in moved if code is not None]


def _bounded(rows: list[R]) -> list[R]:
    """Keep each wearer's newest rows, going by the order of writing and not by date."""
    dates: defaultdict[str, set[str]] = defaultdict(set)
    counts: Counter[str] = Counter()
    kept = []
    for row in reversed(rows):
        own = dates[row.wearer]
        if (row.date in own or len(own) < KEPT_DAYS) and counts[row.wearer] < MAX_ROWS:
            own.add(row.date)
            counts[row.wearer] += 1
            kept.append(row)
    return kept[::-1]


def parse_row(kind: type[R], stored: object) -> R:
    """Parse one stored row. Raise ValueError for a row that a report could not show."""
    row = schema.parse(kind, stored)
    text = json.dumps(stored, ensure_ascii=False, allow_nan=False).encode()
    if len(text) > MAX_ROW_BYTES or datetime.date.fromisoformat(row.date).isoformat() != row.date:
        raise ValueError("a row is too long, or its date is not spelt as in 2026-03-01")
    numbers = [
        *vars(row).values(),
        *(n for part in vars(row).values() if isinstance(part, dict) for n in part.values()),
    ]
    if not all(0 <= number < MAX_NUMBER for number in numbers if isinstance(number, int | float)):
        raise ValueError("a row has an impossible number")
    return row


def as_json(row: Row) -> schema.Json:
    return {key: value for key, value in vars(row).items() if row.boot or key not in ("boot", "uptime_s")}


class Ledger(Generic[R]):
    """A file of rows that any process may read, and that processes change one at a time under a lock."""

    def __init__(self, path: Path, kind: type[R], calendar: Calendar | None = None) -> None:
        self.path = path
        self.kind = kind
        self.calendar = calendar or Calendar(path.parent)

    def _load(self) -> tuple[list[R], _Content]:
        if not self.path.exists():
            return [], _Content()
        text = read_text(self.path, MAX_BYTES)
        try:
            stored: Any = json.loads(text)
            if (version := stored["version"]) <= VERSION:
                now, content = self.calendar.now(), schema.parse(_Content, stored, ignore_unknown=True)
                return joined(content.dated(parse_row(self.kind, row), now) for row in stored["rows"]), content
        except (ValueError, TypeError, KeyError, RecursionError, OverflowError) as error:
            raise InputError(f"{self.path} is damaged ({reason(error)}); it will be set aside.") from error
        raise too_new(self.path, "totals", version)

    def _load_to_change(self) -> tuple[list[R], _Content]:
        """Load the ledger for editing. A damaged file is renamed, so that it is neither lost nor in the way."""
        try:
            return self._load()
        except NewerError:
            raise
        except InputError:
            with contextlib.suppress(OSError):
                self.path.rename(self.path.with_suffix(f".damaged-{secrets.token_hex(2)}"))
            return [], _Content()

    def read(self) -> list[R]:
        """Return the rows in the order in which they began."""
        return self._load()[0]

    def stamped(self, row: R) -> R:
        """Return the row with today's date."""
        now = self.calendar.now()
        boot, uptime_s = (now.boot, int(now.uptime_s)) if now.is_guess else ("", 0)
        return dataclasses.replace(row, date=now.time.date().isoformat(), boot=boot, uptime_s=uptime_s)

    def _edit(self, edit: Callable[[list[R], _Content], list[R]]) -> int:
        """Rewrite the file through `edit`, and return how many rows the bounds dropped."""
        with locked(self.path.with_suffix(".lock")):
            rows, content = self._load_to_change()
            now_s = self.calendar.host.uptime_s()
            content.moved = {code: move for code, move in content.moved.items() if 0 <= now_s - move[0] < STRAGGLING_S}
            kept = _bounded(rows := joined(edit(rows, content)))
            content.booted = dict(list(content.booted.items())[-MAX_ROWS:])
            stored = {"version": VERSION, "rows": list(map(as_json, kept))} | vars(content)
            write_private(self.path, json.dumps(stored).encode())
            return len(rows) - len(kept)

    def add(self, *new: R) -> None:
        self._edit(lambda rows, content: rows + _moved(new, {code: to for code, (_, to) in content.moved.items()}))

    def merge(self, incoming: Sequence[R], combine: Callable[[list[R], list[R]], list[R]]) -> int:
        """Merge rows from a backup. `combine` gets the stored rows, and the incoming rows with any corrected dates."""

        def edit(rows: list[R], content: _Content) -> list[R]:
            for row in incoming:
                content.moved.pop(row.wearer, None)
            now = self.calendar.now()
            return combine(rows, joined(content.dated(row, now) for row in incoming))

        return self._edit(edit)

    def store_dates(self) -> None:
        self._edit(lambda rows, _: rows)

    def hand_over(self, old: str, new: str | None) -> None:
        def edit(rows: list[R], content: _Content) -> list[R]:
            content.moved[old] = self.calendar.host.uptime_s(), new
            return _moved(rows, {old: new})

        self._edit(edit)

    def forget(self, wearer: str) -> None:
        self.hand_over(wearer, None)
        row = re.compile(rf'\{{[^{{}}]*"{re.escape(wearer)}"[^{{}}]*(\{{[^{{}}]*\}}?)?\}}?')
        for path in self.path.parent.glob(f"{glob.escape(self.path.stem)}.damaged-*"):
            write_private(path, row.sub("", read_text(path, MAX_BYTES)).encode())
