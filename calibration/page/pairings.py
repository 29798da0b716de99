"""The screens that may use the page, and the codes that let new ones in. `serve` and `pair` share them on disk.

Each screen has a file of its own, so that neither process can undo what the other has just done.
"""

import contextlib
import dataclasses
import hashlib
import json
import re
import secrets
from dataclasses import dataclass
from enum import StrEnum
from pathlib import Path
from typing import TypeVar

from myoedge.edge.common import schema
from myoedge.edge.common.dates import Calendar
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_text, sync_folder, write_private

VERSION = 1
DIGITS = 8
IDENTITY = re.compile(r"[0-9a-f]{6}")
T = TypeVar("T")


class Role(StrEnum):
    """What a screen may do."""

    CLINICIAN = "clinician"
    WEARER = "wearer"  # A wearer's screen can do nothing that could spoil a fitting.


@dataclass(frozen=True)
class Screen:
    """A browser that has given a code."""

    id: str
    role: Role
    name: str
    date: str
    digest: str  # Only the token's digest is stored, so that a copy of the file lets nobody in.

    def to_json(self) -> schema.Json:
        return {key: value for key, value in vars(self).items() if key != "digest"}


@dataclass(frozen=True)
class Address:
    """Where the page was last served."""

    url: str
    needs_code: bool


@dataclass(frozen=True)
class _Codes:
    """The pairing code of each role."""

    clinician: str
    wearer: str


def _digest(token: str) -> str:
    return hashlib.sha256(token.encode(errors="replace")).hexdigest()


def spaced(code: str) -> str:
    return f"{code[: DIGITS // 2]} {code[DIGITS // 2 :]}"


def link(url: str, role: Role, code: str | None) -> str:
    """Return a pairing link. The code follows `#`, which a browser never sends in a request."""
    return url + ("wearer" if role == Role.WEARER else "") + (f"#code={code}" if code else "")


class Pairings:
    """The pairing files on disk. A file that cannot be read lets nobody in."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._calendar = Calendar(folder.parent)

    def _read(self, name: str, kind: type[T]) -> T | None:
        with contextlib.suppress(ValueError, RecursionError):
            stored = json.loads(read_text(self._folder / f"{name}.json"))
            if isinstance(stored, dict) and stored.get("version") == VERSION:
                return schema.parse(kind, stored, ignore_unknown=True)
        return None

    def _write(self, name: str, value: Screen | Address | _Codes) -> None:
        stored = {"version": VERSION} | dataclasses.asdict(value)
        write_private(self._folder / f"{name}.json", json.dumps(stored).encode())

    def _new_codes(self) -> _Codes:
        codes = _Codes(*(f"{number:0{DIGITS}}" for number in secrets.SystemRandom().sample(range(10**DIGITS), 2)))
        self._write("codes", codes)
        return codes

    def codes(self) -> dict[Role, str]:
        codes = self._read("codes", _Codes)
        if codes is None or not all(re.fullmatch(f"[0-9]{{{DIGITS}}}", code) for code in vars(codes).values()):
            codes = self._new_codes()
        return {Role.CLINICIAN: codes.clinician, Role.WEARER: codes.wearer}

    def address(self) -> Address | None:
        return self._read("address", Address)

    def note_address(self, address: Address) -> None:
        self._write("address", address)

    def add(self, role: Role, name: str) -> str:
        """Pair a new screen, and return its token."""
        while (self._folder / f"screen-{(identity := secrets.token_hex(3))}.json").exists():
            continue
        token = f"{identity}.{secrets.token_hex(32)}"
        self._write(f"screen-{identity}", Screen(identity, role, name, self._calendar.now().minute, _digest(token)))
        return token

    def screen_of(self, token: str) -> Screen | None:
        identity = token.partition(".")[0]
        screen = self._read(f"screen-{identity}", Screen) if IDENTITY.fullmatch(identity) else None
        is_genuine = screen and secrets.compare_digest(screen.digest.encode(errors="replace"), _digest(token).encode())
        return screen if is_genuine else None

    def screens(self) -> list[Screen]:
        found = (self._read(path.stem, Screen) for path in self._folder.glob("screen-*.json"))
        return sorted(filter(None, found), key=lambda screen: (screen.date, screen.id))

    def revoke(self, identity: str) -> None:
        """Revoke one screen, or "all". The codes change first, since the screen knows one of them."""
        paths = [
            path for path in self._folder.glob("screen-*.json") if identity in ("all", path.stem.partition("-")[2])
        ]
        if not paths and identity != "all":
            raise InputError(f"No screen {identity[:40]!r} is paired; list them with myoedge pair --list.")
        self._new_codes()
        try:
            for path in paths:
                path.unlink(missing_ok=True)
            sync_folder(self._folder)
        except OSError as error:
            raise InputError(f"{self._folder} cannot be written ({reason(error)}); use sudo.") from error
