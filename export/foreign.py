"""Builds a model from a description file: the features, and the files that another tool trained on them."""

import math

import numpy as np

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.settings import Section
from myoedge.edge.decoding import selfcheck
from myoedge.edge.model import MAX_CHANNELS, TARGETS, Model, Output, Signal, StageSpec, Target
from myoedge.edge.model.packed import forests_stage
from myoedge.export import sources

PER_UV = {"uv": 1.0, "mv": 1e-3, "v": 1e-6}


def _names(table: Section, key: str, kinds: tuple[type, ...]) -> list[str]:
    values = table.get(key, list, "a list")
    if not values or len(set(map(str, values))) != len(values) or not all(isinstance(v, kinds) for v in values):
        raise table.error(key, f"is {values!r}", "list each entry once")
    return list(map(str, values))


def _features(table: Section) -> tuple[Signal, list[StageSpec], tuple[int, ...]]:
    kind = table.choice("kind", ("rms", "time-domain"), "rms")
    channels = table.whole("channels", low=1, high=MAX_CHANNELS)
    rate_hz = table.number("rate_hz", low=1, high=1e5)
    window_s, step_s = table.number("window_s", 0.5, 0.005, 5), table.number("step_s", 0.1, 0.005, 1)
    steps = math.ceil(window_s / step_s - 1e-9)
    if kind == "rms" and not math.isclose(steps * step_s, window_s):
        raise table.error("window_s", "is not a whole number of steps", "change it or step_s")
    highpass_hz = table.number("highpass_hz", 10, 0, rate_hz / 2.5)
    mains = table.choice("mains", (50, 60, "off"), "off")
    if mains != "off" and not highpass_hz:
        raise table.error("mains", "needs the high-pass", "set highpass_hz or turn it off")
    signal = Signal(channels, rate_hz, step_s, steps, highpass_hz or None, () if mains == "off" else (float(mains),))
    if kind == "rms":
        stages = [StageSpec("rms", "features", ("energy", "count"), {"steps": steps})]
        count = channels
        if (scale := PER_UV[table.choice("unit", PER_UV, "uv")]) != 1:
            stages.append(StageSpec("scale", "scaled", ("features",), arrays={"by": np.array([scale], np.float32)}))
    else:
        params = {"samples": round(window_s * rate_hz), "threshold_uv": table.number("threshold_uv", 2, 0)}
        stages = [StageSpec("time-domain", "features", ("filtered",), params)]
        count = 8 * channels
    shape = table.get("shape", list, "a list of sizes", [count])
    if not all(type(size) is int and size > 0 for size in shape) or math.prod(shape) != count:
        raise table.error("shape", f"is {shape!r}", f"give sizes that multiply to {count}")
    return signal, stages, tuple(shape)


def _outputs(description: Section, target: Target) -> tuple[Output, ...]:
    outputs = []
    for name in _names(description, "outputs", (str,)):
        finger, _, column = name.partition("=")
        span = (
            (-1.0, 0.0, 1.0) if target == Target.FORCE else description.section("ranges").numbers(finger, 3, -1e9, 1e9)
        )
        if not span[0] <= span[1] <= span[2] or span[0] == span[2]:
            raise description.section("ranges").error(finger, "is out of order", "give [open, rest, closed]")
        outputs.append(Output(finger, column or finger, *span))
    return tuple(outputs)


def _classes(description: Section, found: list[object] | None) -> tuple[int, ...]:
    labels = _names(description, "classes", (int,)) if found is None or "classes" in description else found
    try:
        return tuple(int(str(label).removesuffix(".0")) for label in labels)
    except ValueError:
        raise description.error("classes", f"is needed for {found}", "give each a whole number, 0 for rest") from None


def build(description: Section, unpickle: bool) -> Model:
    target = Target(description.choice("target", TARGETS))
    signal, stages, shape = _features(description.section("features", required=True))
    paths = [description.file.parent / name for name in _names(description, "models", (str,))]
    loaded = [sources.read(path, shape, unpickle) for path in paths]
    forests = [item for item in loaded if isinstance(item, sources.Forest)]
    if len(loaded) > 1 and (len(forests) < len(loaded) or target == Target.GESTURE):
        raise description.error("models", "lists several files", "give one, or one regression forest a finger")
    if isinstance(loaded[0], bytes):
        stages.append(StageSpec("onnx", "network", (stages[-1].name,), {"shapes": [shape]}, blobs={"graph": loaded[0]}))
        if target == Target.GESTURE and description.flag("logits", False):
            stages.append(StageSpec("softmax", "probabilities", ("network",)))
    elif any((forest.classes is None) == (target == Target.GESTURE) for forest in forests):
        raise description.error("target", f"is {target}", "use gesture for classifiers, force or angle for regressors")
    else:
        stages.append(forests_stage("forests", stages[-1].name, [forest.cascade for forest in forests]))
    model = Model("imported", target, signal, stages, info={"from": [path.name for path in paths]})
    if target == Target.GESTURE:
        model.classes = _classes(description, forests[0].classes if forests else None)
        stages.append(StageSpec("choose", "gesture", (stages[-1].name,), {"classes": model.classes}))
    else:
        model.outputs = _outputs(description, target)
    description.refuse_unread()
    try:
        selfcheck.stamp(model, np.random.default_rng(0).normal(0, 30, (selfcheck.SAMPLES, signal.channels)))
    except InputError:
        raise
    except Exception as error:  # a foreign network can refuse its input in any way
        raise description.error("models", f"does not run as described ({reason(error)})", "check `shape`") from error
    if (width := model.checks["outputs"].shape[1]) != len(model.columns):
        raise description.error("outputs", f"does not name the model's {width} outputs", "list one name for each")
    return model
