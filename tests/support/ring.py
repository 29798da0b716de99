"""A band of eight electrodes around a plain arm, which can be turned by any amount."""

import functools

import numpy as np

from benchmarks.harness import people
from myoedge.edge.recording import Recording

RATE_HZ = 500.0
GRIPS = (1, 2, 3, 4)
PLACES = np.array([0.3, 1.6, 3.4, 4.9, 6.5])  # of the muscles, in electrodes
DRIVES = np.array(
    [
        [0, 0, 0, 0, 0],
        [1, 0.4, 0.1, 0.1, 0.2],
        [0.1, 0.1, 1, 0.6, 0.1],
        [0.7, 0.1, 0.1, 1, 0.1],
        [0.1, 0.8, 0.3, 0.1, 1],
    ]
)


def ring_recording(grips, turn=0.0, gains=1.0, effort=1.0, seconds=1.0, seed=0):
    rng = np.random.default_rng(seed)
    labels = np.repeat(grips, int(seconds * RATE_HZ))
    apart = (np.arange(8) + turn - PLACES[:, None] + 4) % 8 - 4
    sources = rng.normal(0, 100, (len(labels), len(PLACES))) * DRIVES[labels] * effort
    emg = (sources @ (1 / (1 + (apart / 0.9) ** 2)) + rng.normal(0, 4, (len(labels), 8))) * gains
    return Recording(emg.astype(np.float32), RATE_HZ, gesture=labels, wraps=True)


@functools.cache
def ring_model():
    return people.fit([ring_recording((0, *GRIPS) * 2, seconds=2, seed=9)])
