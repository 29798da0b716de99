"""The `[features]` table of a description: what the board computes, and hands to a model of another tool."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myoedge.edge.common import typed
from myoedge.edge.common.arrays import floats
from myoedge.edge.common.settings import Section
from myoedge.edge.decoding.stages.base import MAX_HISTORY_VALUES
from myoedge.edge.decoding.stages.windows import FEATURES, LOG_FLOOR
from myoedge.edge.model import MAX_CHANNELS, MAX_WARMUP_STEPS, Signal, StageSpec
from myoedge.edge.model.conventions import Unit

PER_UV = {"uv": 1.0, "mv": 1e-3, "v": 1e-6, "counts": 1.0}
HUDGINS = ("MAV", "ZC", "SSC", "WL")
OTHER_NAMES = {"HUDGINS": HUDGINS, "HTD": HUDGINS, "IEMG": ("IAV",)}
CLASSIC = ("MAV", "WL", "AR", "SSC", "ZC")  # what `time-domain` gives unless `names` chooses
LEAST_SAMPLES = 3  # A change of slope needs so many.
WINDOW_S = (0.005, 0.5, 5)  # the least, the default and the most


@dataclass(frozen=True)
class Features:
    """The first stages of a model. The one called "features" reads the signal, and the last gives a flat row."""

    signal: Signal
    stages: list[StageSpec]
    shape: tuple[int, ...]  # in which a network takes that row
    names: tuple[str, ...] = ()  # of its columns; empty for a raw window
    is_shape_given: bool = False
    unit: Unit | None = None  # that recordings must have

    @property
    def count(self) -> int:
        return math.prod(self.shape)

    @property
    def last(self) -> str:
        return self.stages[-1].name


def _scaled(by: object) -> list[StageSpec]:
    by = floats(by).ravel()
    return [] if (by == 1).all() else [StageSpec("scale", "scaled", ("features",), arrays={"by": by})]


def _columns(names: tuple[str, ...], channels: int, *, by_channel: bool = True) -> tuple[str, ...]:
    def own(name: str, channel: int) -> list[str]:
        width = FEATURES[name].width
        return [f"{name}{n + 1 if width > 1 else ''}_{channel + 1}" for n in range(width)]

    pairs = [(name, channel) for name in names for channel in range(channels)]
    return tuple(column for pair in sorted(pairs, key=lambda p: p[1] * by_channel) for column in own(*pair))


def rms_features(signal: Signal, per_uv: float = 1.0, *, log: bool = False) -> Features:
    """Over the signal's warm-up."""
    stages = [StageSpec("rms", "features", ("energy", "count"), {"steps": signal.warmup_steps}), *_scaled(per_uv)]
    if log:
        stages.append(StageSpec("log", "logarithms", (stages[-1].name,), {"floor": LOG_FLOOR}))
    return Features(signal, stages, (signal.channels,), _columns(("RMS",), signal.channels))


def named_features(
    signal: Signal,
    names: tuple[str, ...],
    samples: int,
    per_uv: float = 1.0,
    threshold_uv: float = 0.0,
    *,
    log: bool = False,
    by_channel: bool = True,
) -> Features:
    params = {"names": list(names), "samples": samples, "per_uv": per_uv, "threshold_uv": threshold_uv}
    stage = StageSpec("named-features", "features", ("filtered",), params | {"log": log, "by_channel": by_channel})
    columns = _columns(names, signal.channels, by_channel=by_channel)
    return Features(signal, [stage], (len(columns),), columns)


def _chosen_names(table: Section) -> tuple[str, ...]:
    what = f'"Hudgins", or a list from {", ".join(FEATURES)}'
    given = table.get("names", (list, str), what)
    words = [str(word).strip().upper() for word in (given.split(",") if isinstance(given, str) else given)]
    names = tuple(name for word in words for name in OTHER_NAMES.get(word, (word,)))
    if not names or len(set(names)) < len(names) or not set(names) <= FEATURES.keys():
        raise table.error("names", f"is {given!r}", f"set it to {what}, each once")
    return names


