"""Names for the array types that pass between modules."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Floats = NDArray[np.float32]
Grids = tuple[tuple[int, int], ...]


def floats(values: Any) -> Floats:
    """Convert values to contiguous, aligned float32, the only layout that the kernels accept."""
    array = np.ascontiguousarray(values, np.float32)
    return array if array.flags.aligned else array.copy()


def newest_blocks(blocks: Sequence[Array], rows: int) -> Sequence[Array]:
    """Return the fewest trailing blocks that hold `rows` rows, or all blocks if they hold fewer."""
    count = np.cumsum([len(block) for block in reversed(blocks)]).searchsorted(rows) + 1
    return blocks[-int(count) :]


def doubles(values: Any) -> Array:
    """Return a float64 copy, for the few kernel arguments that need double precision."""
    return np.array(values, np.float64)


def marked(masks: Sequence[Array]) -> tuple[int, ...]:
    """Return the indices that any mask marks. Usually none does, and a byte search finds that sooner than NumPy."""
    return (
        tuple(np.flatnonzero(np.any(masks, axis=0)).tolist()) if 1 in b"".join(map(np.ndarray.tobytes, masks)) else ()
    )
