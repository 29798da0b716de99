"""Filter design by the bilinear transform, so that the board needs no SciPy."""

import math

import numpy as np

from myoedge.edge.common.arrays import Floats
from myoedge.edge.kernels.reference.filter import MAX_SECTIONS
from myoedge.edge.model import Signal

NOTCH_Q = 30.0  # The notch is about 2 Hz wide, which covers the mains' drift and removes little EMG.


def design(signal: Signal) -> tuple[Floats, float]:
    """Return the biquad sections as rows of (b1, a1, a2) with b0 = b2 = 1, high-pass first, and their overall gain."""
    rows: list[tuple[float, float, float]] = []
    gain = 1.0
    if signal.highpass_hz is not None:
        k = math.tan(math.pi * signal.highpass_hz / signal.rate_hz)
        for angle in (math.pi / 8, 3 * math.pi / 8):
            damping = 2 * math.cos(angle)
            scale = 1 / (1 + damping * k + k * k)
            rows.append((-2.0, 2 * (k * k - 1) * scale, (1 - damping * k + k * k) * scale))
            gain *= scale
        for notch_hz in signal.notch_hz:
            turn = 2 * math.pi * notch_hz / signal.rate_hz
            scale = 1 / (1 + math.tan(turn / NOTCH_Q / 2))
            rows.append((-2 * math.cos(turn), -2 * scale * math.cos(turn), 2 * scale - 1))
            gain *= scale
    if len(rows) > MAX_SECTIONS:
        raise ValueError("too many notches")
    return np.array(rows, np.float32).reshape(-1, 3), gain
