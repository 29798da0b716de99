"""Ways to make test recordings harder. Training data is never touched."""

import dataclasses
from collections.abc import Callable

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.recording import Recording

FAILED_SHARE = 0.1  # of the channels; more, and most decoders would hold the hand
Condition = Callable[[Recording, int], Recording]


def clean(recording: Recording, seed: int) -> Recording:
    return recording


def noise(snr_db: float) -> Condition:
    """White noise on each channel, relative to that channel's own power over the recording."""

    def apply(recording: Recording, seed: int) -> Recording:
        emg = floats(recording.emg)
        added = np.random.default_rng([seed, recording.samples]).standard_normal(emg.shape, np.float32)
        added *= np.nanstd(emg, axis=0) * np.float32(10 ** (-snr_db / 20))
        return dataclasses.replace(recording, emg=emg + added)

    return apply


def _failure(kind: str, emg: Floats, rate_hz: float, rng: np.random.Generator) -> Floats:
    level = np.median(np.nanstd(emg, axis=0))
    if kind == "dead":
        return np.zeros_like(emg)
    if kind == "saturated":
        return floats(np.nanmean(emg, axis=0) + 200 * level * np.ones_like(emg))
    turns = 2 * np.pi * 50 * np.arange(len(emg))[:, None] / rate_hz + rng.uniform(0, 7, emg.shape[1])
    # A loose electrode picks up the mains with its harmonics, which pass a notch.
    return floats(emg + 30 * level * (np.sin(turns) + 0.3 * np.sin(3 * turns) + 0.1 * np.sin(5 * turns)))


def failing(kind: str, from_share: float) -> Condition:
    """A tenth of the channels fail, from this share of the way into each recording."""

    def apply(recording: Recording, seed: int) -> Recording:
        rng = np.random.default_rng(seed)
        emg = np.array(recording.emg, np.float32)
        failed = rng.permutation(recording.channels)[: max(1, round(FAILED_SHARE * recording.channels))]
        start = int(from_share * len(emg))
        emg[start:, failed] = _failure(kind, emg[:, failed], recording.rate_hz, rng)[start:]
        return dataclasses.replace(recording, emg=emg)

    return apply


NOISE = {f"{snr_db} dB": noise(snr_db) for snr_db in (20, 15, 10, 5)}
FAULTS = {
    f"{kind} {when}": failing(kind, share)
    for kind in ("dead", "saturated", "humming")
    for when, share in (("from the start", 0.0), ("mid-run", 0.4))
}
ALL: dict[str, Condition] = {"clean": clean} | NOISE | FAULTS
