"""The small JSON files among the records, each of which has a version."""

import json
from pathlib import Path
from typing import TypeVar

from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason, too_new
from myoedge.edge.common.files import MAX_TEXT_BYTES, read_text, write_private
from myoedge.edge.common.schema import Json

T = TypeVar("T")


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path} is damaged ({reason(error)}); restore it from a backup, or do without it.")


def read(path: Path, newest_version: int, max_bytes: int = MAX_TEXT_BYTES) -> Json:
    text = read_text(path, max_bytes)
    try:
        # The page could not send a NaN or a lone surrogate, and one such file would then block the whole page.
        stored = dict(json.loads(text, parse_constant=lambda _: None))
        json.dumps(stored, ensure_ascii=False, allow_nan=False).encode()
        if (version := int(stored["version"])) <= newest_version:
            return stored
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise damaged(path, error) from error
    raise too_new(path, "record", version)


def parsed(kind: type[T], path: Path, stored: Json) -> T:
    """Check what `read` gave. Unknown keys are allowed, since a later release may add some within one version."""
    try:
        return schema.parse(kind, stored, ignore_unknown=True)
    except ValueError as error:
        raise damaged(path, error) from error


def write(path: Path, stored: Json, indent: int | None = 1) -> None:
    write_private(path, json.dumps(stored, indent=indent).encode())
