"""Turns what JSON gives into typed values, so that a message or a file is checked once, where it enters."""

import dataclasses
import enum
import functools
import types
import typing
from collections.abc import Callable
from typing import Any, TypeVar

T = TypeVar("T")
Json = dict[str, Any]  # an object that has just been read from JSON, or is about to be written as it
Converter = Callable[[Any], Any]
KINDS = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    list: "a list",
    dict: "an object",
}


def parse(kind: type[T], value: object, *, ignore_unknown: bool = False) -> T:
    """A dataclass from a JSON object, by the types of its fields. Raises ValueError for any other shape."""
    parsed: T = _converter(typing.cast(Any, kind), ignore_unknown)(value)
    return parsed


def _exactly(kind: type, value: Any) -> Any:
    if type(value) is not kind:  # exactly, since a bool would pass for an int
        raise ValueError(f"{value!r:.40} is not {KINDS[kind]}")
    return value


def _member(kind: type[enum.StrEnum], value: Any) -> enum.StrEnum:
    try:
        return kind(_exactly(str, value))
    except ValueError:
        raise ValueError(f"{value!r:.40} is not one of {', '.join(kind)}") from None


def _number(value: Any) -> float:
    try:
        return float(value if type(value) is int else _exactly(float, value))
    except OverflowError as error:
        raise ValueError("a number is too large") from error


def _record(kind: Any, ignore_unknown: bool) -> Converter:
    hints = typing.get_type_hints(kind)
    fields = {field.name: _converter(hints[field.name], ignore_unknown) for field in dataclasses.fields(kind)}
    required = {
        field.name
        for field in dataclasses.fields(kind)
        if field.default is dataclasses.MISSING and field.default_factory is dataclasses.MISSING
    }

    def convert(value: Any) -> Any:
        given = _exactly(dict, value)
        if missing := required - given.keys():
            raise ValueError(f"`{min(missing)}` is missing")
        if not ignore_unknown and (unknown := given.keys() - fields.keys()):
            raise ValueError(f"`{min(unknown):.40}` is not a known key")
        return kind(**{name: fields[name](item) for name, item in given.items() if name in fields})

    return convert


def _named_tuple(kind: Any, parts: list[Converter]) -> Converter:
    def convert(value: Any) -> Any:
        if not len(parts) - len(kind._field_defaults) <= len(_exactly(list, value)) <= len(parts):
            raise ValueError(f"{value!r:.40} has too few or too many values")
        return kind(*(part(item) for part, item in zip(parts, value, strict=False)))

    return convert


def _first_that_fits(choices: list[Converter]) -> Converter:
    def convert(value: Any) -> Any:
        for choice in choices[:-1]:
            try:
                return choice(value)
            except ValueError:
                continue
        return choices[-1](value)

    return convert


@functools.cache
def _converter(hint: Any, ignore_unknown: bool) -> Converter:
    origin, arguments = typing.get_origin(hint), typing.get_args(hint)
    parts = [_converter(part, ignore_unknown) for part in arguments if part not in (..., types.NoneType)]
    if origin in (types.UnionType, typing.Union):
        convert = _first_that_fits(parts)
        return (lambda value: None if value is None else convert(value)) if types.NoneType in arguments else convert
    if origin is list or (origin is tuple and ... in arguments):
        return lambda value: origin(map(parts[0], _exactly(list, value)))
    if origin is tuple:
        return lambda value: tuple(part(item) for part, item in zip(parts, _exactly(list, value), strict=True))
    if origin is dict:  # JSON spells every key as text
        return lambda value: {arguments[0](key): parts[1](item) for key, item in _exactly(dict, value).items()}
    if dataclasses.is_dataclass(hint):
        return _record(hint, ignore_unknown)
    if fields := getattr(hint, "_fields", None):  # JSON has a named tuple as a list.
        return _named_tuple(hint, [_converter(typing.get_type_hints(hint)[name], ignore_unknown) for name in fields])
    if hint is Any:
        return lambda value: value
    if issubclass(hint, enum.StrEnum):
        return functools.partial(_member, hint)
    return _number if hint is float else functools.partial(_exactly, hint)
