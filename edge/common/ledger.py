"""A small file of dated rows that keeps the last three months, for the follow-up visit."""

import contextlib
import dataclasses
import datetime
import json
import secrets
from pathlib import Path
from typing import Any, Generic, TypeVar

from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_text, write_private

VERSION = 1
KEPT_DAYS = 90


@dataclasses.dataclass
class Row:
    """What every row has."""

    date: str  # as in 2026-03-01
    wearer: str  # their code in the profiles; empty for a model that is no profile


R = TypeVar("R", bound=Row)


class _NewerError(InputError):
    """The file is of a later format, and must be left alone."""


class Ledger(Generic[R]):
    """One process writes it, and any may read."""

    def __init__(self, path: Path, kind: type[R]) -> None:
        self._path = path
        self._kind = kind

    def read(self) -> list[R]:
        if not self._path.exists():
            return []
        text = read_text(self._path)
        try:
            stored: Any = json.loads(text)
            if (version := stored["version"]) <= VERSION:
                return [schema.parse(self._kind, row) for row in stored["rows"]]
        except (ValueError, TypeError, KeyError, RecursionError) as error:
            raise InputError(f"{self._path} is damaged ({reason(error)}); it will be set aside.") from error
        raise _NewerError(f"{self._path} has format {version}, newer than this myoedge; upgrade myoedge.")

    def read_to_add(self) -> list[R]:
        """A damaged file is set aside, so that it is neither lost nor in the way."""
        try:
            return self.read()
        except _NewerError:
            raise
        except InputError:
            with contextlib.suppress(OSError):
                self._path.rename(self._path.with_suffix(f".damaged-{secrets.token_hex(2)}"))
            return []

    def write(self, rows: list[R], today: datetime.date) -> None:
        first = (today - datetime.timedelta(KEPT_DAYS - 1)).isoformat()
        kept = [dataclasses.asdict(row) for row in sorted(rows, key=lambda row: row.date) if row.date >= first]
        write_private(self._path, json.dumps({"version": VERSION, "rows": kept}).encode())
