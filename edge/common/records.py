"""Values that are made in every tick, and never changed."""

import dataclasses
from typing import TypeVar, dataclass_transform

T = TypeVar("T")


@dataclass_transform(frozen_default=True, field_specifiers=(dataclasses.field,))
def record(kind: type[T]) -> type[T]:
    """Make a dataclass that only mypy treats as frozen, because a dataclass that is frozen at run time is slower to
    create.
    """
    return dataclasses.dataclass(slots=True, unsafe_hash=True)(kind)
