"""The settings and counters that a kernel keeps, as named numbers in one array."""

from enum import IntEnum
from typing import Self

import numpy as np

from myoedge.edge.common.arrays import Array


class Alarm(IntEnum):
    """What a kernel writes to its stage's alarm."""

    NONE = 0
    ELECTRODES = 1
    ARTEFACT = 2
    UNFAMILIAR = 3


def _field(place: int) -> property:
    return property(lambda self: self.array.item(place), lambda self, value: self.array.__setitem__(place, value))


class Numbers:
    """Named numbers in one array, which kernels are given. A subclass lists its fields in the order of its C struct."""

    def __init__(self, array: Array) -> None:
        self.array = array

    def __init_subclass__(cls) -> None:
        for place, name in enumerate(cls.__annotations__):
            setattr(cls, name, _field(place))

    @classmethod
    def of(cls, **values: float) -> Self:
        """Make an instance from the given fields. A field that is not given starts at zero."""
        array = np.array([values.pop(name, 0) for name in cls.__annotations__], float)
        if values:
            raise TypeError(f"{cls.__name__} has no {min(values)}")
        return cls(array)
