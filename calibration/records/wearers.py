"""The people whom a board knows. Everything of theirs is filed under a code, so a name can change."""

import contextlib
import dataclasses
import itertools
import secrets
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path

from myoedge.calibration.records import documents
from myoedge.calibration.records.profile import CODE, FROM_THE_DESKTOP, UNREADABLE, code_of
from myoedge.calibration.records.shelf import Shelf
from myoedge.calibration.routine.plan import MAX_NAME, Choices, check_name
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, NewerError

VERSION = 1
FOLDER = "wearers"
DOCUMENT = "wearer.json"
UNNAMED = "Unnamed wearer"
NAMELESS_IN_OLD_STORES = "Wearer"  # Earlier releases filed a desktop model under this name when a slider was moved.
GONE = "That wearer is no longer on this board; reload the page."


@dataclass(frozen=True)
class Wearer:
    """One person. A wearer whose code is empty is not stored yet."""

    code: str
    name: str
    is_unnamed: bool = False  # This wearer's model was copied to the board by hand, and nobody has said whose it is.
    last: str | None = None  # The wearer wore this profile last.
    choices: Choices = field(default_factory=Choices)  # The clinician made these choices for the wearer's last routine.
    # The wearer last wore this profile of their other kind of control: two sites, or a pattern decoder.
    other: str | None = None

    @classmethod
    def read(cls, folder: Path, code: str) -> "Wearer":
        stored = documents.read(folder / DOCUMENT, VERSION)
        try:
            wearer = schema.parse(cls, stored | {"code": code}, ignore_unknown=True)
            check_name(wearer.name)
        except ValueError as error:
            raise documents.damaged(folder / DOCUMENT, error) from error
        return wearer

    def to_json(self) -> schema.Json:
        return {"version": VERSION} | dataclasses.asdict(self)


def name_of_unknown(code: str) -> str:
    return f"Wearer {code}"


def _folded(name: str) -> str:
    """Fold case and spacing, so that names which people would confuse compare equal."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


class Wearers:
    """The stored wearers. A wearer of an earlier release has no file, and is known from their profiles."""

    def __init__(self, shelf: Shelf) -> None:
        self._shelf = shelf

    def folder_of(self, code: str) -> Path:
        return self._shelf.folder / FOLDER / code

    def _codes(self) -> set[str]:
        own = (path.parent.name for path in (self._shelf.folder / FOLDER).glob("*/[!.]*"))
        return {*filter(CODE.fullmatch, own), *map(code_of, self._shelf.identities())}

    def _read(self, code: str) -> Wearer:
        with contextlib.suppress(InputError):
            return Wearer.read(self.folder_of(code), code)
        profiles = [profile for profile in self._shelf.history(code) if profile.kind != UNREADABLE]
        with contextlib.suppress(InputError, IndexError):
            check_name(name := profiles[-1].wearer)
            return Wearer(code, name, name == NAMELESS_IN_OLD_STORES and profiles[0].kind == FROM_THE_DESKTOP)
        return Wearer(code, name_of_unknown(code))

    def all(self) -> list[Wearer]:
        return sorted(map(self._read, self._codes()), key=lambda wearer: (_folded(wearer.name), wearer.code))

    def find(self, code: str) -> Wearer | None:
        return self._read(code) if code in self._codes() else None

    def get(self, code: str) -> Wearer:
        if (wearer := self.find(code)) is None:
            raise InputError(GONE)
        return wearer

    def named(self, name: str) -> Wearer | None:
        """Find a wearer by name. An exact match wins, since earlier releases told "ann" from "Ann"."""
        alike = [wearer for wearer in self.all() if _folded(wearer.name) == _folded(name)]
        return min(alike, key=lambda wearer: wearer.name != name, default=None)

    def called(self, name: str) -> Wearer:
        """Return the wearer of that name, or else a new one who is not stored yet."""
        check_name(name)
        return self.named(name) or Wearer("", name)

    def free_name(self, name: str, among: list[Wearer] | None = None) -> str:
        taken = {_folded(wearer.name) for wearer in (self.all() if among is None else among)}
        numbered = (f"{name[: MAX_NAME - 8]} ({number})" for number in itertools.count(2))
        return next(one for one in itertools.chain([name], numbered) if _folded(one) not in taken)

    def check_free(self, name: str, code: str = "") -> None:
        check_name(name)
        if any(_folded(other.name) == _folded(name) and other.code != code for other in self.all()):
            raise InputError("Another wearer has that name; choose them, or add something that tells the two apart.")

    def kept(self, wearer: Wearer) -> Wearer:
        """Return the wearer as now stored, storing a new wearer first."""
        # A known wearer needs no lock, so their own touch-up does not wait for a backup.
        if found := self.find(wearer.code):
            return found
        with self._shelf.changing():
            if found := self.find(wearer.code) if wearer.code else self.named(wearer.name):
                return found
            if wearer.code and not wearer.is_unnamed:
                raise InputError(GONE)
            self.store(new := dataclasses.replace(wearer, code=wearer.code or secrets.token_hex(4)))
            return new

    def store(self, wearer: Wearer) -> None:
        path = self.folder_of(wearer.code) / DOCUMENT
        try:
            documents.read(path, VERSION)
        except NewerError:
            raise
        except InputError:
            pass  # A missing or damaged file holds nothing that could be lost.
        documents.write(path, wearer.to_json())

    def remember(self, code: str, *, last: str | None = None, choices: Choices | None = None) -> None:
        """Note a wearer's last profile or choices. These are only a convenience, so a failure is ignored."""
        with contextlib.suppress(InputError), self._shelf.changing():
            old = self.get(code)
            new = dataclasses.replace(old, last=last or old.last, choices=choices or old.choices)
            if last and old.last and self._are_of_two_kinds(last, old.last):
                new = dataclasses.replace(new, other=old.last)
            if new != old:
                self.store(new)

    def _are_of_two_kinds(self, *identities: str) -> bool:
        with contextlib.suppress(InputError):
            return len({self._shelf.profile(identity).is_two_site for identity in identities}) > 1
        return False

    def rename(self, code: str, name: str) -> None:
        with self._shelf.changing():
            self.check_free(name, code)
            self.store(dataclasses.replace(self.get(code), name=name, is_unnamed=False))
            for profile in self._shelf.history(code):  # A copy of a profile carries the name with it.
                if profile.kind != UNREADABLE and profile.wearer != name:
                    self._shelf.amend(profile.id, wearer=name)
