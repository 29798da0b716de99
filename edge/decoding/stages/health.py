"""Channel health: spots electrodes as they fail, and fills them in from the channels that best predict them."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.stages.base import Stage
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.signalcheck import FLAT_SAMPLES

CLIPPED_SHARE = 0.25  # of a step's samples at its two extremes; sound EMG has one at each
LOUD_POWER = 4  # times the channel's usual power; a quieter channel is not looked at for clipping
HUM_POWER = 25  # times the channel's usual power
HUM_OVER_MEDIAN = 10  # hum that all channels share is no electrode's fault
JUDGES = 5  # peers in the median, so that two failed ones do not condemn a sound channel
HOLD_S = 0.25  # each bad step buys this much distrust, so a fault is not forgotten in a contraction
MAX_HOLD_S = 6.0  # longer than a contraction, and yet a reseated electrode soon counts again
FALLBACK_WEIGHT = 1e-4  # of all channels together, which matters only once a channel's peers have failed too


class Power(Stage):
    """Each channel's power in this step.

    With `lagged`, each sample is multiplied by the one before it instead of by itself. Well-sampled EMG hardly
    changes in between, while broadband noise averages out.
    """

    @np.errstate(all="ignore")
    def __call__(self, energy: Floats, filtered: Floats) -> Floats:
        if self.params["lagged"]:
            power = np.einsum("ij,ij->j", filtered[1:], filtered[:-1]) / (len(filtered) - 1)
            return floats(power + 0 * energy)  # NaN wherever the energy is
        return floats(energy / len(filtered))


def residuals(log_power: Array, peers: Array, offsets: Array) -> Array:
    """How much louder each channel is than the median of what its best peers predict. Channels are the last axis."""
    predictions = log_power[..., peers[:, :JUDGES]] + offsets[:, :JUDGES]
    predictions.sort(axis=-1)
    return np.asarray(log_power - predictions[..., predictions.shape[-1] // 2])


class Health(Stage):
    """Gives the power with bad channels replaced. Channels are judged against each other, so effort is no fault."""

    def reset(self) -> None:
        channels = self.signal.channels
        self._distrust_s = np.zeros(channels)
        self._unchanged = np.zeros(channels)
        self._last = np.full(channels, np.nan, np.float32)
        self._watched = ~np.isin(np.arange(channels), self.signal.unused)
        self.bad_channels = np.zeros(channels, bool)
        self.alarm = None

    def _broken(self, mean_square: Floats, raw: Floats) -> Array:
        broken = ~np.isfinite(mean_square)
        if self.signal.highpass_hz is not None:  # an envelope may well be flat
            high, low = raw.max(axis=0), raw.min(axis=0)
            before = np.where(high == self._last, self._unchanged, 0)
            self._unchanged = np.where(high == low, before + len(raw), 0)
            self._last = high
            broken |= self._unchanged >= FLAT_SAMPLES
            # Heavy hum is plain before the notch, even while a contraction hides its harmonics after it.
            removed = raw.var(axis=0) - 2 * mean_square
            if (humming := removed > HUM_POWER * self.arrays["typical"]).any():
                broken |= humming & (removed > HUM_OVER_MEDIAN * np.nanmedian(removed))
            loud = np.flatnonzero(mean_square > LOUD_POWER * self.arrays["typical"])
            if len(loud) and len(raw) >= FLAT_SAMPLES:
                part = raw[:, loud]
                broken[loud] |= ((part == high[loud]) | (part == low[loud])).mean(axis=0) > CLIPPED_SHARE
        return broken

    def _fill(self, power: Floats, bad: Array) -> Floats:
        if not bad.any():
            return power
        typical = self.arrays["typical"]
        peers = self.arrays["peers"][bad]
        relative = np.where(bad, 0, power) / typical
        weights = np.where(bad[peers], 0, self.arrays["weights"][bad])
        overall = relative.sum() / max(1, (~bad).sum())
        filled = power.copy()
        predicted = (relative[peers] * weights).sum(1) + FALLBACK_WEIGHT * overall
        filled[bad] = typical[bad] * predicted / (weights.sum(1) + FALLBACK_WEIGHT)
        return filled

    def _distrust(self, failing: Array) -> Array:
        """The channels to fill in: those that fail now, or did lately."""
        self._distrust_s = np.clip(self._distrust_s + np.where(failing, HOLD_S, -self.signal.step_s), 0, MAX_HOLD_S)
        bad = self._distrust_s > 0
        self.bad_channels = bad & self._watched
        too_many = self.bad_channels.sum() > self.signal.tolerated_bad * self._watched.sum()
        self.alarm = Fault.ELECTRODES if too_many else None
        return bad

    @np.errstate(all="ignore")
    def __call__(self, power: Floats, energy: Floats, raw: Floats) -> Floats:
        arrays = self.arrays
        mean_square = floats(energy / len(raw))
        failing = self._broken(mean_square, raw)
        own = np.log(mean_square + arrays["floor"])
        known = failing | (self._distrust_s > 0)
        trusted = np.log(self._fill(mean_square, known) + arrays["floor"]) if known.any() else own
        excess = residuals(trusted, arrays["peers"], arrays["offsets"]) + own - trusted
        failing |= (excess > arrays["high"]) | (excess < arrays["low"])
        return self._fill(power, self._distrust(failing))
