"""Learns what sound electrodes and real muscles look like on this wearer."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.decoding.stages.auto.contact import average_share
from myoedge.edge.kernels.reference.contact import median_of_peers
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data.dataset import Dataset
from myoedge.training.decoders.examples import MANY_CHANNELS

PEERS = 8
EXTREME_PERCENTILE = 99.9
USUAL_CHANNEL_PERCENTILE = 95  # of the channels' extremes: one faulty electrode must not loosen the others' bounds
# In log power. A fault is at least 20 times off, and 5 times what the calibration saw: gains and effort change too.
MIN_EXCESS = 3.0
EXCESS_MARGIN = 1.6
WIDEST_PERCENTILE = 99
MIN_JUDGED_CHANNELS = 6  # fewer lie over separate muscles, and say nothing of each other
SWING_ROUGHNESS = 0.12  # of the usual: a third of the frequency
REPEATED_SHARE = 0.1  # of the rows; more are a logger's doing
ROWS_LOOKED_AT = 5000

# An envelope's resting level.
REST_PERCENTILES = (60, 90)
BAND_SHARE = 0.1  # of the span from rest to a firm contraction
LEAST_SPAN_SHARE = 0.25  # of the widest, for a sensor that hardly works in any movement
LONGEST_GRIP_S = 15.0  # or twice the longest in training
ALARM_S = 2.0  # Where rest is a pose, a grip that is taken for rest would open the hand, unless a hold came first.

PROBED = 16
TEXTURE_STEPS = 16  # half a second, so that noise is known within one
SLOW_TEXTURE_STEPS = 24  # where that holds too few samples
SLOW_HZ = 150
TEXTURE_LAG_S = 0.001
LEVEL_PERCENTILES = (10, 85)  # rest, and a firm contraction
LOUD_SHARE = 0.45  # of the way between those two; quieter noise moves no finger
LAGGED_LOUD_SHARE = 0.85  # a lagged power sees through white noise up to here
TEXTURE_PERCENTILES = (1, 99)
STRUCTURE_SHARE = 0.25  # of the calibration's least
CHANCE_MARGIN = 2  # and it is at least so many times the scatter of chance under that least
COMMON_LIKENESS = 0.93  # nearly the same signal on every channel
LIKENESS_MARGIN = 0.15
ROUGHNESS_MARGIN = 0.18
ROUGHNESS_SHARE = 0.2  # fatigue may halve it
UNBOUNDED = (-2.0, 2.0)


def _averaged(mean_square: Array, share: float) -> Array:
    averages = mean_square.copy()
    for row in range(1, len(averages)):
        averages[row] = averages[row - 1] + share * (averages[row] - averages[row - 1])
    return averages


def copies_per_sample(data: Dataset) -> float:
    """How often a logger has written each sample; exactly 1 if it has not repeated them."""
    middle = data.first.samples // 2
    rows = data.first.emg[max(0, middle - ROWS_LOOKED_AT) : middle + ROWS_LOOKED_AT]
    repeated = int((rows[1:] == rows[:-1]).all(axis=1).sum())
    return len(rows) / (len(rows) - repeated) if repeated > REPEATED_SHARE * (len(rows) - 1) else 1.0


def contact_stage(data: Dataset, signal: Signal, mean_square: Array, roughness: float) -> StageSpec:
    """Which channels go together, and how far any ever stood out from those. `roughness` is 0 if it is not known."""
    typical = mean_square.mean(axis=0)
    floor = 0.3 * np.percentile(mean_square, 10, axis=0) + 2e-3 * np.median(typical) + 1e-24
    logs = np.log(_averaged(mean_square, average_share(signal)) + floor)
    covariance = np.atleast_2d(np.cov(logs.T))
    apart = np.add.outer(covariance.diagonal(), covariance.diagonal()) - 2 * covariance + 1e-3
    apart += np.subtract.outer(*[logs.mean(axis=0)] * 2) ** 2
    apart += 1e6 * np.eye(len(apart)) + 1e3 * (covariance.diagonal() < 1e-6)  # neither itself nor a dead channel
    peers = np.argsort(apart, axis=1)[:, : max(1, min(PEERS, len(apart) - 1))]
    weights = np.take_along_axis(apart, peers, axis=1) ** -3
    excess = np.vstack([part - median_of_peers(part, peers) for part in np.array_split(logs, len(logs) // 500 + 1)])

    used = np.flatnonzero(signal.watched)

    def bound(extremes: Array) -> Array:
        allowed = np.maximum(extremes, np.percentile(extremes, USUAL_CHANNEL_PERCENTILE))
        if signal.channels < MANY_CHANNELS:  # a turn may put any two muscles under a channel and its peers
            allowed = np.maximum(allowed, np.percentile(np.ptp(logs[:, used], axis=1), WIDEST_PERCENTILE))
        least = MIN_EXCESS if signal.channels >= MIN_JUDGED_CHANNELS else np.inf
        return np.asarray(np.maximum(allowed + EXCESS_MARGIN, least))

    arrays = {
        "typical": typical + floor,
        "floor": floor,
        "weights": weights / weights.sum(axis=1, keepdims=True),
        "high": bound(np.percentile(excess, EXTREME_PERCENTILE, axis=0)),
        "low": -bound(np.percentile(-excess, EXTREME_PERCENTILE, axis=0)),
    }
    arrays = {key: floats(value) for key, value in arrays.items()} | {"peers": peers}
    params = {"repeats": copies_per_sample(data) > 1, "least_roughness": SWING_ROUGHNESS * roughness}
    return StageSpec("contact", "contact", ("power", "energy", "raw"), params, arrays)


def rest_level_stage(target: Target, mean_square: Array, trials: Array, step_s: float) -> StageSpec:
    """For an envelope. The rows follow each other every `step_s` within a trial."""
    levels = np.sqrt(np.nan_to_num(mean_square, posinf=0))
    overall = levels.sum(axis=1)
    quiet, firm = np.percentile(overall, [10, 95])
    resting = levels[overall <= quiet + BAND_SHARE * (firm - quiet)]  # What the hand is taught to ignore is no rest.
    rest, restless = np.percentile(resting, REST_PERCENTILES, axis=0)
    span = np.percentile(levels, 95, axis=0) - rest
    span = np.maximum(span, LEAST_SPAN_SHARE * span.max() + 1e-12)
    band = np.maximum(BAND_SHARE * span, restless - rest)
    ends = (levels <= rest + band) | np.r_[True, np.diff(trials) != 0][:, None]
    longest = max(np.diff(np.flatnonzero(np.r_[column, True])).max() for column in ends.T)
    params = {"longest_s": max(LONGEST_GRIP_S, 2 * float(longest) * step_s)}
    params["alarm_s"] = 0.0 if target == Target.GESTURE else ALARM_S
    arrays = {"rest": floats(rest), "band": floats(band), "span": floats(span)}
    return StageSpec("rest-level", "rested", ("energy", "count"), params, arrays)


def texture_stage(signal: Signal) -> StageSpec:
    """Probes neighbouring channels in twos, spread over the arm."""
    used = np.flatnonzero(signal.watched)
    if len(used) > PROBED:
        firsts = np.linspace(0, len(used) - 2, PROBED // 2).astype(int)
        used = used[np.union1d(firsts, firsts + 1)]
    params = {
        "steps": TEXTURE_STEPS if signal.rate_hz >= SLOW_HZ else SLOW_TEXTURE_STEPS,
        "lag": max(1, round(TEXTURE_LAG_S * signal.rate_hz)),
    }
    return StageSpec("texture", "texture", ("filtered", "contact"), params, {"probed": used})


def _chance_structure(signal: Signal, texture: StageSpec) -> float:
    """How much the structure of white noise scatters."""
    pairs = max(1, math.comb(len(texture.arrays["probed"]), 2))
    return float(math.sqrt(2 / pairs) / (texture.params["steps"] * signal.step_samples))


def _bounds(signal: Signal, texture: StageSpec, ranges: list[list[float]], copies: float) -> list[tuple[float, float]]:
    roughness, likeness, structure, coupling = ranges
    roughest = roughness[1] + ROUGHNESS_MARGIN
    if signal.highpass_hz is None:  # an envelope may stand still, and its channels are alike by their means
        return [(0.0, roughest), *[UNBOUNDED] * 3]
    margin = CHANCE_MARGIN * _chance_structure(signal, texture) * copies  # a copy tells nothing new
    least_structure, least_coupling = (min(STRUCTURE_SHARE * low, low - margin) for low, _ in (structure, coupling))
    return [
        (ROUGHNESS_SHARE * roughness[0], roughest),
        (UNBOUNDED[0], max(COMMON_LIKENESS, likeness[1] + LIKENESS_MARGIN)),
        # A few electrodes lie over separate muscles, and a hard grip can make all their pairs alike.
        (least_structure, UNBOUNDED[1]) if len(texture.arrays["probed"]) >= MIN_JUDGED_CHANNELS else UNBOUNDED,
        (least_coupling, UNBOUNDED[1]),
    ]


def muscle_stage(signal: Signal, texture: StageSpec, textures: Array, lagged: bool, copies: float) -> StageSpec:
    """The bounds are those of the calibration's loud stretches, widened."""
    textures = textures[textures[:, -1] > 0, :-1]
    params = {"loud": 0.0, "bounds": [UNBOUNDED] * 4}
    if len(textures):  # else every recording is a mere snippet
        quiet, firm = np.percentile(textures[:, 0], LEVEL_PERCENTILES)
        loud = quiet + (LAGGED_LOUD_SHARE if lagged else LOUD_SHARE) * (firm - quiet)
        ranges = np.percentile(textures[textures[:, 0] >= loud, 1:], TEXTURE_PERCENTILES, axis=0).T.tolist()
        params = {"loud": float(loud), "bounds": _bounds(signal, texture, ranges, copies)}
    return StageSpec("muscle", "muscle", ("texture", "contact"), params)
