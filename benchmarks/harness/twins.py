"""Holds each C kernel to its NumPy twin, call by call, on streams with every kind of fault.

It needs only NumPy, so that it also runs under qemu and the sanitizers: python twins.py STREAMS
"""

import contextlib
import dataclasses
import datetime
import math
import sys
import types

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.control.devices import Block
from myoedge.edge.decoding.alignment.geometry import Geometry, Shift
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.kernels import Given, reference
from myoedge.edge.kernels.reference.program import program_of
from myoedge.edge.model import Signal, StageSpec
from myoedge.edge.model.packed import Tree, forests_stage, pack
from myoedge.edge.safety.signalcheck import SignalCheck
from myoedge.targets.hands.ability import stuff
from myoedge.targets.transport.framing import Counters, Framer, Mark, Unpacker

NATIVE = kernels.active
KERNELS = set(reference.__all__) - {"instruction_set", "load_forests", "run_forests", "load_program", "rounded"}
EXACT = {"feed_step", "close_step", "window_rms", "survey_channels", "count_repeats", "count_frames", "unpack_words"}
STEPS = 14
MOST_PAIRED = 21
ROWS = np.zeros((2, 3), "f")
MALFORMED_PROGRAMS = [
    None,
    [()],
    [["affine"]],
    [("no such kernel",)],
    [(7,)],
    [(print, ROWS)],
    [(print, np.zeros(0, "u1"))],
    [("affine",)],
    [("affine", "text")],
    [("affine", ROWS.T)],
    [("affine", Given(0), ROWS, ROWS[:, 0].copy(), ROWS[:, 0].copy())],
    [("affine", Given(9))],
    [("affine", (0, 1))],
    [("affine", ROWS[0], ROWS, ROWS[:, 0].copy(), np.broadcast_to(ROWS[:, 0].copy(), 2))],
    [("run_forests", ROWS, ROWS[0], ROWS[1])],
    [("run_forests", datetime.datetime_CAPI, ROWS[0], ROWS[1])],
    [("close_step", np.zeros((5, 3), "f"), 1.0, ROWS[0])] * 9,
]


def copies(arguments):
    return [x.copy() if isinstance(x, np.ndarray) else x for x in arguments]


def compare(name, found, expected):
    if np.asarray(found).dtype.kind == "u":  # hashes
        assert np.array_equal(found, expected), name
        return
    found, expected = np.asarray(found, float), np.asarray(expected, float)
    if name not in EXACT:  # where infinity and NaN mean the same
        found, expected = (np.where(np.isfinite(x), x, np.nan) for x in (found, expected))
    allowed = 0 if name in EXACT else 2e-5 + 2e-4 * abs(expected)
    if name == "add_spectrum":  # a small bin beside a large one has the large one's rounding
        allowed = allowed + 1e-6 * np.sqrt(np.nanmax(abs(expected), initial=0))
    with np.errstate(invalid="ignore"):
        is_same = (found == expected) | (abs(found - expected) <= allowed) | np.isnan(found) & np.isnan(expected)
    assert is_same.all(), (name, found[~is_same], expected[~is_same])


class Both:
    """Stands in for the kernels, and keeps the last of each one's largest calls."""

    load_forests, run_forests = staticmethod(NATIVE.load_forests), staticmethod(NATIVE.run_forests)

    def __init__(self):
        self.calls = {}

    def load_program(self, calls):
        return program_of(calls, lambda name: getattr(self, name))

    def __getattr__(self, name):
        def call(*arguments):
            twins = copies(arguments)
            if name not in self.calls or np.size(arguments[0]) >= np.size(self.calls[name][0]):
                self.calls[name] = copies(arguments)
            result, expected = getattr(NATIVE, name)(*arguments), getattr(reference, name)(*twins)
            for ours, theirs in zip([result, *arguments], [expected, *twins], strict=True):
                if ours is not theirs:
                    compare(name, ours, theirs)
            return result

        return call


