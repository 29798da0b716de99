"""Made-up EMG from the faintest rest to the hardest grip, on which an imported model is tried."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import Signal
from myoedge.export.features import Features

# The RMS of the loudest channel. The top ones are for sensors that give large counts.
LEVELS_UV = (1, 2, 4, 7, 12, 20, 40, 70, 120, 250, 500, 1000, 3000, 10_000, 30_000, 100_000)
PATTERNS = 16  # at each level
MOST_CONTRAST = 3.0  # between the loudest and the quietest channel, in log amplitude
MUSCLES = 12  # Neighbours among more channels than this are alike, as on a real grid.
ENVELOPE_RIPPLE = 0.1


def contractions(signal: Signal) -> Iterator[Floats]:
    """Steady stretches that each fill the window. They grow louder, so the filter never rings into a quiet one."""
    rng = np.random.default_rng(0)
    samples = math.ceil((signal.warmup_steps + 1) * signal.step_samples)
    white = rng.standard_normal((2 * samples + 1, signal.channels), np.float32)
    muscles = min(MUSCLES, signal.channels)
    for level_uv in LEVELS_UV:
        for contrast in np.linspace(0, MOST_CONTRAST, PATTERNS):
            logs = np.interp(np.linspace(0, muscles - 1, signal.channels), range(muscles), rng.random(muscles))
            gains = level_uv * np.exp(contrast * (logs - logs.max()) / (np.ptp(logs) + 1e-9))
            part, smoothing = white[(start := rng.integers(samples)) : start + samples + 1], rng.random()
            noise = (part[1:] + np.float32(smoothing) * part[:-1]) / np.float32(math.hypot(1, smoothing))
            yield floats((1 + ENVELOPE_RIPPLE * noise if signal.highpass_hz is None else noise) * floats(gains))


@dataclass(frozen=True)
class Probes:
    """The features at the end of each contraction."""

    rows: Floats
    levels_uv: Array

    @classmethod
    def of(cls, features: Features) -> "Probes":
        pipeline = Pipeline(features.signal, features.stages)
        rows = [[row.copy() for row in pipeline.updates(emg)][-1] for emg in contractions(features.signal)]
        return cls(floats(rows), np.repeat(LEVELS_UV, PATTERNS))
