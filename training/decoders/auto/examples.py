"""The front of `auto`, and the training examples that it yields."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.stages.health import residuals
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.edge.safety.signalcheck import FLAT_SAMPLES
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Options
from myoedge.training.decoders.gestures import acc_stage, with_acc

STEP_S = 1 / 32
MANY_CHANNELS = 48
TOLERATED_BAD = 0.25
PEERS = 8
MIN_EXCESS, EXCESS_MARGIN = 2.0, 0.7  # in log power: a fault is at least 7 times off, and twice what training saw
FORCE_WINDOWS = {True: (1, 2, 3, 4, 4), False: (1, 2, 3, 3, 3, 3, 3, 3)}  # oldest step first; by "many channels"
TIME_CONSTANTS_S = (0.04, 0.15, 0.5, 1.5)
KEPT_VALUES = 400_000


@dataclass
class Examples:
    """Channel levels with their labels, a row an update."""

    levels: Array  # rows x time scales x channels, as amplitudes
    acc: Array
    labels: Array

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: Array | slice) -> "Examples":
        return Examples(self.levels[rows], self.acc[rows], self.labels[rows])

    def __add__(self, other: "Examples") -> "Examples":
        return Examples(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    @property
    def power(self) -> Array:
        """Over about 150 ms."""
        return np.square(self.levels[:, min(1, self.levels.shape[1] - 1)])

    def thinned(self, most: int) -> "Examples":
        return self[:: -(-len(self) // most)]

    def to_arrays(self) -> dict[str, Array]:
        """A sample, small enough to travel in the model, from which a touch-up can fit it again."""
        kept = self.thinned(min(3000, max(200, KEPT_VALUES // self.levels[0].size)))
        return {"levels": np.log(kept.levels + 1e-6).astype(np.float16), "acc": kept.acc, "labels": kept.labels}

    @classmethod
    def from_arrays(cls, arrays: dict[str, Array]) -> "Examples":
        return cls(np.exp(floats(arrays["levels"])), arrays["acc"], arrays["labels"])


def _health(mean_square: Array) -> StageSpec:
    """Learns which channels predict each other, and how far apart healthy ones ever get."""
    typical = mean_square.mean(axis=0)
    floor = 0.3 * np.percentile(mean_square, 10, axis=0) + 2e-3 * np.median(typical) + 1e-12
    logs = np.log(mean_square + floor)
    covariance = np.atleast_2d(np.cov(logs.T))
    apart = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance + 1e-3
    apart += 1e6 * np.eye(len(apart)) + 1e3 * (covariance.diagonal() < 1e-6)  # neither itself nor a dead channel
    peers = np.argsort(apart, axis=1)[:, : max(1, min(PEERS, len(apart) - 1))]
    offsets = floats(logs.mean(axis=0)[:, None] - logs.mean(axis=0)[peers])
    weights = np.take_along_axis(apart, peers, axis=1) ** -3
    excess = np.vstack([residuals(part, peers, offsets) for part in np.array_split(logs, len(logs) // 500 + 1)])
    low, high = np.percentile(excess, [0.05, 99.95], axis=0)
    arrays = {
        "typical": typical + floor,
        "floor": floor,
        "offsets": offsets,
        "weights": weights / weights.sum(axis=1, keepdims=True),
        "high": np.maximum(high + EXCESS_MARGIN, MIN_EXCESS),
        "low": np.minimum(low - EXCESS_MARGIN, -MIN_EXCESS),
    }
    arrays = {key: floats(value) for key, value in arrays.items()} | {"peers": peers}
    return StageSpec("health", "healthy", ("power", "energy", "raw"), arrays=arrays)


def signal_for(data: Dataset, options: Options) -> Signal:
    signal = infer.signal_for(data, STEP_S, 5, options.mains)
    signal = dataclasses.replace(signal, tolerated_bad=TOLERATED_BAD)
    return with_acc(data, signal, options) if data.target == Target.GESTURE else signal


def front(data: Dataset, signal: Signal, lagged: bool | None = None) -> tuple[list[StageSpec], Examples]:
    """The stages up to "levels", and what they make of the data."""
    can_lag = signal.highpass_hz is not None and signal.step_samples >= FLAT_SAMPLES
    plain = StageSpec("power", "plain", ("energy", "filtered"), {"lagged": False})
    power = StageSpec("power", "power", ("energy", "filtered"), {"lagged": can_lag})
    every = int(sum(r.samples for r in data.recordings) / signal.step_samples) // 20_000 + 1
    seen = windows(data, signal, [plain, power], ["plain", "power"], every).values
    if lagged is None:  # only where the EMG is sampled well enough to resemble itself a sample later
        lagged = can_lag and bool(seen["power"].sum() > 0.7 * seen["plain"].sum())
    power.params["lagged"] = lagged
    many = signal.channels >= MANY_CHANNELS
    if data.target == Target.FORCE:
        kernel = floats(FORCE_WINDOWS[many]) / sum(FORCE_WINDOWS[many])
        levels = StageSpec("fir", "levels", ("healthy",), arrays={"kernel": kernel})
    else:  # a joint's angle depends on its past; a gesture on a dense grid shows at once
        scales_s = TIME_CONSTANTS_S[: 2 if many and data.target == Target.GESTURE else None]
        levels = StageSpec("envelopes", "levels", ("healthy",), {"time_constants_s": scales_s})
    stages = [power, _health(seen["plain"]), levels] + [acc_stage(signal.rate_hz, 0.1)] * bool(signal.acc_channels)
    rows = windows(
        data, signal, stages, [stage.name for stage in stages[2:]], max(every, 1 + (len(seen["plain"]) > 3000))
    )
    found = rows.values["levels"]
    found = np.sqrt(np.maximum(found, 0))[:, None] if data.target == Target.FORCE else found
    return stages, Examples(found, rows.values.get("acceleration", np.zeros((len(rows), 0), np.float32)), rows.labels)
