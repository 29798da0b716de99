"""Checked access to a table of a rig file. A key that nothing reads is an error."""

import difflib
import math
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from myoedge.edge.common import typed
from myoedge.edge.common.errors import InputError

REQUIRED: Any = object()


class Section:
    """One table of a TOML file. The table remembers which keys were read, so that unknown keys can be refused."""

    def __init__(self, values: Mapping[str, object], file: Path, title: str = "") -> None:
        self.file = file
        self.title = title
        self._values = {key.strip().lower(): value for key, value in values.items()}
        self._spelling = {key.strip().lower(): key.strip() for key in values}
        self._asked: set[str] = set()
        self._children: dict[str, Section] = {}
        if len(self._values) != len(values):
            raise InputError(f"{file}: [{title}] has a key twice, in different letter case; remove one.")

    def error(self, key: str, cause: str, remedy: str) -> InputError:
        place = f" in [{self.title}]" if self.title else ""
        return InputError(f"{self.file}: `{key}`{place} {cause}; {remedy}.")

    def __contains__(self, key: str) -> bool:
        return key.lower() in self._values

    def names(self) -> list[str]:
        return list(self._spelling.values())

    def as_written(self) -> dict[str, object]:
        return {self._spelling[key]: value for key, value in self._values.items()}

    def changed(self, **values: object) -> "Section":
        """Return an unread copy of the table with these keys set. A value of None removes its key."""
        merged = {key: value for key, value in self.as_written().items() if key.lower() not in values} | values
        return Section({key: value for key, value in merged.items() if value is not None}, self.file, self.title)

    def get(self, key: str, kinds: type | tuple[type, ...], what: str, default: Any = REQUIRED) -> Any:
        key = key.lower()
        self._asked.add(key)
        if key not in self._values:
            if default is not REQUIRED:
                return default
            if close := difflib.get_close_matches(key, self._values.keys() - self._asked, 1, 0.7):
                raise self.error(key, f"is missing, and `{close[0]}` may be a misspelling of it", f"set it to {what}")
            raise self.error(key, "is missing", f"set it to {what}")
        value = self._values[key]
        value = value if isinstance(value, kinds) else typed.unquoted(value)
        if not isinstance(value, kinds) or (isinstance(value, bool) and kinds is not bool):
            raise self.error(key, f"is {value!r}", f"set it to {what}")
        return value

    def number(self, key: str, default: Any = REQUIRED, low: float = -1e12, high: float = 1e12) -> float:
        what = f"a number from {low:g} to {high:g}"
        value = self.get(key, (int, float), what, default)
        if key in self and not (low <= value <= high and math.isfinite(value)):
            raise self.error(key, f"is {value}", f"set it to {what}")
        return float(value)

    def whole(self, key: str, default: Any = REQUIRED, low: int = 0, high: int = 1 << 31) -> int:
        self.get(key, int, f"a whole number from {low} to {high}", default)
        return int(self.number(key, default, low, high))

    def flag(self, key: str, default: bool) -> bool:
        return bool(self.get(key, bool, "true or false", default))

    def yes_or_no(self, key: str) -> bool:
        """Read a flag that may also be spelt "yes" or "no", as on the command line."""
        spelt = self._values.get(key)
        is_word = isinstance(spelt, str) and spelt.strip().lower() in ("yes", "no")
        return self.text(key).lower() == "yes" if is_word else self.flag(key, REQUIRED)

    def text(self, key: str, default: Any = REQUIRED) -> str:
        value = str(self.get(key, str, "text in quotes", default)).strip()
        if key in self and (not value or "\0" in value):
            raise self.error(key, "is empty or unreadable", "fill it in")
        return value

    def choice(self, key: str, choices: Collection[Any], default: Any = REQUIRED) -> Any:
        what = f"one of {', '.join(map(str, choices))}"
        value = self.get(key, (str, int, float), what, default)
        value = typed.keyword(value) if isinstance(value, str) else value
        value = value if value in choices else typed.unquoted(value)
        if key in self and value not in choices:
            raise self.error(key, f"is {value!r}", f"set it to {what}")
        return value

    def path(self, key: str, default: Any = REQUIRED) -> Path:
        return self.file.parent / Path(self.text(key, default)).expanduser()

    def device(self, key: str) -> str:
        """Read a serial port's name, which is a path unless it is a Windows name such as COM3."""
        name = self.text(key)
        return name if name.upper().startswith("COM") and name[3:].isdigit() else str(self.path(key))

    def hex(self, key: str, default: Any = REQUIRED) -> bytes:
        try:
            return bytes.fromhex(self.text(key, default))
        except InputError:
            raise
        except ValueError:
            raise self.error(key, "is not hexadecimal", 'write bytes as in "A5 5A"') from None

    def numbers(self, key: str, count: int, low: float, high: float, default: Any = REQUIRED) -> tuple[float, ...]:
        what = f"a list of {count} numbers from {low:g} to {high:g}"
        values: list[Any] = list(map(typed.unquoted, self.get(key, list, what, default)))
        if len(values) != count or not all(type(v) in (int, float) and low <= v <= high for v in values):
            raise self.error(key, f"is {values!r}", f"set it to {what}")
        return tuple(map(float, values))

    def section(self, key: str, *, required: bool = False) -> "Section":
        if key not in self._children:
            title = f"{self.title}.{key}" if self.title else key
            values = self.get(key, dict, f"a table, [{title}]", REQUIRED if required else {})
            self._children[key] = Section(values, self.file, title)
        return self._children[key]

    def pass_over(self) -> None:
        """Mark every key as read, for a device that an emulator replaces."""
        self._asked.update(self._values)

    def refuse_unread(self) -> None:
        for key in sorted(self._values.keys() - self._asked):
            close = difflib.get_close_matches(key, self._asked, 1)
            known = f"use one of {', '.join(sorted(self._asked))}" if self._asked else "remove it"
            raise self.error(key, "is not a known key", f"did you mean `{close[0]}`" if close else known)
        for child in self._children.values():
            child.refuse_unread()
