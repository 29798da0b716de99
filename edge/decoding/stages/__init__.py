"""The stages that a model file can name. Each module is imported only when a model needs it."""

import importlib

from myoedge.edge.decoding.stages.base import Context, Stage
from myoedge.edge.model import StageSpec

KINDS = {
    "rms": "features.Rms",
    "time-domain": "features.TimeDomain",
    "window": "windows.Window",
    "named-features": "windows.NamedFeatures",
    "spectra": "features.Spectra",
    "quick-spectra": "features.QuickSpectra",
    "fir": "features.Fir",
    "discharges": "discharges.Discharges",
    "power": "health.Power",
    "health": "health.Health",
    "pattern": "patterns.Pattern",
    "strengthen": "patterns.Strengthen",
    "envelopes": "patterns.Envelopes",
    "log": "patterns.Log",
    "kernel": "patterns.Kernel",
    "familiar": "patterns.Familiar",
    "rest-level": "auto.restlevel.RestLevel",
    "contact": "auto.contact.Contact",
    "texture": "auto.muscle.Texture",
    "muscle": "auto.muscle.Muscle",
    "log-levels": "auto.features.LogLevels",
    "waveform": "auto.features.Waveform",
    "amplitudes": "auto.force.Amplitudes",
    "extrapolate": "auto.force.Extrapolate",
    "align": "auto.align.Align",
    "follow": "auto.align.Follow",
    "adapt": "auto.adapt.Adapt",
    "recognise": "auto.recognise.Recognise",
    "effort": "auto.effort.Effort",
    "two-site": "twosite.TwoSites",
    "log-covariance": "auto.steer.LogCovariance",
    "steer": "auto.steer.Steer",
    "decide": "auto.decide.Decide",
    "forests": "forests.Forests",
    "onnx": "network.for_backend",
    "join": "algebra.Join",
    "scale": "algebra.Scale",
    "linear": "algebra.Linear",
    "quadratic": "algebra.Quadratic",
    "at-least": "algebra.AtLeast",
    "softmax": "algebra.Softmax",
    "link": "algebra.Link",
    "plausible": "algebra.Plausible",
    "choose": "algebra.Choose",
    "moving-average": "smoothing.MovingAverage",
    "iir": "smoothing.Iir",
}


def build(spec: StageSpec, context: Context) -> Stage:
    if spec.kind not in KINDS:
        raise ValueError(f"this version of myoedge has no stage called {spec.kind!r}")
    module, name = KINDS[spec.kind].rsplit(".", 1)
    stage: Stage = getattr(importlib.import_module(f"myoedge.edge.decoding.stages.{module}"), name)(spec, context)
    return stage
