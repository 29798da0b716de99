"""Turns what JSON gives into typed values, so that a message or a file is checked once, where it enters."""

import contextlib
from collections.abc import Iterator
from typing import Any, TypeVar

import msgspec

T = TypeVar("T")
Json = dict[str, Any]  # An object has this type just after it is read from JSON, or just before it is written.


def parse(kind: type[T], value: object, *, ignore_unknown: bool = False) -> T:
    """Build a dataclass from a JSON object, by the types of its fields. Raise ValueError for any other shape.

    msgspec takes no union of dataclasses or of enums without a tag, which our stored formats lack. A field that has
    several kinds is therefore typed with their plain base class, and gets the subclass that fits.
    """
    fields = getattr(kind, "__dataclass_fields__", {})
    if not ignore_unknown and isinstance(value, dict) and (unknown := value.keys() - fields):
        raise ValueError(f"`{min(unknown):.40}` is not a known key")
    return msgspec.convert(value, kind, str_keys=True, dec_hook=_subclass_that_fits)


def _leaves(base: type) -> Iterator[type]:
    kinds: list[type] = base.__subclasses__()
    for kind in kinds:
        yield from _leaves(kind) if kind.__subclasses__() else [kind]


def _subclass_that_fits(base: type, value: object) -> object:
    for kind in _leaves(base):
        with contextlib.suppress(ValueError):
            return parse(kind, value)
    raise ValueError(f"{value!r:.40} is no known {base.__name__.lower()}")
