"""Our kernels beside the same work done with the usual libraries, where those are installed."""

import importlib.util
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np

from myoedge.bench import timing
from myoedge.edge.common.arrays import Floats
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.backends import onnx_session
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context
from myoedge.edge.decoding.stages.forests import Forests
from myoedge.edge.model import Model, Signal, StageSpec


def installed(*modules: str) -> bool:
    return all(importlib.util.find_spec(module) for module in modules)


class ScipyRms:
    """Filter and RMS as one would stream them with SciPy."""

    def __init__(self, signal: Signal, steps: int) -> None:
        from scipy import signal as scipy

        sections = [scipy.butter(4, signal.highpass_hz, "highpass", fs=signal.rate_hz, output="sos")]
        sections += [scipy.tf2sos(*scipy.iirnotch(hz, 30, signal.rate_hz)) for hz in signal.notch_hz]
        self._sosfilt = scipy.sosfilt
        self._sections = np.vstack(sections).astype(np.float32)
        self._state = np.zeros((len(self._sections), 2, signal.channels), np.float32)
        self._energies: deque[tuple[Floats, int]] = deque(maxlen=steps)

    def __call__(self, emg: Floats, acc: None = None) -> Floats:
        filtered, self._state = self._sosfilt(self._sections, emg, axis=0, zi=self._state)
        self._energies.append((np.einsum("ij,ij->j", filtered, filtered), len(emg)))
        energies, counts = zip(*self._energies, strict=True)
        rms: Floats = np.sqrt(sum(energies) / sum(counts))
        return rms


def _race(works: dict[str, Callable[..., Any]], inputs: list[Any], seconds: float) -> Json:
    results = timing.side_by_side(works, inputs, seconds)
    ours_us = results["myoedge"]["median_us"]
    return {name: one | {"times_ours": round(one["median_us"] / ours_us, 2)} for name, one in results.items()}


def forest_inputs(model: Model, spec: StageSpec, steps: list[timing.Step]) -> list[tuple[Floats]]:
    pipeline = Pipeline(model.signal, model.stages)
    return [(pipeline.values[spec.inputs[0]].copy(),) for step in steps for _ in pipeline.updates(*step)]


def compare(
    model: Model, push: Callable[..., Any], steps: list[timing.Step], backends: list[str], seconds: float
) -> Json:
    races: Json = {}
    first = model.stages[0]
    has_scipy = first.kind == "rms" and model.signal.highpass_hz is not None and installed("scipy")
    if has_scipy:
        front = Pipeline(model.signal, [first])
        ours = {"myoedge": lambda emg, acc: list(front.updates(emg))}
        races["filter + RMS"] = _race(ours | {"SciPy": ScipyRms(model.signal, first.params["steps"])}, steps, seconds)
    for spec in model.stages_of("forests") if len(backends) > 1 else ():
        works: dict[str, Callable[..., Any]] = {"myoedge": Forests(spec, Context(model.signal))}
        if "treelite" in backends:
            works["TL2cgen"] = Forests(spec, Context(model.signal, "treelite"))
        if "onnx" in backends:
            session = onnx_session(spec.blobs["onnx"])
            works["ONNX Runtime"] = lambda x, session=session: session.run(["outputs"], {"features": x[None]})
        races[spec.name] = _race(works, forest_inputs(model, spec, steps), seconds)
        if has_scipy and "onnx" in backends and model.stages == [first, spec]:
            rms = ScipyRms(model.signal, first.params["steps"])
            forests = works["ONNX Runtime"]
            both = {"myoedge": push, "SciPy + ONNX Runtime": lambda emg, acc, f=forests, rms=rms: f(rms(emg))}
            races["whole update"] = _race(both, steps, seconds)
    return races
