"""Fits an imported model to a wearer without gradients: first a transform of its input, then a correction of its
output.
"""

import dataclasses
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax

from myoedge.edge.common.arrays import Array, Floats, floats
from myoedge.edge.decoding.alignment.geometry import Shift
from myoedge.edge.decoding.chain import Chain
from myoedge.edge.decoding.stages.auto.adapt import Adaptation, levels_of, rebuilt
from myoedge.edge.model import StageSpec, Target
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders.auto.guest import Guest
from myoedge.training.decoders.common import linear_stage
from myoedge.training.decoders.ridge import ridge_weights

# These row counts bound the work, since every trial runs the model on each row.
OUTPUT_ROWS = 1200
SEARCH_ROWS = 120
MAX_VALUES = 1 << 24  # All kept windows together hold at most this many values, unless the search needs more rows.
GAIN_GROUPS = 8  # With more channels, neighbours share a gain.

OVERALL_LOG_GAINS = (-1.4, -0.7, -0.35, 0.35, 0.7, 1.4)
GAIN_STEPS = (0.4, 0.2)  # Each round of the search changes a group's log gain by one of these steps.
GAIN_COST = 0.1  # The variance of the log gains is penalised by this factor.
SHIFT_COST = 0.005  # Each electrode of shift costs this much, so that the smallest of equally good shifts wins.
DOUBT = 0.02  # This floor is added to each probability, so that a few confident mistakes do not decide the search.
LEAST_PROBABILITY = 1e-4
GESTURE_PENALTY = 0.01  # These factors penalise the squared change of the output stage's weights.
FINGER_PENALTY = 0.05