def stream(rng, signal, most_faults):
    count, channels = int(STEPS * signal.step_samples), signal.channels
    noise = rng.normal(0, 30, (count + 1, channels)) + rng.normal(0, 10, (count + 1, 1))
    emg = (noise[1:] + noise[:-1]) * np.where(np.arange(count) > rng.integers(count), 3, 1)[:, None]
    turns = 2 * np.pi * np.arange(count)[:, None] / signal.rate_hz
    faults = [
        lambda x, t: np.full_like(x, 7),
        lambda x, t: np.clip(50 * x, -900, 900),
        lambda x, t: x + 3000 * np.sin(50 * t),
        lambda x, t: x + 700 * np.sin(22 * t),
        lambda x, t: x * rng.choice([0.02, 12]),
        lambda x, t: np.where(rng.random(x.shape) < 0.05, rng.choice([np.nan, np.inf]), x),
        lambda x, t: np.repeat(x[::3], 3, axis=0)[: len(x)],
        lambda x, t: np.resize(x[:20], x.shape),
    ]
    for _ in range(rng.integers(most_faults + 1)):
        rows = slice(*sorted(rng.integers(count, size=2)))
        some = rng.random(channels) < rng.choice([0.1, 0.3, 1])
        emg[rows, some] = faults[rng.integers(len(faults))](emg[rows, some], turns[rows])
    return emg.astype(np.float32)


