"""Decodes the Ability Hand's replies, which come in every tick."""

import struct
from typing import NamedTuple

import numpy as np

from myoedge.edge.common.arrays import Array

FLAG = b"\x7e"
COUNTS_PER_DEG = 32767 / 150
CLOSED_DEG = (100.0, 100.0, 100.0, 100.0, 100.0, -100.0)
REPLY_BYTES = (72, 72, 39)  # Each variant of a reply has its own length.
SENSORS = 6  # Each digit has this many touch sensors.


class Reply(NamedTuple):
    """One frame from the hand, in physical units."""

    position_deg: tuple[float, ...]
    current_a: tuple[float, ...]
    limited: int  # Each limited joint has a bit set.
    touch: tuple[int, ...]  # The short reply has none.


def bodies_in(data: bytes) -> list[bytes]:
    """Return the bodies of the whole frames whose checksum holds."""
    frames = [frame.replace(b"\x7d\x5e", FLAG).replace(b"\x7d\x5d", b"\x7d") for frame in data.split(FLAG)[:-1]]
    return [frame[:-1] for frame in frames if len(frame) > 2 and sum(frame) & 0xFF == 0]


def parse(body: bytes, counts_per_a: float) -> Reply | None:
    variant = body[0] & 0x0F
    if body[0] == 0 or variant > 2 or len(body) != REPLY_BYTES[variant] - 1:  # All zeros would pass the checksum.
        return None
    words = struct.unpack_from("<12h", body, 1)
    bits = int.from_bytes(body[25:70], "little")
    return Reply(
        tuple([word / COUNTS_PER_DEG for word in words[::2]]),
        tuple([0.0 if variant == 1 else word / counts_per_a for word in words[1::2]]),
        body[-1] % (1 << len(CLOSED_DEG)),
        () if variant == 2 else tuple([bits >> shift & 0xFFF for shift in range(0, 360, 12)]),
    )


def touch_n(reading: int) -> float:
    """Convert a touch reading to newtons by the vendor's rough, uncalibrated formula."""
    return 121591 / (33000 / (3.3 * reading / 4096) + 10000) + 0.878894 if reading else 0.0


def read_ability(
    data: bytes, counts_per_a: float, full_grip_a: float, overtravel: float, lightest_n: Array, out: Array
) -> tuple[int, bool, int]:
    """Write the newest reply's pose, load and touch to `out`. Touch counts from the lightest reading so far.

    Return how many bytes were used, whether a reply was found, and which joints that reply says are limited.
    """
    used = data.rfind(FLAG) + 1
    replies = [reply for body in bodies_in(data) if (reply := parse(body, counts_per_a))]
    pose = np.divide(replies[-1].position_deg, CLOSED_DEG) if replies else np.full(1, np.nan)
    if not -overtravel <= pose.min() <= pose.max() <= 1 + overtravel:  # The 8-bit checksum misses some damage.
        return used, False, 0
    reply = replies[-1]
    out[:] = pose, np.abs(reply.current_a) / full_grip_a, np.zeros(len(pose))
    if reply.touch:
        force_n = np.reshape([touch_n(reading) for reading in reply.touch], (-1, SENSORS)).sum(axis=1)
        np.minimum(lightest_n, force_n, out=lightest_n)
        out[2, : len(force_n)] = force_n - lightest_n
    return used, True, reply.limited
