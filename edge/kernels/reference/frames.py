"""Converts an amplifier's frames of bytes to samples, matching the C kernels bit for bit."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats


def _words(frames: Array, offsets: Array, word_bytes: int, is_big: bool) -> Array:
    parts = frames[:, offsets[:, None] + np.arange(word_bytes)].astype(np.int64)
    return np.asarray(parts @ 256 ** np.arange(word_bytes)[:: -1 if is_big else 1])


def count_frames(
    frames: Array, marks: Array, offsets: Array, word_bytes: int, is_big: bool, last: Array
) -> tuple[bool]:
    """Tell whether each frame has its marks and the counters go on from `last`, and if so advance `last`.

    A row of `marks` is the place of a byte, a mask, and what the byte must be under that mask.
    """
    places, masks, values = marks.T
    expected = (last + np.arange(len(frames) + 1)[:, None]) % 256**word_bytes
    is_marked = (frames[:, places] & masks == values).all()
    is_well = bool(is_marked and (_words(frames, offsets, word_bytes, is_big) == expected[1:]).all())
    if is_well:
        last[:] = expected[-1]
    return (is_well,)


@np.errstate(all="ignore")
def unpack_words(frames: Array, out: Floats, offsets: Array, word_bytes: int, is_big: bool, scales: Floats) -> None:
    """Write each channel as the signed word at its offset, times its scale."""
    sign = 256**word_bytes // 2
    out[:] = ((_words(frames, offsets, word_bytes, is_big) ^ sign) - sign).astype(np.float32) * scales
