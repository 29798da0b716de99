"""A small file of dated rows for the follow-up visit. It is bounded by counting, so a wrong date deletes nothing."""

import contextlib
import dataclasses
import datetime
import json
import secrets
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

from myoedge.edge.common import schema
from myoedge.edge.common.dates import Calendar, Now
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import locked, read_text, write_private

VERSION = 2
KEPT_DAYS = 90  # These are days on which the wearer has a row, however far apart.
MAX_ROWS = 2000  # of one wearer, in case the date never changes
MAX_BYTES = 64_000_000
MAX_ROW_BYTES = 2000
MAX_NUMBER = 1e12
FORGETTING_S = 180  # The loop may still hold a minute's counts of a wearer who has just been deleted.


@dataclasses.dataclass
class Row:
    """What every row has."""

    date: str  # as in 2026-03-01
    wearer: str  # their code in the profiles; empty for a model that is no profile
    _: dataclasses.KW_ONLY
    # While the date is only the board's guess, these two say when the row began.
    boot: str = ""
    uptime_s: int = 0

    @property
    def slot(self) -> Hashable | None:
        """Rows with the same slot are joined. A row with none stays by itself."""
        return None

    def joined(self, later: Self) -> Self:
        return later


R = TypeVar("R", bound=Row)


class _NewerError(InputError):
    """The file is of a later format, and must be left alone."""


def _dated(row: R, now: Now) -> R:
    """A date that has become known also tells the dates since the board was switched on."""
    if now.is_guess or row.boot != now.boot or not 0 <= row.uptime_s <= now.uptime_s:
        return row
    began = now.time - datetime.timedelta(seconds=now.uptime_s - row.uptime_s)
    return dataclasses.replace(row, date=began.date().isoformat(), boot="", uptime_s=0)


def joined(rows: Iterable[R]) -> list[R]:
    found: dict[Hashable, R] = {}
    for number, row in enumerate(rows):
        slot = number if row.slot is None else row.slot
        found[slot] = found[slot].joined(row) if slot in found else row
    return list(found.values())


def _bounded(rows: list[R]) -> list[R]:
    """Each wearer's newest rows, by the order in which they were written."""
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
    """Raises ValueError for a row that a report could not show."""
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
    """Any process may read it, and any may change it, in turn."""

    def __init__(self, path: Path, kind: type[R], calendar: Calendar | None = None) -> None:
        self.path = path
        self.kind = kind
        self.calendar = calendar or Calendar(path.parent)

    def _load(self) -> tuple[list[R], dict[str, float]]:
        """The rows, and when each wearer was deleted who has just been."""
        if not self.path.exists():
            return [], {}
        text = read_text(self.path, MAX_BYTES)
        try:
            stored: Any = json.loads(text)
            if (version := stored["version"]) <= VERSION:
                now = self.calendar.now()
                rows = joined(_dated(parse_row(self.kind, row), now) for row in stored["rows"])
                return rows, schema.parse(dict[str, float], stored.get("deleted", {}))
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"{self.path} is damaged ({reason(error)}); it will be set aside.") from error
        raise _NewerError(f"{self.path} has format {version}, newer than this myoedge; upgrade myoedge.")

    def _load_to_change(self) -> tuple[list[R], dict[str, float]]:
        """A damaged file is set aside, so that it is neither lost nor in the way."""
        try:
            return self._load()
        except _NewerError:
            raise
        except InputError:
            with contextlib.suppress(OSError):
                self.path.rename(self.path.with_suffix(f".damaged-{secrets.token_hex(2)}"))
            return [], {}

    def read(self) -> list[R]:
        """In the order in which they began."""
        return self._load()[0]

    def stamped(self, row: R) -> R:
        """The row with today's date."""
        now = self.calendar.now()
        boot, uptime_s = (now.boot, int(now.uptime_s)) if now.is_guess else ("", 0)
        return dataclasses.replace(row, date=now.time.date().isoformat(), boot=boot, uptime_s=uptime_s)

    def _edit(self, edit: Callable[[list[R], dict[str, float]], list[R]]) -> None:
        with locked(self.path.with_suffix(".lock")):
            rows, deleted = self._load_to_change()
            now_s = self.calendar.host.uptime_s()
            deleted = {wearer: at_s for wearer, at_s in deleted.items() if 0 <= now_s - at_s < FORGETTING_S}
            rows = _bounded(joined(edit(rows, deleted)))
            stored = {"version": VERSION, "rows": list(map(as_json, rows)), "deleted": deleted}
            write_private(self.path, json.dumps(stored).encode())

    def add(self, *new: R) -> None:
        self._edit(lambda rows, deleted: rows + [row for row in new if row.wearer not in deleted])

    def change(self, change: Callable[[list[R]], list[R]]) -> None:
        def edit(rows: list[R], deleted: dict[str, float]) -> list[R]:
            for row in (rows := change(rows)):
                deleted.pop(row.wearer, None)
            return rows

        self._edit(edit)

    def forget(self, wearer: str) -> None:
        def edit(rows: list[R], deleted: dict[str, float]) -> list[R]:
            deleted[wearer] = self.calendar.host.uptime_s()
            return [row for row in rows if row.wearer != wearer]

        self._edit(edit)
