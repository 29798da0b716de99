"""What the samples show before any filter: channels that are railed, flat or missing, and a stream that repeats."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats

RAILED_SAMPLES = 0.3  # A railed channel clips in this share of a block, which a contraction's peaks stay below.
FLAT_SAMPLES = 28  # Fewer equal samples in a row happen by chance on coarse converters.
HASH_FACTOR = 0x9E3779B97F4A7C15  # The factor is 2**64 over the golden ratio, which spreads the bits well.


def survey_channels(
    emg: Floats, watched: Array, lead_off: Array | None, rail_uv: float, flat_samples: float, state: Floats, bad: Array
) -> tuple[float, float, float]:
    """Mark the watched channels that are `bad`. Return how many are railed, missing, and bad in any way."""
    last_uv, unchanged_samples = state
    unchanged_samples[:] = np.where((emg == last_uv).all(axis=0), unchanged_samples + len(emg), 0)
    last_uv[:] = emg[-1]
    railed = ((np.abs(emg) >= rail_uv).mean(axis=0) > RAILED_SAMPLES) & watched
    missing = ~np.isfinite(emg).all(axis=0) & watched
    bad[:] = railed | missing | (unchanged_samples >= flat_samples) | (False if lead_off is None else lead_off)
    bad &= watched
    return float(railed.sum()), float(missing.sum()), float(bad.sum())


def _key_of(digests: list[int]) -> int:
    key = 0
    for digest in digests:
        key = (key ^ digest) * HASH_FACTOR % 2**64
        key ^= key >> 32
    return key | 1  # A key is never 0, which marks an empty slot.


def _place_of(table: Array, key: int) -> int:
    """Return the slot that holds the key, or else the empty slot where it belongs."""
    at = (key >> 32) % len(table)
    while table.item(at) not in (0, key):
        at = (at + 1) % len(table)
    return at


def count_repeats(
    emg: Floats, weights: Array, memory: int, recent: Array, tables: Array, tally: Array
) -> tuple[float, float]:
    """Return for how many samples the stream has only repeated itself, now and at its longest.

    A sample is known by a hash of the `recent` ones. Of the two `tables` of hashes, the older is emptied whenever the
    newer holds `memory`.
    """
    run, longest, filled, new = tally.tolist()
    digests = recent.tolist()
    for digest in (emg.view(np.uint32) @ weights.astype(np.uint64)).tolist():
        digests = [*digests[1:], digest]
        key = _key_of(digests)
        place = _place_of(tables[new], key)
        is_known = tables.item(new, place) == key
        run = run + 1 if is_known or tables.item(1 - new, _place_of(tables[1 - new], key)) == key else 0
        longest = max(longest, run)
        tables[new, place] = key
        filled += not is_known
        if filled >= memory:
            filled, new = 0, 1 - new
            tables[new] = 0
    recent[:] = digests
    tally[:] = run, longest, filled, new
    return run, longest