def towers(rng, values, channels):
    """Spectra, and a network of any small shape on them."""
    frames, samples, heads, classes = (int(rng.integers(*ends)) for ends in ((1, 4), (2, 40), (1, 3), (1, 3)))
    arrays = {"heads": np.array([heads, 8 * classes])}

    def add(name, side, inputs, outputs):
        weights = values.normal(0, 1 / side / inputs**0.5, (side, side, inputs, outputs))
        arrays.update({f"{name}-weights": weights, f"{name}-bias": values.normal(0, 0.2, outputs)})
        return outputs

    for side in range(2):
        rows, joined = rng.integers(1, 7), 0
        grid = values.integers(channels, size=(rows, channels // 2 // rows + 1))
        arrays |= {f"{side}-map": grid, f"{side}-level": np.array([50.0])}
        add(f"{side}-mixer", 1, channels, 8)
        arrays[f"{side}-mixer-weights"] /= 300
        for name, shape in {"amplitude": (*grid.shape, frames), "frequency": (frames, samples // 2 + 1, 8)}.items():
            width = shape[2]
            for depth in range(3):
                width = add(f"{side}-{name}-{depth}", rng.choice([1, 3]), width, 8 * rng.integers(1, 4))
            joined += width * math.ceil(shape[0] / 4) * math.ceil(shape[1] / 4)
        add(f"{side}-head-1", 1, add(f"{side}-head-0", 1, joined, 8 * rng.integers(1, 8)), 8 * heads * classes)
    arrays = {f"packed-{key}": array for key, array in arrays.items()}
    return [
        StageSpec("quick-spectra", "spectra", ("filtered",), {"samples": samples, "frames": frames}),
        StageSpec("onnx", "network", ("spectra",), {"shapes": [[frames, samples // 2 + 2, channels]]}, arrays),
    ]


def stages(rng, values, channels):
    def some(*shape):
        return values.uniform(0.5, 1.5, shape).astype(np.float32)

    peers, axes = values.integers(channels, size=(channels, rng.integers(1, 9))), min(channels, rng.integers(1, 5))
    norms = {"typical": 1500 * some(channels), "floor": some(channels), "high": 3 * some(channels)}
    norms |= {"low": -3 * some(channels), "peers": peers, "weights": some(*peers.shape)}
    atlas = {"mean": 3 * some(channels), "axes": np.eye(channels, axes, dtype="f"), "spreads": some(axes)}
    atlas |= {"prototypes": some(11, axes), "movements": some(11, 2)}
    aligning = {"wraps": True, "plane": 0, "rest_level": 0, "active_level": rng.choice([1, 4.2]), "overall": "ignored"}
    aligning |= {"other_spread": 0.3, "gain_spread": 0.2, "limit": rng.choice([3, 60]), "lags": 2, "floor": 9.0}
    aligning |= {"drift_tolerance": 0.1, "firm_level": 4}
    pairs = channels <= MOST_PAIRED
    waveform = {"steps": 3, "lags": [1, 3], "pairs": pairs, "sharpens": bool(rng.integers(2)), "ridge": 0.1, "floor": 2}
    usual = some(2 + channels * pairs, channels)
    levels = {"floor": 9.0, "time_constants_s": [0.1, 0.5][: rng.integers(3)]}
    powers = {"start": 0, "count": channels, "floor": 1.0, "squared": bool(rng.integers(2))}
    texture = {"steps": int(rng.integers(4, 12)), "lag": int(rng.integers(1, 4))}
    stump = Tree(np.array([1, -1, -1]), np.array([2, -1, -1]), np.zeros(3, int), np.full(3, 0.2), some(3, 1))
    return [
        StageSpec("rms", "rms", ("energy", "count"), {"steps": 3}),
        StageSpec("time-domain", "classic", ("filtered",), {"samples": int(rng.integers(3, 150)), "threshold_uv": 9}),
        StageSpec("power", "power", ("energy", "filtered"), {"lagged": bool(rng.integers(2))}),
        StageSpec(
            "contact",
            "contact",
            ("power", "energy", "raw"),
            {"repeats": rng.random() < 0.3, "least_roughness": 0.05},
            norms,
        ),
        StageSpec(
            "texture", "texture", ("filtered", "contact"), texture, {"probed": values.permutation(channels)[:16]}
        ),
        StageSpec("muscle", "muscle", ("texture", "contact"), {"loud": 4, "bounds": [(-2, rng.choice([0.3, 2]))] * 4}),
        StageSpec("waveform", "waveform", ("filtered", "contact"), waveform, {"usual": usual}),
        StageSpec("log-levels", "levels", ("contact",), levels, {"windows": some(rng.integers(1, 3), 4)}),
        StageSpec(rng.choice(["align", "follow"]), "aligned", ("levels", "muscle", "waveform"), aligning, atlas),
        *[StageSpec("log-covariance", "covariance", ("aligned",), {"ridge": 0.05})] * pairs,
        StageSpec("amplitudes", "powers", ("aligned",), powers),
        StageSpec("pattern", "pattern", ("powers",), {}, {"weights": some(channels)}),
        StageSpec("linear", "mixed", ("pattern",), {}, {"weights": some(channels, 3) - 0.9, "bias": some(3)}),
        forests_stage("forests", "mixed", [[pack([[stump] * 9], 3)]] * 3),
        *heads(rng, some, channels),
    ]


def heads(rng, some, channels):
    """What follows the forests, for forces and for gestures."""
    strength, weights = {"floor": 0.2, "exponent": 0.8}, {"weights": some(channels) / channels / 2000}
    limits = {"least_alone": 0.4, "most": 2, "ramp": 0.3}
    steering = {"newest": 0.4, "chances": [0.05, 0.3], "least": 0.5}
    deciding = {"classes": [0, 4, 7], "stay": 0.9, "newest": 0.3, "slope": 2, "bias": -0.5}
    efforts = {"rest": 20 * some(channels), "patterns": some(2, channels) / channels / 60}
    is_gesture = rng.integers(2)
    recognising = {"limits": [0.5, 1, 3], "chance_share": 0.3, "firm": 0.1} | (
        {"classes": [7, 0, 4]} if is_gesture else {}
    )
    known = {"prototypes": some(19, 4) - 1, "window": some(5) / 5}
    known["charges"] = np.where(some(6 if is_gesture else 9, 19) > 1.1, 1e6, some(19) - 0.5)

    def linear(name, source, inputs, outputs):
        arrays = {"weights": (some(inputs, outputs) - 1) / inputs**0.5, "bias": some(outputs) - 1}
        return StageSpec("linear", name, (source,), {}, arrays)

    return [
        linear("directions", "pattern", channels, 3),
        linear("beliefs", "pattern", channels, 9),
        linear("place", "pattern", channels, 5),
        StageSpec("strengthen", "forces", ("directions", "powers"), strength, weights),
        StageSpec("steer", "steered", ("forces", "beliefs", "powers"), strength | steering, weights),
        StageSpec(
            "extrapolate",
            "beyond",
            ("forces", "powers"),
            strength | limits,
            weights | {"tops": some(6) / 9, "per_strength": some(6)},
        ),
        StageSpec("decide", "gesture", ("forests",), deciding, {"priors": some(3)}),
        StageSpec("effort", "effort", ("gesture", "aligned"), {"classes": [4, 7], "usual": 0.8, "least": 0.1}, efforts),
        StageSpec(
            "recognise", "recognised", ("effort" if is_gesture else "beyond", "place", "contact"), recognising, known
        ),
    ]


def move_the_socket(rng, values, follower):
    """As if the follower had found a shift, gains and a drift, for which the stream is too short."""
    channels = len(follower.log_gains)
    follower.lay_out(Geometry(((channels, 1),), wraps=bool(rng.integers(2))))
    shift = Shift(rng.choice([0, 1, -0.375]))
    if hasattr(follower, "_drift"):
        follower._drift.log_gains = values.normal(0, 0.2 * rng.integers(2), channels).astype("f")
    follower._start_at(shift, values.normal(0, 0.2 * rng.integers(2), channels).astype("f"), 0.0)
    maps = values.normal(3, 0.7, (rng.integers(1, 30), channels)).astype("f")
    follower.atlas.trial(maps, follower.atlas.weights(maps), follower.geometry, shift)


def decode_frames(rng, values, channels):
    """An amplifier's and the Ability Hand's, whole and damaged."""
    size, big, count = int(rng.integers(1, 5)), bool(rng.integers(2)), 41
    frames = values.integers(256, size=(count, 1 + size * (1 + channels)), dtype=np.uint8)
    counters = [((250 + n) % 256**size).to_bytes(size, "big" if big else "little") for n in range(count)]
    frames[:, : 1 + size] = [[0xA5, *counter] for counter in counters]
    framer = Framer(frames.shape[1], marks=[Mark(0, 0xF0, 0xA0)], counters=Counters([1], size, big))
    order = values.permutation(channels) if rng.random() < 0.3 else np.arange(channels)
    unpack = Unpacker(1 + size * (1 + order), size, values.uniform(0.1, 2, channels), big=big)
    for part in np.array_split(frames, 3):
        unpack(framer.feed(damaged(rng, part.tobytes())).data)

    lightest_n, out = np.full(5, np.inf), np.zeros((3, 6))
    for _ in range(4):
        replies = b""
        for variant in rng.integers(4, size=rng.integers(4)):
            words = rng.integers(-9000 if rng.random() < 0.1 else 0, 21000, size=12) * np.r_[[1] * 10, -1, -1]
            tail = rng.choice([0, 0x7D, 0x7E, 0x5E, 200], size=13 if variant == 2 else 46).astype("u1")
            replies += damaged(rng, stuff(bytes([0x10 + variant]) + words.astype("<i2").tobytes() + tail.tobytes()))
        kernels.active.read_ability(replies, 620.6, 0.8, 0.25, lightest_n, out)


def damaged(rng, data):
    start = rng.integers(len(data))
    middle = [rng.bytes(rng.integers(4)), b"\x7d", b"\x7e", data * 2][rng.integers(4)]
    return data[:start] + middle + data[start + rng.integers(3) :] if rng.random() < 0.3 else data


def model_of(rng, values, channels=None, rate_hz=None):
    channels = channels or int(rng.choice([1, 3, 8, 13, 21, 70]))
    rate_hz = rate_hz or float(rng.choice([200, 1000, 1500]))
    highpass_hz, unused = None if rng.random() < 0.15 else 10.0, (0,) if channels > 4 and rng.random() < 0.3 else ()
    signal = Signal(channels, rate_hz, 1 / 32, 1, highpass_hz, (50.0,) if highpass_hz else (), unused=unused)
    return signal, towers(rng, values, channels) + stages(rng, values, channels)


def run_on(active, seed, channels=None, rate_hz=None, most_faults=5):
    """Returns every stage's value in every update, and the alarms."""
    rng, values = np.random.default_rng(seed).spawn(2)  # apart, so that more channels change no other size
    signal, specs = model_of(rng, values, channels, rate_hz)
    kernels.active, found = active, []
    try:
        pipeline, check = Pipeline(signal, specs, watched=True), SignalCheck(signal, 900)
        move_the_socket(rng, values, pipeline.follower)
        emg = stream(values, signal, most_faults)
        for part in np.split(emg, sorted(rng.integers(len(emg), size=STEPS))):
            check.faults(0.0, Block(part, lead_off=values.random(signal.channels) < 0.1 if rng.integers(2) else None))
            for _ in pipeline.updates(part):
                found.append([pipeline.alarms, *(np.array(value).tobytes() for value in pipeline.values.values())])
        decode_frames(rng, values, signal.channels)
    finally:
        kernels.active = NATIVE
    return found


def agree(seed, channels=None, rate_hz=None, most_faults=5):
    """Returns a call of each kernel."""
    run_on(both := Both(), seed, channels, rate_hz, most_faults)
    return both.calls


def programs_agree(seed):
    one_by_one = types.SimpleNamespace(**vars(NATIVE))
    one_by_one.load_program = lambda calls: program_of(calls, vars(NATIVE).get)
    found = run_on(NATIVE, seed)
    assert len(found) >= STEPS - 1 and found == run_on(one_by_one, seed)


@np.errstate(all="ignore")
def spoilt(argument):
    """What a damaged model or a mistake could put in an argument's place."""
    if not isinstance(argument, np.ndarray):
        return [None, -1, 1e30, float("nan")]
    found = [None, argument.astype(np.float16), argument[None].copy(), argument[:0].copy()]
    found += [np.delete(argument, 0, axis) for axis in range(argument.ndim) if argument.shape[axis]]
    return [
        *found,
        np.full(argument.shape, -1).astype(argument.dtype),
        np.full(argument.shape, 1 << 20).astype(argument.dtype),
    ]


def survive(calls):
    """Under the sanitizers, this shows that no argument leads a kernel out of its arrays."""
    for name, arguments in calls.items():
        for at, argument in enumerate(arguments):
            for other in spoilt(argument):
                with contextlib.suppress(ValueError, TypeError):
                    getattr(NATIVE, name)(*copies([*arguments[:at], other, *arguments[at + 1 :]]))


def survive_models(seed):
    """The same for each array and each setting of a model. Returns how many models were refused, and of how many."""
    rng, values = np.random.default_rng(seed).spawn(2)
    signal = Signal(3, 200.0, 1 / 32, 1)
    specs, emg = stages(rng, values, signal.channels), stream(values, signal, 0)[:20]
    refused = tried = 0
    for at, spec in enumerate(specs):
        for part in ("arrays", "params"):
            for key, value in getattr(spec, part).items():
                for other in (
                    [[], value[1:], [-1] * len(value), [1 << 20]] if isinstance(value, list) else spoilt(value)
                ):
                    changed = dataclasses.replace(spec, **{part: getattr(spec, part) | {key: other}})
                    tried += 1
                    try:
                        with np.errstate(all="ignore"):
                            Pipeline(signal, [*specs[:at], changed, *specs[at + 1 :]]).push(emg, None, 1)
                    except Exception:
                        refused += 1
    return refused, tried


if __name__ == "__main__":
    assert NATIVE is not reference
    called = set()
    for number in range(int(sys.argv[1])):
        survive(calls := agree(number))
        programs_agree(number)
        called |= set(calls)
    survive_models(0)
    for calls in MALFORMED_PROGRAMS:
        with contextlib.suppress(ValueError, TypeError):
            NATIVE.load_program(calls)()
    assert called == KERNELS, KERNELS - called
