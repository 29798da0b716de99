"""Each wearer's dated rows: their days of use, their rounds of practice and their own touch-ups."""

import contextlib
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from myoedge.calibration.records.wearers import Wearer
from myoedge.edge.common.dates import Calendar
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.ledger import Ledger, R, Row
from myoedge.edge.common.text import csv_text
from myoedge.edge.wearer.usage import Day


@dataclass
class Round(Row):
    """A round of practice that was played to its end."""

    score: int  # The score is the percentage of the time in which every finger was on its target.


@dataclass
class TouchUp(Row):
    """A touch-up that the wearer began alone. The row is written at the start, so that a restart cannot hide it."""

    id: str
    outcome: str = ""  # The outcome is what the wearer was told, and is empty until the touch-up has ended.
    is_accepted: bool = False

    @property
    def slot(self) -> Hashable:
        return self.id


KINDS: dict[str, type[Row]] = {"usage": Day, "practice": Round, "touch-ups": TouchUp}


class Totals:
    """A rig's three ledgers. Rigs that share a folder each have their own."""

    def __init__(self, folder: Path, rig_name: str, calendar: Calendar) -> None:
        self._folder = folder
        self._calendar = calendar
        self.ledgers: dict[str, Ledger[Any]] = {
            name: Ledger(folder / f"{rig_name}.{name}.json", kind, calendar) for name, kind in KINDS.items()
        }
        self.usage: Ledger[Day] = self.ledgers["usage"]
        self.rounds: Ledger[Round] = self.ledgers["practice"]
        self.touch_ups: Ledger[TouchUp] = self.ledgers["touch-ups"]

    def of_every_rig(self) -> Iterator[tuple[str, Ledger[Any]]]:
        for name, kind in KINDS.items():
            for path in sorted(self._folder.glob(f"*.{name}.json")):
                yield name, Ledger(path, kind, self._calendar)

    def codes(self) -> set[str]:
        found: set[str] = set()
        for _, ledger in self.of_every_rig():
            with contextlib.suppress(InputError):
                found |= {row.wearer for row in ledger.read()}
        return found

    def forget(self, code: str) -> None:
        # The loop may be about to write its first row, so its ledger is told even if it has no file yet.
        for ledger in (self.usage, *(other for _, other in self.of_every_rig())):
            ledger.forget(code)

    def hand_over(self, old_code: str, new_code: str) -> None:
        for _, ledger in self.of_every_rig():
            ledger.hand_over(old_code, new_code)

    def fix_dates(self) -> None:
        """Store true dates for the rows since the board was switched on. Call this once the date is known."""
        for _, ledger in self.of_every_rig():
            ledger.store_dates()


def rows_of(wearer: Wearer, ledger: Ledger[R]) -> list[R]:
    return [row for row in ledger.read() if row.wearer == wearer.code]


def _csv(wearer: Wearer, columns: Sequence[str], rows: Sequence[tuple[Row, Sequence[float]]]) -> str:
    lines = [[csv_text(column) for column in ("wearer", "date", "date_is_known", *columns)]]
    for row, values in rows:
        lines.append([csv_text(wearer.name), csv_text(row.date), "no" if row.boot else "yes", *map(str, values)])
    return "".join(",".join(line) + "\r\n" for line in lines)


def usage_csv(wearer: Wearer, totals: Totals) -> str:
    days = rows_of(wearer, totals.usage)
    causes = sorted({cause for day in days for cause in day.holds})
    columns = ["worn_s", "following_s", "grasps", *(f"holds_{cause}" for cause in causes)]
    rows = [(day, [day.worn_s, day.following_s, day.grasps, *(day.holds.get(c, 0) for c in causes)]) for day in days]
    return _csv(wearer, columns, rows)


def practice_csv(wearer: Wearer, totals: Totals) -> str:
    return _csv(wearer, ["score_percent"], [(one, [one.score]) for one in rows_of(wearer, totals.rounds)])
