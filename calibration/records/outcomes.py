"""The results of a wearer's outcome tests. Each is a file in the wearer's folder, and none ever expires."""

import contextlib
import dataclasses
import re
import secrets
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path

from myoedge.calibration.records import documents
from myoedge.calibration.records.wearers import Wearers
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.files import make_private_folder

VERSION = 1
FOLDER = "outcomes"
NAME = re.compile(r"[0-9a-f]{8}\.json")
MEMBER = rf"{FOLDER}/{NAME.pattern}"
MAX_BYTES = 16_000_000
Figures = dict[str, float | None]


class Test(StrEnum):
    """The outcome tests. The page and the command use these spellings."""

    TAC = "tac"
    MOTION = "motion"
    BLOCKS = "box-and-blocks"


@dataclass(frozen=True)
class Trial:
    """One trial. A row of its trajectory has the time, and then a value for each of the outcome's columns."""

    title: str
    target: tuple[float, ...]
    figures: Figures
    trajectory: list[tuple[float, ...]]


@dataclass(frozen=True)
class Outcome:
    """One run of one test."""

    test: Test
    date: str
    settings: dict[str, float | str]
    figures: Figures
    profile: str | None = None
    decoder: str = ""
    columns: tuple[str, ...] = ()
    trials: list[Trial] = field(default_factory=list)
    ending: str = ""  # The ending says why the run was cut short, and is empty for a whole run.
    is_date_guessed: bool = False
    number: int = 0  # The number orders tests within the same minute.
    id: str = ""  # The ID is the file's name.

    @property
    def when(self) -> str:
        return f"{self.date} or later" if self.is_date_guessed else self.date


def _files_in(wearers_folder: Path) -> list[Path]:
    return [path for path in sorted((wearers_folder / FOLDER).glob("*")) if NAME.fullmatch(path.name)]


def _read(path: Path) -> Outcome:
    stored = documents.read(path, VERSION, MAX_BYTES)
    return documents.parsed(Outcome, path, stored | {"id": path.stem})


class OutcomeStore:
    """The stored results. File names are random, so two processes never collide and a restore adds none twice."""

    def __init__(self, wearers: Wearers) -> None:
        self._wearers = wearers

    def add(self, code: str, outcome: Outcome) -> Outcome:
        # The lookup fails for a deleted wearer, whose folder must not come back.
        folder = self._wearers.folder_of(self._wearers.get(code).code)
        outcome = dataclasses.replace(outcome, number=len(_files_in(folder)) + 1, id=secrets.token_hex(4))
        stored = {"version": VERSION} | dataclasses.asdict(outcome)
        documents.write(folder / FOLDER / f"{outcome.id}.json", stored, indent=None)
        return outcome

    def remove(self, code: str, identity: str) -> None:
        found = [path for path in _files_in(self._wearers.folder_of(code)) if path.stem == identity]
        if not found:
            raise InputError(f"This wearer has no result {identity[:20]!r}; list them with myoedge outcomes.")
        found[0].unlink()

    def all(self, code: str) -> tuple[list[Outcome], list[str]]:
        """Return a wearer's results, oldest first, and a message for each file that cannot be read."""
        found, problems = [], []
        for path in _files_in(self._wearers.folder_of(code)):
            try:
                found.append(_read(path))
            except InputError as error:
                problems.append(str(error))
        return sorted(found, key=lambda outcome: (outcome.date, outcome.number)), problems

    def take_over(self, wearers_folder: Path, code: str) -> None:
        """Move another wearer's results, or a backup's, to this wearer. A readable file is never replaced."""
        for path in _files_in(wearers_folder):
            own = self._wearers.folder_of(code) / FOLDER / path.name
            with contextlib.suppress(InputError):
                documents.read(own, VERSION, MAX_BYTES)
                continue
            make_private_folder(own.parent)
            path.replace(own)
