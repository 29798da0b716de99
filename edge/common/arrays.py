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


def doubles(values: Any) -> Array:
    """A copy in float64, for the few numbers that a kernel takes so."""
    return np.array(values, np.float64)


def marked(masks: Sequence[Array]) -> tuple[int, ...]:
    """The places that any of them marks. Nearly always none does, which the bytes tell far more quickly than NumPy."""
    return (
        tuple(np.flatnonzero(np.any(masks, axis=0)).tolist()) if 1 in b"".join(map(np.ndarray.tobytes, masks)) else ()
    )
