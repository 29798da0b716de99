"""Undoes the movement of the electrodes, and raises an alarm while contractions still look like nothing calibrated."""

import math

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Floats
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.decoding.alignment.geometry import Geometry
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.model import StageSpec
from myoedge.edge.safety.faults import Fault

# The score is the logarithm of the misfit over its limit, averaged over recent contractions.
CALM = -1.0  # where it starts, and where rest takes it; also its least, so that no good past hides a bad present
WILD = 1.5  # the most that one update adds
RELEASE = -0.2  # under the limit, so that the alarm does not flicker
ACTIVE_S = 0.6  # its time constant: a change of grip passes through strange maps for a third of this
REST_S = 3.0  # a wearer who relaxes gets the hand back within seconds
SUSPICION = 1.0  # added while a shift is likely but not yet sure


class Align(Stage):
    """Gives its first input, planes of log amplitude, as at the calibration, and flattened.

    The second input is 1 while the signal is not from muscles. A third is a waveform, which moves with the levels.
    """

    FOLLOWER = Follower
    follower: Follower

    def __init__(self, spec: StageSpec, context: Context) -> None:
        grids = context.signal.grids
        self.follower = self.FOLLOWER(spec, Geometry(grids, bool(grids and spec.params["wraps"])))
        super().__init__(spec, context)

    def reset(self) -> None:
        self.follower.forget()
        self._score = CALM
        self.alarm = None

    def restart(self) -> None:
        self.follower.interrupt()

    def __call__(self, levels: Floats, is_foreign: Floats, waveform: Floats | None = None) -> Floats:
        follower = self.follower
        if is_foreign.item() or not math.isfinite(kernels.active.total(levels.ravel())[0]):
            follower.interrupt()
            planes = follower.undone(levels)
        else:
            follower.step(shown := levels[self.params["plane"]])
            planes = follower.undone(levels)
            self._judge(planes[self.params["plane"]], follower.is_active(shown))
        if waveform is None:
            return planes.ravel()
        shift = follower.shift.reversed()
        lags = self.params["lags"]
        parts = [planes, follower.geometry.moved(waveform[:lags], shift)]
        if len(waveform) > lags:
            parts.append(follower.geometry.moved_pairs(waveform[lags:], shift))
        return np.concatenate(parts, axis=None)

    def _judge(self, levels: Floats, is_active: bool) -> None:
        found = CALM
        if is_active:
            found = math.log(self.follower.atlas.misfit(levels) / self.params["limit"] + 1e-9)
            found = min(max(found + (SUSPICION if self.follower.suspects_a_shift else 0), CALM), WILD)
        self._score += (found - self._score) * -math.expm1(-self.signal.step_s / (ACTIVE_S if is_active else REST_S))
        self.alarm = Fault.UNFAMILIAR if self._score > (RELEASE if self.alarm else 0) else None