def _time_domain(table: Section, signal: Signal, samples: int, per_uv: float) -> Features:
    if "names" not in table:
        params = {"samples": samples, "threshold_uv": table.number("threshold_uv", 2, 0)}
        columns = _columns(CLASSIC, signal.channels)
        scales = [per_uv if column.startswith(("MAV", "WL")) else 1 for column in columns]
        for key in {"log", "order"}.intersection(map(str.lower, table.names())):
            raise table.error(key, "needs `names`", 'list the features, as in names = "Hudgins"')
        stages = [StageSpec("time-domain", "features", ("filtered",), params), *_scaled(scales)]
        return Features(signal, stages, (len(columns),), columns)
    names, threshold_uv = _chosen_names(table), table.number("threshold_uv", 0, 0)
    if "WAMP" in names and not threshold_uv:
        raise table.error("threshold_uv", "is needed for WAMP", "set it to the least step that counts")
    if samples < LEAST_SAMPLES:
        raise table.error("window_s", f"holds under {LEAST_SAMPLES} samples", "lengthen it")
    by_channel = table.choice("order", ("channel", "feature"), "channel") == "channel"
    log = table.flag("log", False)
    return named_features(signal, names, samples, per_uv, threshold_uv, log=log, by_channel=by_channel)


def _raw_layout(table: Section, shape: tuple[int, ...], channels: int) -> tuple[int, bool]:
    """The samples in a window of this shape, and whether the channels come first. A grid may take two axes."""
    ends = range(len(shape) + 1)
    is_first = any(math.prod(shape[:end]) == channels for end in ends)
    if not is_first and not any(math.prod(shape[end:]) == channels for end in ends):
        raise table.error("shape", f"is {list(shape)}", f"set it to [{channels}, SAMPLES], or to [SAMPLES, {channels}]")
    return math.prod(shape) // channels, is_first


def _shape(table: Section) -> tuple[int, ...] | None:
    shape = table.get("shape", list, "a list of sizes", None)
    if shape is not None and not (shape and all(type(size) is int and size > 0 for size in shape)):
        raise table.error("shape", f"is {shape!r}", "set it to a list of sizes")
    return None if shape is None else tuple(shape)


def _signal(table: Section, channels: int, rate_hz: float, window_s: float) -> Signal:
    step_s = table.number("step_s", 0.1, 0.005, 1)
    highpass_hz = table.number("highpass_hz", 10, 0, rate_hz / 2.5)
    mains = table.choice("mains", (50, 60, "off"), "off")
    if mains != "off" and not highpass_hz:
        raise table.error("mains", "needs the high-pass", "set highpass_hz or turn it off")
    steps = min(math.ceil(window_s / step_s - 1e-9), MAX_WARMUP_STEPS)
    return Signal(channels, rate_hz, step_s, steps, highpass_hz or None, () if mains == "off" else (float(mains),))


def described(table: Section) -> Features:
    kind = table.choice("kind", ("rms", "time-domain", "raw"), "rms")
    channels = table.whole("channels", low=1, high=MAX_CHANNELS)
    rate_hz = table.number("rate_hz", low=1, high=1e5)
    least_s, default_s, most_s = WINDOW_S
    window_s, shape = table.number("window_s", default_s, least_s, most_s), _shape(table)
    samples, by_channel = max(1, round(window_s * rate_hz)), True
    if kind == "raw" and shape:
        own, by_channel = _raw_layout(table, shape, channels)
        if "window_s" in table and own != samples:
            raise table.error("shape", f"has {own} samples, and `window_s` {samples}", "correct one, or leave one out")
        samples, window_s = own, own / rate_hz
    if kind != "rms" and (samples * channels > MAX_HISTORY_VALUES or window_s > most_s):
        raise table.error("shape" if shape else "window_s", "makes the window too large", "shorten it")
    signal = _signal(table, channels, rate_hz, window_s)
    per_uv = PER_UV[unit := table.choice("unit", PER_UV, "uv")]
    if kind == "raw":
        stage = StageSpec("window", "features", ("filtered",), {"samples": samples, "by_channel": by_channel})
        found = Features(signal, [stage, *_scaled(per_uv)], (channels, samples))
    elif kind == "time-domain":
        found = _time_domain(table, signal, samples, per_uv)
    elif not np.isclose(signal.warmup_steps * signal.step_s, window_s, rtol=1e-9, atol=0):
        raise table.error("window_s", "is not a whole number of steps", "change it or step_s")
    else:
        found = rms_features(signal, per_uv, log=table.flag("log", False))
    if shape and math.prod(shape) != found.count:
        raise table.error("shape", f"is {list(shape)}", f"give sizes that multiply to {found.count}")
    table.refuse_unread()
    needed_unit = Unit.COUNTS if unit == "counts" else None
    return Features(signal, found.stages, shape or found.shape, found.names, shape is not None, needed_unit)


def of_file(path: Path) -> Features:
    """The rest of the description is not read, since its model may not have been trained yet."""
    return described(Section(typed.toml_of(path), path).section("features", required=True))
