"""Undoes electrode shift, and raises an alarm while contractions still look like nothing calibrated."""

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.alignment.follower import Follower
from myoedge.edge.decoding.alignment.geometry import Geometry
from myoedge.edge.decoding.alignment.tracker import Tracker
from myoedge.edge.decoding.stages.base import Compilation, Compiled, Context, flag, zeros
from myoedge.edge.kernels.reference.placing import CALM, Familiarity
from myoedge.edge.model import StageSpec


class Align(Compiled):
    """Gives its first input, planes of log amplitude, flattened and aligned as at the calibration.

    The second input is 1 while the signal is not from muscles. An optional third input holds waveform features, which
    are shifted with the levels.
    """

    FOLLOWER = Follower
    follower: Follower
    objects: Array

    def __init__(self, spec: StageSpec, context: Context) -> None:
        grids = context.signal.grids
        self.follower = self.FOLLOWER(spec, Geometry(grids, bool(grids and spec.params["wraps"])))
        self.objects = flag()
        super().__init__(spec, context)

    def reset(self) -> None:
        self.follower.forget()
        self._judge = Familiarity.of(step_s=self.signal.step_s, limit=self.params["limit"], score=CALM)
        self.objects[0] = False
        self.alarm = None

    def restart(self) -> None:
        self.follower.interrupt()

    def compile(self, levels: Floats, is_foreign: Floats, waveform: Floats | None = None) -> Compilation:
        follower, plane, is_due = self.follower, range(len(levels))[self.params["plane"]], flag()
        rows, lags, pairs = len(levels), None, None
        if waveform is not None:
            rows, lags = rows + len(waveform), waveform[: self.params["lags"]]
            pairs = waveform[len(lags) :] if len(waveform) > len(lags) else None
        out, following = zeros(rows, levels.shape[1]), follower.following.array
        judging = *follower.atlas.shape, following, self._judge.array, self.objects, self.alarm_code
        return out.ravel(), [
            ("sample_levels", levels, is_foreign, plane, follower.drift_factors, following, follower.recent, is_due),
            (follower.attend, is_due),
            ("align_maps", levels, lags, pairs, *follower.undoing, out),
            ("judge_placing", levels[plane], out[plane], *judging),
        ]


class Follow(Align):
    """Works like `Align`, for a model that itself rejects movements that were not calibrated.

    A single strange contraction is only rejected while it lasts. An alarm needs a likely shift, or many strange
    contractions in a row.
    """

    FOLLOWER = Tracker

    def reset(self) -> None:
        super().reset()
        self._judge.is_tracking, self._judge.firm_level = True, self.params["firm_level"]
