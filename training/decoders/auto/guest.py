"""Puts a model of another tool in the place of `auto`'s own forests, so that it has the same checks and recognition."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import floats
from myoedge.edge.decoding.alignment.geometry import HOME, Geometry
from myoedge.edge.decoding.stages.auto.adapt import Adaptation
from myoedge.edge.model import Model, Signal, StageSpec, Target
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders.auto import front
from myoedge.training.decoders.auto.front import Front

OUTPUT_STAGES = ("log-odds", "output", "corrected")
AFTER_THE_GUEST = (*OUTPUT_STAGES, "gesture", "plausible", "place")  # the names with which our own stages go on
Head = Callable[[Front], list[StageSpec]]  # gives the stages that decode, once the front is known


def _windowed(features: StageSpec, signal: Signal) -> tuple[StageSpec, StageSpec, Signal]:
    """A stage for the window, one for the features of the adapted window, and the signal at about `auto`'s step.

    The checks and the intent stage count updates. The model has no memory, so it may be asked more often.
    """
    if features.kind == "rms":
        window_s = features.params["steps"] * signal.step_s
        steps = max(1, round(window_s / front.STEP_S))
        step_s = window_s / steps
        window = dataclasses.replace(features, name="window", params={"steps": steps})
        features = StageSpec("window", "features", (), {"samples": 1, "by_channel": False})
    else:
        step_s = front.STEP_S
        steps = math.ceil(features.params["samples"] / signal.rate_hz / step_s - 1e-9)
        params = {"samples": features.params["samples"], "by_channel": False}
        window = StageSpec("window", "window", ("filtered",), params)
    signal = dataclasses.replace(signal, step_s=step_s, warmup_steps=max(steps, front.WARMUP_STEPS))
    return window, dataclasses.replace(features, inputs=("adapted",)), signal


@dataclass(frozen=True)
class Guest:
    """The foreign part of a model, and how it has been fitted to a wearer so far."""

    target: Target
    signal: Signal
    classes: tuple[int, ...]
    window: StageSpec
    own: list[StageSpec]  # from the adapted window to probabilities, forces or angles
    adaptation: Adaptation
    output: list[StageSpec]  # our correction of those; empty before a calibration

    @classmethod
    def of(cls, model: Model, data: Dataset, *, keeps_fit: bool = False) -> "Guest":
        """`data` shows the electrodes' layout, and which of them are in use. The filter stays the model's own."""
        names = [stage.name for stage in model.stages]
        end = next((at for at, name in enumerate(names) if name in AFTER_THE_GUEST), len(names))
        features, *own = model.stages[names.index("features") : end]
        output = [stage for stage in model.stages[end:] if keeps_fit and stage.name in OUTPUT_STAGES]
        if "window" in names:
            window, signal = model.stages[names.index("window")], model.signal
        else:
            window, features, signal = _windowed(features, model.signal)
        found = infer.signal_for(data, signal.step_s, signal.warmup_steps, "off")
        signal = dataclasses.replace(
            signal,
            grids=signal.grids or found.grids,
            frozen_s=found.frozen_s if data.first.envelope == (signal.highpass_hz is None) else signal.frozen_s,
            tolerated_bad=front.TOLERATED_BAD,
            unused=found.unused,
        )
        wraps = model.wraps or any(recording.wraps for recording in data.recordings)
        adaptation = Adaptation(Geometry(signal.grids, wraps), HOME, floats(np.zeros(signal.channels)))
        for stage in model.stages_of("adapt") if keeps_fit else ():
            adaptation = dataclasses.replace(Adaptation.of(stage, signal.grids), geometry=adaptation.geometry)
        return cls(model.target, signal, model.classes, window, [features, *own], adaptation, output)

    def head(self, fitted: Front) -> list[StageSpec]:
        params = {
            "follows": "aligned",
            "wraps": self.adaptation.geometry.wraps,
            "shift": list(self.adaptation.shift),
            "floor": fitted.floor,
            "plane": front.map_plane(self.target),
        }
        gains = {"log_gains": self.adaptation.log_gains}
        adapt = StageSpec("adapt", "adapted", ("window", "contact", "levels"), params, gains)
        stages = [self.window, adapt, *self.own, *self.output]
        if self.target == Target.GESTURE:
            stages.append(StageSpec("choose", "gesture", (stages[-1].name,), {"classes": list(self.classes)}))
        return stages
