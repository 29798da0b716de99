"""A model's check inputs, which are stored when the model is made and replayed before it may move a hand."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.model import BACKENDS, IMPORTED, MAX_FORCE_MVC, Model, StageSpec, Target

SAMPLES = 97  # The snippet is repeated to fill the windows. Its length is a prime, so that no two steps are alike.
UPDATES = 4  # This many updates are enough to exercise stages with memory.
# Outputs may differ by this share of their range, since networks and logarithms vary between processors.
TOLERANCE = 2e-3

Tap = Callable[[str, Array], Array]


class _Tapped(Stage):
    """Stands in for one of a pipeline's stages, and passes its input through `tap` first."""

    def __init__(self, spec: StageSpec, pipeline: Pipeline, tap: Tap) -> None:
        super().__init__(spec, Context(pipeline.signal))
        self._name, self._stage, self._tap = spec.name, pipeline.stages[spec.name], tap

    def __call__(self, features: Array) -> Any:
        return self._stage(self._tap(self._name, features))


def _replay(model: Model, pipeline: Pipeline, tap: Tap) -> Array:
    """Run the check input, passing what each forest reads through `tap`."""
    signal = model.signal
    count = math.ceil(signal.step_samples)
    forests = {spec.name: pipeline.stages[spec.name] for spec in model.stages_of("forests")}
    for spec in model.stages_of("forests"):
        pipeline.replace(spec.name, _Tapped(spec, pipeline, tap))
    outputs = []
    for step in range(signal.warmup_steps + UPDATES - 1):
        rows = np.arange(step * count, (step + 1) * count) % len(model.checks["emg"])
        acc = floats(model.checks["acc"][rows]) if signal.acc_channels else None
        outputs += [result.tolist() for result in pipeline.updates(floats(model.checks["emg"][rows]), acc)]
    for name, stage in forests.items():
        pipeline.replace(name, stage)
    pipeline.reset()
    return np.array(outputs)


def stamp(model: Model, emg: Array | None = None, acc: Array | None = None) -> Model:
    """Store a snippet of signal in the model, or keep the stored snippet, together with the outputs that it gives."""
    kept: dict[str, Array] = {name: model.checks[name] for name in ("emg", "acc") if name in model.checks}
    for name, given in (("emg", emg), ("acc", acc)):
        if given is not None:
            kept[name] = np.nan_to_num(floats(given[:SAMPLES]), posinf=0, neginf=0)
    model.checks = kept
    seen: dict[str, list[Floats]] = {}

    def record(name: str, features: Array) -> Array:
        seen.setdefault(f"into-{name}", []).append(features.copy())
        return features

    outputs = _replay(model, Pipeline(model.signal, model.stages), record)
    model.checks |= {"outputs": outputs} | {name: np.array(rows) for name, rows in seen.items()}
    return model


def _compare(found: Array, stored: Array) -> None:
    scale = np.abs(np.nan_to_num(stored)).max() + 1e-3
    if found.shape != stored.shape or not np.allclose(found, stored, rtol=0, atol=TOLERANCE * scale, equal_nan=True):
        raise ValueError("its check inputs do not give their stored outputs")


def verified_pipeline(model: Model, backend: str | None = None) -> Pipeline:
    """Return a fresh pipeline that has just reproduced the model's check outputs on this machine and back end."""
    if backend not in (None, *BACKENDS):
        raise InputError(f"There is no back end called {backend!r}; choose from {', '.join(BACKENDS)}.")
    rows = {name: iter(array) for name, array in model.checks.items() if name.startswith("into-")}

    def substitute(name: str, features: Array) -> Array:
        # A last-digit difference could change a branch, so forests get the stored features once they match.
        stored = next(rows[f"into-{name}"])
        _compare(features, stored)
        return floats(stored)

    try:
        pipeline = Pipeline(model.signal, model.stages, backend or "packed", watched=True)
        outputs = _replay(model, pipeline, substitute)
        _compare(outputs, model.checks["outputs"])
        if outputs.shape[1] != len(model.columns) or not np.isfinite(outputs).all():
            raise ValueError("its check outputs are not one finite number for each output")
    except InputError as error:
        raise InputError(f"{model.origin}: {error}") from error
    except Exception as error:  # The model file is untrusted data, and can make a stage fail in any way.
        raise InputError(f"{model.origin} fails its self-check ({reason(error)}); train or export it again.") from error
    return pipeline


def misreading(model: Model) -> str | None:
    """Return why a model imported by an earlier release is faulty, or None. Those releases did not verify imports."""
    if model.decoder != IMPORTED or model.info.get("compared"):
        return None
    pipeline = Pipeline(model.signal, model.stages)
    outputs = _replay(model, pipeline, lambda _, features: features)
    cause = None
    if model.target == Target.GESTURE:
        scores = pipeline.values[model.stages[-1].inputs[0]]
        if len(scores) != len(model.classes):
            cause = f"it gives {len(scores)} scores for {len(model.classes)} gestures"
        elif not -TOLERANCE <= outputs[:, 1].min() <= outputs[:, 1].max() <= 1 + TOLERANCE:
            cause = "its confidence is no probability"
    elif model.target == Target.FORCE and np.abs(outputs).max() > MAX_FORCE_MVC:
        cause = f"it gives {np.abs(outputs).max():.3g} times MVC on gentle EMG"
    return (
        cause and f"{model.origin} was imported wrongly by an earlier release: {cause}; export its description again."
    )
