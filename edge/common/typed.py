"""TOML as people type it, or paste it from a web page."""

import contextlib
import re
import tomllib
import unicodedata
from pathlib import Path
from typing import Any

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import read_text

FENCE = re.compile(r"(?m)^[ \t]*(```|~~~)\w*[ \t]*$")
QUOTED = re.compile(r"""("(?:[^"\\\n]|\\.)*"|'[^'\n]*'|#.*)""")
CURLY = re.compile(r"[“„”]([^\n“”\"]*)[”“]|[‘’]([^\n‘’\"]*)’")
INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"))


def _tidied(text: str) -> str:
    """Remove code fences, curly quotes and invisible characters, leaving quoted strings unchanged."""
    parts = QUOTED.split(FENCE.sub("", text))
    parts[::2] = [CURLY.sub(lambda match: f'"{match[1] or match[2] or ""}"', part) for part in parts[::2]]
    parts = QUOTED.split("".join(parts))
    parts[::2] = [unicodedata.normalize("NFKC", part).translate(INVISIBLE).replace("−", "-") for part in parts[::2]]
    return "".join(parts)


def toml_of(path: Path) -> dict[str, Any]:
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path} is empty; see the manual for what it must hold, or copy it again.")
    with contextlib.suppress(tomllib.TOMLDecodeError, RecursionError):
        return tomllib.loads(text)
    try:
        return tomllib.loads(_tidied(text))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        remedy = (
            "put a path with backslashes in 'single quotes'"
            if "\\" in text and re.search("scape|hex", str(error))
            else "correct that line"
        )
        raise InputError(f"{path} is not valid TOML ({reason(error)}); {remedy}.") from error


def unquoted(value: object) -> object:
    """Convert a quoted number or boolean to its value, and return anything else unchanged."""
    text = unicodedata.normalize("NFKC", value).strip().lower() if isinstance(value, str) else ""
    if re.fullmatch(r"[-+]?[0-9]{1,15}", text):
        return int(text)
    if re.fullmatch(r"[-+]?([0-9]+\.[0-9]*|\.?[0-9]+)(e[-+]?[0-9]+)?", text):
        return float(text)
    return {"true": True, "false": False}.get(text, value)


def keyword(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip().removesuffix(".").lower()