@dataclass(frozen=True)
class Rows:
    """Windows as samples x channels, with what the model should give for each."""

    windows: Floats
    wanted: Array  # Each row holds an index into the model's classes, or each finger's value.

    def thinned(self, most: int) -> "Rows":
        """Return at most about `most` rows, spread evenly in time and equally over the gestures."""
        groups = self.wanted if self.wanted.ndim == 1 else np.zeros(len(self.wanted))
        members = [np.flatnonzero(groups == group) for group in np.unique(groups)]
        each = max(1, most // len(members))
        kept = np.concatenate([own[np.linspace(0, len(own) - 1, min(each, len(own))).astype(int)] for own in members])
        return Rows(self.windows[kept], self.wanted[kept])

    @property
    def weights(self) -> Array:
        """The rows' weights, which add up to 1 and give each gesture an equal share."""
        if self.wanted.ndim > 1:
            return np.full(len(self.wanted), 1 / len(self.wanted))
        counts = np.bincount(self.wanted)
        return np.asarray(1 / counts[self.wanted] / np.count_nonzero(counts))


def _rows(guest: Guest, data: Dataset) -> Rows:
    signal = guest.signal
    size = guest.window.params.get("samples", 1) * signal.channels
    updates = sum(int(data.chosen(recording).sum()) for recording in data.recordings) / signal.step_samples
    every = int(updates // max(SEARCH_ROWS, min(OUTPUT_ROWS, MAX_VALUES // size))) + 1
    found = windows(data, signal, [guest.window], ["window"], every)
    values = floats(found.values["window"]).reshape(len(found), -1, signal.channels)
    if guest.target != Target.GESTURE:
        return Rows(values, found.labels)
    span, labels = int(signal.warmup_steps * signal.step_samples), list(map(data.labels, data.recordings))
    oldest = [labels[trial][max(0, sample - span)] for trial, sample in zip(found.trial, found.sample, strict=True)]
    is_pure = found.labels == oldest  # A window that spans two gestures shows neither.
    is_pure |= ~np.isin(found.labels, found.labels[is_pure])
    return Rows(values[is_pure], np.array([guest.classes.index(label) for label in found.labels[is_pure]]))


def _results(chain: Chain, rows: Rows, adaptation: Adaptation, floor: float) -> Array:
    sources = adaptation.sources
    levels = (levels_of(window, floor) for window in rows.windows)
    pairs = zip(rows.windows, levels, strict=True)
    return np.nan_to_num(chain(rebuilt(window, own, adaptation.levels(own), sources) for window, own in pairs))


def _searched(start: Adaptation, cost: Callable[[Adaptation], float]) -> Adaptation:
    """Search by changing one thing at a time: the overall gain, the shift, and then each group's gain."""
    best, least = start, cost(start)

    def attempt(shift: Shift | None = None, change: Array | float = 0.0) -> float:
        nonlocal best, least
        tried = Adaptation(start.geometry, best.shift if shift is None else shift, floats(best.log_gains + change))
        found = cost(tried)
        if found < least:
            best, least = tried, found
        return found

    def attempt_overall() -> None:
        middle = best.log_gains
        for log_gain in OVERALL_LOG_GAINS:
            attempt(change=middle + log_gain - best.log_gains)

    attempt_overall()
    start.geometry.best(attempt)
    attempt_overall()
    channels = len(start.log_gains)
    groups = np.arange(channels) * min(channels, GAIN_GROUPS) // channels
    for step in GAIN_STEPS:
        for group in np.unique(groups):
            before = least
            if attempt(change=step * (groups == group)) >= before:
                attempt(change=-step * (groups == group))
    return best


def _gesture_output(guest: Guest, rows: Rows, probabilities: Array) -> list[StageSpec]:
    """Fit a logistic regression on the log probabilities, regularised towards the stage that it replaces.

    A gesture that was not shown keeps its weights, so the model can still tell it from those that were.
    """
    x = np.column_stack([np.log(probabilities + LEAST_PROBABILITY), np.ones(len(probabilities))])
    count = len(guest.classes)
    prior = np.eye(count + 1, count)
    if guest.output:
        prior = np.vstack([guest.output[1].arrays["weights"], guest.output[1].arrays["bias"]]).astype(float)
    wanted, weights = np.eye(count)[rows.wanted], rows.weights[:, None]
    is_shown, spreads = wanted.any(axis=0), np.append(np.full(count, x[:, :-1].std() + 1), 1)[:, None]

    def cost(flat: Array) -> tuple[float, Array]:
        change = flat.reshape(prior.shape)
        logs = log_softmax(x @ (prior + change / spreads), axis=1)
        slope = x.T @ (weights * (np.exp(logs) - wanted)) / spreads + 2 * GESTURE_PENALTY * change
        return -(weights * wanted * logs).sum() + GESTURE_PENALTY * np.square(change).sum(), (slope * is_shown).ravel()

    found = prior + minimize(cost, np.zeros(prior.size), jac=True, method="L-BFGS-B").x.reshape(prior.shape) / spreads
    return [
        StageSpec("log", "log-odds", (guest.own[-1].name,), {"floor": LEAST_PROBABILITY}),
        linear_stage("output", "log-odds", found[:-1], found[-1]),
        StageSpec("softmax", "corrected", ("output",)),
    ]


def _finger_output(guest: Guest, rows: Rows, values: Array) -> list[StageSpec]:
    """Fit a ridge regression on all the model's outputs, regularised towards the stage that it replaces."""
    prior = guest.output[0].arrays["weights"].astype(float) if guest.output else np.eye(values.shape[1])
    mean, spreads = values.mean(axis=0), values.std(axis=0) + 1e-3 * rows.wanted.std(axis=0) + 1e-12
    change = ridge_weights((values - mean) / spreads, rows.wanted - values @ prior, FINGER_PENALTY)
    weights = prior + change / spreads[:, None]
    return [linear_stage("output", guest.own[-1].name, weights, rows.wanted.mean(axis=0) - mean @ weights)]


def adapted(guest: Guest, data: Dataset, floor: float) -> Guest:
    """Return the guest model adapted to the data. `floor` is the power under which a level is meaningless."""
    rows = _rows(guest, data)
    few, whole = rows.thinned(SEARCH_ROWS), Chain([*guest.own, *guest.output], guest.signal)

    def cost(adaptation: Adaptation) -> float:
        found = _results(whole, few, adaptation, floor)
        if guest.target == Target.GESTURE:
            misses = -np.log(np.clip(found[np.arange(len(found)), few.wanted], 0, 1) + DOUBT)
        else:
            misses = (np.square(found - few.wanted) / (few.wanted.var(axis=0) + 1e-12)).mean(axis=1)
        penalty = GAIN_COST * adaptation.log_gains.var() + SHIFT_COST * np.hypot(*adaptation.shift)
        return float(few.weights @ misses + penalty)

    adaptation = _searched(guest.adaptation, cost)
    found = _results(Chain(guest.own, guest.signal), rows, adaptation, floor)
    output = _gesture_output if guest.target == Target.GESTURE else _finger_output
    return dataclasses.replace(guest, adaptation=adaptation, output=output(guest, rows, found.astype(float)))
