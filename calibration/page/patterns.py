"""Each movement's pattern over the electrodes, as it was calibrated and as the wearer makes it now."""

import contextlib
import threading

import numpy as np

from myoedge.calibration import requests
from myoedge.calibration.calibrator import Calibrator
from myoedge.edge.common.arrays import Array, Grids
from myoedge.edge.common.errors import InputError
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.alignment import NOTABLE_SHIFT
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import ALIGNING, Model
from myoedge.training.decoders.examples import Examples, movements_of

LIVE_S = 0.5  # The live pattern uses this much signal, in which the filters settle and a window fills.
MOST_BARS = 16
FIRM_SHARE = 0.6  # A calibrated pattern uses the examples above this share of the movement's largest size.
AT_WORK_SHARE = 0.25  # A contraction under this share of a pattern's size is not compared with it.
LEVELS = "levels"


def _bars(amplitudes: Array, grids: Grids) -> Array:
    """Reduce amplitudes to a few bars. A grid's rows lie around the arm, so each row is one bar."""
    if len(amplitudes) > MOST_BARS and grids:
        starts = np.cumsum([0, *(columns for rows, columns in grids for _ in range(rows))])
        amplitudes = np.add.reduceat(amplitudes, starts[:-1]) / np.diff(starts)
    return np.array([part.mean() for part in np.array_split(amplitudes, min(MOST_BARS, len(amplitudes)))])


class _Patterns:
    """One model's calibrated patterns, taken from the examples that it carries."""

    def __init__(self, model: Model, calibrator: Calibrator) -> None:
        self._model = model
        names = [stage.name for stage in model.stages]
        self._pipeline = Pipeline(model.signal, model.stages[: names.index(LEVELS) + 1])
        aligning = next(stage for stage in model.stages if stage.kind in ALIGNING)
        examples, self._plane = Examples.from_arrays(aligning.arrays), aligning.params["plane"]
        amplitudes = np.exp(examples.levels[:, self._plane])
        self._rest = np.median(amplitudes[examples.is_quiet], axis=0)
        numbers, sizes = movements_of(examples.labels, model.target, np.array([one.rest for one in model.outputs]))
        request = requests.in_use(model, calibrator.setup.tuning)
        self.calibrated: dict[str, Array] = {}
        for column, sign, title in request.control.movements(request):
            is_own = numbers == request.control.movement_number(request, column, sign)
            if (is_firm := is_own & (sizes > FIRM_SHARE * sizes[is_own].max(initial=0))).any():
                self.calibrated[title.removeprefix("Make the grip: ")] = self._over_rest(
                    np.median(amplitudes[is_firm], axis=0)
                )

    def _over_rest(self, amplitudes: Array) -> Array:
        return _bars(np.maximum(amplitudes - self._rest, 0), self._model.signal.grids)

    def live(self, emg: Array) -> Array:
        """Measure the live pattern with the model's own first stages, so that it compares with the calibrated ones."""
        signal, levels = self._model.signal, None
        self._pipeline.reset()
        if emg.shape[1] == signal.channels:
            acc = np.zeros((len(emg), signal.acc_channels), np.float32) if signal.acc_channels else None
            *_, levels = None, *self._pipeline.updates(np.ascontiguousarray(emg), acc)
        if levels is None:
            return self._over_rest(self._rest)
        plane = np.reshape(levels, (-1, signal.channels))[self._plane]
        return self._over_rest(np.nan_to_num(np.exp(plane), posinf=0))


class PatternWatch:
    """Measures the wearer's patterns, but only while a page asks."""

    def __init__(self, calibrator: Calibrator) -> None:
        self._calibrator = calibrator
        self._model: Model | None = None
        self._patterns: _Patterns | None = None
        self._turn = threading.Lock()

    def _of(self, model: Model | None) -> _Patterns | None:
        if model is not self._model:
            self._model, self._patterns = model, None
            if model and {LEVELS} <= {stage.name for stage in model.stages} and any(map(model.stages_of, ALIGNING)):
                with contextlib.suppress(InputError):
                    self._patterns = _Patterns(model, self._calibrator)
        return self._patterns

    def shown(self) -> Json | None:
        """Describe the patterns for the page, or return None for a model that carries no examples."""
        calibrator = self._calibrator
        with calibrator.lock:
            emg, alignment = calibrator.recent_emg(LIVE_S), calibrator.status and calibrator.status.alignment
        with self._turn:
            if (patterns := self._of(calibrator.model)) is None:
                return None
            live = patterns.live(emg)
        found = []
        for name, pattern in patterns.calibrated.items():
            sizes = float(np.linalg.norm(live)), float(np.linalg.norm(pattern)) + 1e-30
            match = (
                round(100 * float(live @ pattern) / sizes[0] / sizes[1])
                if sizes[0] > AT_WORK_SHARE * sizes[1]
                else None
            )
            top = pattern.max() + 1e-30
            shares = {
                key: (values / top).astype(float).round(2).tolist()
                for key, values in (("calibrated", pattern), ("live", live))
            }
            found.append({"name": name, "match": match} | shares)
        has_moved = bool(alignment and max(abs(alignment.around), abs(alignment.along)) > NOTABLE_SHIFT)
        return {"movements": found, "has_moved": has_moved}
