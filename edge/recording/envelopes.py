"""Tells an envelope from raw EMG. A contraction raises an envelope's level, but only the scatter of raw EMG."""

from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array

BLOCK_S = 0.1
LEAST_BLOCK_SAMPLES = 4
MOST_BLOCKS = 3000  # The bound covers all parts together.
MOST_CHANNELS = 32  # More channels than this come from a grid, whose amplifier gives raw EMG.
MOVE_BLOCKS = 10
QUICK_SHARE = 0.25  # A contraction moves the level by this share of its range within MOVE_BLOCKS.
IN_STEP = 0.7  # An envelope with a large ripple has at least this correlation between ripple and level.
LEAST_RISE = 0.25  # An envelope rises by this share of its resting level. A raw sensor's offset drifts less.
LEAST_SLOW_SHARE = 0.5  # An envelope's variance between blocks is at least this share of its variance within them.
UNDERSHOOT = 0.05  # An envelope whose offset was removed may fall under zero by this share of its range.
RESTING_SHARE = 0.15  # A level within this share of the range from the bottom counts as rest.
BURST = 3.0  # A burst has this multiple of the scatter at rest.
FOLLOWING = 1.5  # An envelope's scatter, if it changes at all, is this many times greater at a high level.


def _blocks(parts: Sequence[Array], rate_hz: float) -> Array:
    """Return blocks x samples x channels, spread evenly over the parts."""
    size = max(LEAST_BLOCK_SAMPLES, round(BLOCK_S * rate_hz))
    every = size * (1 + sum(map(len, parts)) // (size * MOST_BLOCKS))
    taken = [part[at : at + size] for part in parts for at in range(0, len(part) - size + 1, every)]
    return np.array([block for block in taken if np.isfinite(block).all()], float)


def _vote(blocks: Array) -> int:
    """Judge one channel: 1 for an envelope, -1 for raw EMG, and 0 if it shows no contraction."""
    levels, scatters = blocks.mean(axis=1), np.abs(np.diff(blocks, 2, axis=1)).mean(axis=1)
    low, high = np.percentile(levels, [5, 95])
    if np.percentile(blocks, 1) < -UNDERSHOOT * (high - low):
        return -1
    rises = high - low > LEAST_RISE * abs(low) and levels.var() > LEAST_SLOW_SHARE * blocks.var(axis=1).mean()
    moves = levels[MOVE_BLOCKS:] - levels[:-MOVE_BLOCKS]
    quick_ways = int(moves.max() > QUICK_SHARE * (high - low)) + int(moves.min() < -QUICK_SHARE * (high - low))
    bursts = np.percentile(scatters, 95) > BURST * np.percentile(scatters, 20)
    if not (rises and quick_ways):  # A level that only drifts slowly is an offset.
        return -1 if bursts and np.percentile(scatters, 20) else 0
    if not bursts or np.corrcoef(levels, scatters)[0, 1] > IN_STEP:
        return 1
    rests = levels <= low + RESTING_SHARE * (high - low)
    return 1 if quick_ways == 2 and scatters[~rests].mean() > FOLLOWING * scatters[rests].mean() else -1


def is_envelope(parts: Sequence[Array], rate_hz: float) -> bool | None:
    """Judge arrays of samples x channels from one set-up. Return None if they cannot tell, as with rest alone."""
    if parts[0].shape[1] > MOST_CHANNELS:
        return False
    blocks = _blocks(parts, rate_hz)
    if len(blocks) <= MOVE_BLOCKS:
        return None
    with np.errstate(all="ignore"):
        votes = sum(_vote(blocks[:, :, channel]) for channel in range(blocks.shape[2]))
    return votes > 0 if votes else None
