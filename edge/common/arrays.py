"""Names for the array types that pass between modules."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float32]
Grids = tuple[tuple[int, int], ...]


def floats(values: Any) -> Floats:
    """The one layout that the kernels take: contiguous, aligned float32."""
    array = np.ascontiguousarray(values, np.float32)
    return array if array.flags.aligned else array.copy()


def newest_blocks(blocks: Sequence[Array], rows: int) -> Sequence[Array]:
    """The fewest from the end that hold so many rows, or else all."""
    count = np.cumsum([len(block) for block in reversed(blocks)]).searchsorted(rows) + 1
    return blocks[-int(count) :]
