"""Transforms an imported model's input to look as it did when that model was trained."""

from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.model import StageSpec


def nearest_channels(geometry: Geometry, shift: Shift, channels: int) -> Array:
    """Return for each channel the channel that lies nearest to its place after the shift."""
    whole = Shift(round(shift.rows), round(shift.columns))
    return np.rint(geometry.moved(floats(np.arange(channels)), whole)).astype(np.intp)


def levels_of(windows: Floats, floor: float) -> Floats:
    """Return each channel's log amplitude. Samples and channels are the last two axes."""
    return floats(np.log(np.square(windows).mean(axis=-2) + floor) / 2)


def rebuilt(windows: Floats, own_levels: Floats, levels: Floats, sources: Array) -> Floats:
    """Give each channel its source's waveform at the wanted level, since waveforms cannot be interpolated."""
    return floats(windows[..., sources] * np.exp(levels - own_levels[..., sources])[..., None, :])


@dataclass(frozen=True)
class Adaptation:
    """The shift and the gains from the electrodes at the calibration to the electrodes that the
    model was trained on.
    """

    geometry: Geometry
    shift: Shift
    log_gains: Floats

    @classmethod
    def of(cls, spec: StageSpec, grids: tuple[tuple[int, int], ...]) -> "Adaptation":
        geometry = Geometry(grids, bool(grids and spec.params["wraps"]))
        return cls(geometry, Shift(*spec.params["shift"]), floats(spec.arrays["log_gains"]))

    @property
    def sources(self) -> Array:
        return nearest_channels(self.geometry, self.shift, len(self.log_gains))

    def levels(self, calibrated: Floats) -> Floats:
        return self.geometry.moved(calibrated, self.shift) + self.log_gains


class Adapt(Stage):
    """Gives its first input, a window of samples or a row of RMS, as samples x channels.

    It fills in the channels that `contact` has found bad, undoes what the stage `follows` has found of the socket since
    the calibration, and then applies the calibration's own `shift` and `log_gains`.
    """

    def __init__(self, spec: StageSpec, context: Context) -> None:
        super().__init__(spec, context)
        self._aligner = context.earlier[spec.params["follows"]]
        self._adaptation = Adaptation.of(spec, self.signal.grids)
        self._own_sources = self._adaptation.sources
        self._watched = self.signal.watched
        self._followed: tuple[Geometry, Shift] | None = None

    def _stand_ins(self, is_bad: Array) -> Array:
        """Return for each channel its own index, or the nearest good channel's index if it is bad."""
        good = np.flatnonzero(~is_bad & self._watched)
        found = np.arange(len(is_bad))
        if len(good):
            found[is_bad] = good[np.abs(found[is_bad, None] - good).argmin(axis=1)]
        return found

    @np.errstate(all="ignore")
    def __call__(self, flat: Floats, contact: Floats, filled_levels: Floats) -> Floats:
        follower, channels = self._aligner.follower, self.signal.channels
        assert follower is not None
        if self._followed != (follower.geometry, follower.shift):
            self._followed = follower.geometry, follower.shift
            self._sources = nearest_channels(follower.geometry, follower.shift.reversed(), channels)[self._own_sources]
        window, sources = flat.reshape(-1, channels), self._sources
        levels = own = levels_of(window, self.params["floor"])
        if (is_bad := (contact[1] > 0) & self._watched).any():
            levels = np.where(is_bad, filled_levels[self.params["plane"]], own)
            sources = self._stand_ins(is_bad)[sources]
        return rebuilt(window, own, self._adaptation.levels(follower.undone(levels)), sources)
