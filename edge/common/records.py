"""Values that are made in every tick, and never changed."""

import dataclasses
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def record(kind: type[T]) -> type[T]:
    """A dataclass that only mypy treats as frozen, since one that is frozen at run time is slower to make."""
    return dataclasses.dataclass(slots=True, unsafe_hash=True)(kind)
