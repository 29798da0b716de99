"""Finds failed electrodes by tests that do not depend on electrode shift, and fills those channels in."""

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats, floats
from myoedge.edge.decoding.stages.base import Compilation, Compiled
from myoedge.edge.kernels.reference import contact
from myoedge.edge.model import Signal

# Power is averaged over this many samples, because one step of a slow stream has too few to judge.
AVERAGED_SAMPLES = 28


def average_share(signal: Signal) -> float:
    return min(1.0, float(signal.step_samples) / AVERAGED_SAMPLES)


class Contact(Compiled):
    """Gives two rows: the power with bad channels replaced, and a mask with 1 for each bad channel.

    A channel may stand out from its peers as far as any channel did in the calibration, because a shift can move any
    electrode to that spot.
    """

    FINDS_BAD_CHANNELS = True

    def reset(self) -> None:
        signal, arrays = self.signal, self.arrays
        self.bad_channels[:] = False
        self.alarm = None
        settings = contact.Contact.of(
            step_s=signal.step_s,
            average_share=average_share(signal),
            least_roughness=self.params["least_roughness"],
            is_envelope=signal.highpass_hz is None,
            tolerated=signal.tolerated_bad * int(signal.watched.sum()),
        )
        self._out = np.zeros((2, signal.channels), np.float32)
        self._judging = (
            floats([arrays["typical"], arrays["floor"], np.exp(arrays["high"]), np.exp(arrays["low"])]),
            np.ascontiguousarray(arrays["peers"], np.int32),
            floats(arrays["weights"]),
            signal.watched,
            settings.array,
            contact.new_state(signal.channels),
            self._out,
            self.bad_channels,
            self.alarm_code,
        )
        self._last_row = np.full((1, signal.channels), np.nan, np.float32)
        self._repeated_samples = 0

    def _without_repeats(self, raw: Floats) -> Floats:
        """Drop repeated rows, since a logger that writes each sample several times makes every channel look flat."""
        is_new = (raw != np.concatenate([self._last_row, raw[:-1]])).any(axis=1)
        self._last_row = raw[-1:].copy()
        self._repeated_samples = 0 if is_new.any() else self._repeated_samples + len(raw)
        is_stuck = self._repeated_samples > self.signal.frozen_s * self.signal.rate_hz
        return raw if is_stuck else raw[is_new]

    def compile(self, power: Floats, energy: Floats, raw: Floats) -> Compilation:
        def judge_what_is_new() -> None:
            kernels.active.judge_contact(power, energy, self._without_repeats(raw), len(raw), *self._judging)

        if self.params["repeats"]:
            return self._out, [(judge_what_is_new,)]
        return self._out, [("judge_contact", power, energy, raw, len(raw), *self._judging)]
