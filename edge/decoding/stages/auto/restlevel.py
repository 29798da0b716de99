"""Follows an envelope sensor's resting level, which creeps up as the skin gets wet."""

import numpy as np

from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Stage
from myoedge.edge.safety.faults import Fault

SMOOTH_S = 0.2
FOLLOW_S = 0.7
FASTEST_PER_S = 0.04  # Rest may rise by this share of the span a second. A contraction rises much faster.
MOST_CREEP = 1.5  # Rest may creep by this many spans before little of the sensor's range is left.
MOST_LEAP = 0.6  # A level that stays more than this many spans up is a firm grip, or a sensor that has come off.
ONSET_S = 2.0  # A level may still be rising for this long after it has left its band.


class RestLevel(Stage):
    """Gives each step's energy, less the rise of the resting level above `rest`.

    The resting level is followed while every channel is within its `band`. A channel that stays outside for `longest_s`
    may show a grip or a new rest. The stage then holds the hand for `alarm_s`, and takes that channel's lowest level as
    its new rest.
    """

    FINDS_BAD_CHANNELS = True

    def reset(self) -> None:
        self._rest, self._band, self._span = (floats(self.arrays[key]) for key in ("rest", "band", "span"))
        self._base = self._rest.copy()
        self._beyond_s = np.zeros(self.signal.channels)
        # Each channel has stayed at least this far above its base since it left its band.
        self._least = np.zeros(self.signal.channels)
        self.bad_channels[:] = False
        self.alarm = None
        self.restart()

    def restart(self) -> None:
        self._smooth = np.full(self.signal.channels, np.nan, np.float32)

    def _follow(self, level: Floats) -> None:
        step_s, longest_s = self.signal.step_s, self.params["longest_s"]
        smooth = self._smooth + min(1.0, step_s / SMOOTH_S) * (level - self._smooth)
        self._smooth = floats(np.where(np.isfinite(smooth), smooth, level))
        above = np.nan_to_num(self._smooth - self._base, posinf=0, neginf=0)
        is_beyond = (above > self._band) & self.signal.watched
        self._beyond_s = np.where(is_beyond, self._beyond_s + step_s, 0)
        self._least = np.where(self._beyond_s < ONSET_S, above, np.minimum(self._least, above))
        most = 0 if is_beyond.any() else FASTEST_PER_S * step_s * self._span
        change = np.where(above < -self._band, above, np.minimum(above * step_s / FOLLOW_S, most))
        is_new_rest = (self._beyond_s > longest_s + self.params["alarm_s"]) & (self._least < MOST_LEAP * self._span)
        self._base += np.where(is_new_rest, self._least, change)
        self._beyond_s[is_new_rest] = 0
        self.bad_channels[:] = (self._beyond_s > longest_s) | (self._base - self._rest > MOST_CREEP * self._span)
        self.alarm = Fault.RAISED_REST if self.bad_channels.any() else None

    def __call__(self, energy: Floats, count: int) -> Floats:
        level = np.sqrt(energy / np.float32(count))
        self._follow(level)
        corrected = np.maximum(level - np.maximum(self._base - self._rest, 0), np.minimum(level, self._rest / 2))
        return floats(np.square(corrected) * count)
