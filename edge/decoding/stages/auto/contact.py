"""Finds failed electrodes in ways that hold wherever the electrodes sit, and fills them in."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.health import HUM_POWER, JUDGES, Health
from myoedge.edge.model import Signal
from myoedge.edge.safety.faults import Fault

AVERAGED_SAMPLES = 28  # the few in one step of a slow stream prove nothing
LOUD_STRICTNESS = 2  # a channel as loud as hum must be this much rougher to pass for a muscle
SWING_STEPS = 3  # a swinging electrode is filled in for so long, and is no worse for it afterwards


def excess_over_peers(log_power: Array, peers: Array) -> Array:
    """How much louder each channel is than the median of its peers. Channels are the last axis."""
    around = np.sort(log_power[..., peers[:, :JUDGES]], axis=-1)
    return np.asarray(log_power - around[..., around.shape[-1] // 2])


def average_share(signal: Signal) -> float:
    return min(1.0, float(signal.step_samples) / AVERAGED_SAMPLES)


class Contact(Health):
    """Gives two rows: the power with bad channels replaced, and 1 for each of those.

    A channel may stand out from its peers as far as any did in the calibration, since any may come to lie there.
    """

    def reset(self) -> None:
        super().reset()
        self._average_share = average_share(self.signal)
        self._average: Floats | None = None
        self._last_row = np.full((1, self.signal.channels), np.nan, np.float32)
        self._repeated_samples = 0
        self._swing_steps = np.zeros(self.signal.channels, int)

    def _without_repeats(self, raw: Floats) -> Floats:
        """A logger that writes each sample several times would make every channel look flat or clipped."""
        is_new = (raw != np.concatenate([self._last_row, raw[:-1]])).any(axis=1)
        self._last_row = raw[-1:].copy()
        self._repeated_samples = 0 if is_new.any() else self._repeated_samples + len(raw)
        is_stuck = self._repeated_samples > self.signal.frozen_s * self.signal.rate_hz
        return raw if is_stuck else raw[is_new]

    def _stands_out(self, mean_square: Floats, known: Array) -> Array:
        arrays = self.arrays
        if self._average is None:
            self._average = self._fill(mean_square, known).copy()
        self._average += self._average_share * (mean_square - self._average)
        if not math.isfinite(self._average.sum()):
            self._average = self._fill(self._average, ~np.isfinite(self._average))
        own = np.log(self._average + arrays["floor"])
        trusted = np.log(self._fill(self._average, known) + arrays["floor"]) if known.any() else own
        excess = excess_over_peers(trusted, arrays["peers"]) + own - trusted
        return np.asarray((excess > arrays["high"]) | (excess < arrays["low"]))

    def _swings(self, mean_square: Floats, samples: Floats) -> Array:
        """Loud, and far smoother than any muscle: an electrode that moves on the skin, or hum that has just begun."""
        loudness = mean_square / self.arrays["typical"]
        found = (loudness > 1) & (self.params["least_roughness"] > 0) & (len(samples) > 1)
        if found.any():
            roughness = np.square(np.diff(samples[:, found], axis=0)).mean(axis=0) / 2 / mean_square[found]
            strictness = np.where(loudness[found] > HUM_POWER, LOUD_STRICTNESS, 1)
            found[found] = roughness < self.params["least_roughness"] * strictness
        return np.asarray(found)

    @np.errstate(all="ignore")
    def __call__(self, power: Floats, energy: Floats, raw: Floats) -> Floats:
        mean_square = floats(energy / len(raw))
        samples = self._without_repeats(raw) if self.params["repeats"] else raw
        failing = self._broken(mean_square, samples) if len(samples) else ~np.isfinite(mean_square)
        self._swing_steps = np.where(
            self._swings(mean_square, samples), SWING_STEPS, np.maximum(self._swing_steps - 1, 0)
        )
        swinging = (self._swing_steps > 0) & ~failing
        failing |= self._stands_out(self._fill(mean_square, swinging), failing | (self._distrust_s > 0))
        bad = self._distrust(failing) | swinging
        if not self.alarm and (bad & self._watched).sum() > self.signal.tolerated_bad * self._watched.sum():
            self.alarm = Fault.ARTEFACT
        return np.array([self._fill(power, bad), bad], np.float32)
