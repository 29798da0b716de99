"""Direct control with two electrodes, or with the best two of many."""

import dataclasses
import itertools

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import WRISTS
from myoedge.edge.model import TWO_SITE, StageSpec, Target
from myoedge.edge.model.controls import Site, TwoSite
from myoedge.edge.model.conventions import REST, key_of
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset, windows
from myoedge.training.decoders import Fitted, Options
from myoedge.training.decoders.auto.checks import rest_level_stage

STEP_S = 1 / 32
WINDOW_STEPS = {False: 4, True: 2}  # by whether the signal is an envelope
WARMUP_STEPS = 4
NAMES = (("close", "closed", "fist", "power", "grip", "grasp"), ("open",))
FIRM_SHARE = 0.5  # of a force's top
STILL_MVC = 0.02
LEAST_ROWS = 8
CANDIDATES = 12  # for each site
MOST_CROSSTALK = 0.6  # that is taken off. More would leave little but noise.
THRESHOLDS = (0.25, 0.5)
THRESHOLD_MARGIN = 1.5  # over what a site shows at rest


def _gestures(data: Dataset) -> tuple[int, int]:
    """By their names, or else the only two that there are."""
    numbers = [number for number in infer.classes_of(data) if number != REST]
    named = [[n for n in numbers if key_of(data.conventions.label(n)) in names] for names in NAMES]
    if all(named):
        return named[0][0], named[1][0]
    if len(numbers) != 2:
        raise data.first.error(
            f"it has {len(numbers)} gestures, and two-site control needs one to close and one to open",
            "call them close and open, or leave the others out with --ignore",
        )
    return (numbers[1], numbers[0]) if numbers[0] in named[1] or numbers[1] in named[0] else (numbers[0], numbers[1])


def _movements(data: Dataset, labels: Array) -> tuple[list[Array], Json]:
    """Which rows show rest and each site's movement, and what the stage says for those."""
    if data.target == Target.GESTURE:
        gestures = _gestures(data)
        rows = [labels == number for number in (REST, *gestures)]
        said: Json = {"gestures": list(gestures), "classes": sorted((REST, *gestures))}
    elif len(data.outputs) == 1:
        if key_of(name := infer.outputs_of(data)[0].name) in WRISTS:
            raise data.first.error(f"its force is {name}, but two sites close and open the hand", "choose the hand's")
        force = labels[:, 0]
        rows = [
            np.abs(force) < STILL_MVC,
            *(way * force > max(FIRM_SHARE * (way * force).max(), STILL_MVC) for way in (1, -1)),
        ]
        said = {"forces": [float(np.median(force[some])) if some.any() else 0.0 for some in rows[1:]]}
    else:
        raise data.first.error("it has several forces, and two-site control reads one", "choose it with --outputs")
    for some, what in zip(rows, ("rest", "closing", "opening"), strict=True):
        if some.sum() < LEAST_ROWS:
            raise data.first.error(f"it shows no {what}", "record rest, closing and opening for some seconds each")
    return rows, said


class _Pair:
    """Two channels as the sites. `amplitudes` are those at rest, in closing and in opening."""

    def __init__(self, amplitudes: list[Array], channels: tuple[int, int]) -> None:
        self.channels = channels
        own = [rows[:, channels] for rows in amplitudes]
        self.rest = np.percentile(own[0], 25, axis=0)  # What is taught as rest may hold other movements.
        mixing = np.column_stack([np.median(rows, axis=0) - self.rest for rows in own[1:]])
        tops = np.maximum(mixing.diagonal(), 1e-12)
        crosstalk = np.where(np.eye(2), 1.0, np.clip(mixing / tops[:, None], 0, MOST_CROSSTALK))
        unmixing = np.linalg.inv(crosstalk) / tops
        self.unmixing = unmixing / np.maximum((unmixing @ mixing).diagonal(), 1e-3)[:, None]
        resting, *moving = ((rows - self.rest) @ self.unmixing.T for rows in own)
        self.thresholds = np.clip(THRESHOLD_MARGIN * np.percentile(resting, 90, axis=0), *THRESHOLDS)
        leads = [
            rows[:, site] - np.maximum(rows[:, 1 - site], self.thresholds[site]) for site, rows in enumerate(moving)
        ]
        calm = (self.thresholds - resting).min(axis=1)
        self.margin = float(min(np.percentile(lead, 20) for lead in leads) + np.percentile(calm, 10))


def _best_pair(amplitudes: list[Array], used: Array) -> _Pair:
    resting, closing, opening = (np.median(rows[:, used], axis=0) + 1e-12 for rows in amplitudes)
    own = (
        used[np.argsort(-one / (other + resting))[:CANDIDATES]]
        for one, other in ((closing, opening), (opening, closing))
    )
    pairs = [_Pair(amplitudes, (int(a), int(b))) for a, b in itertools.product(*own) if a != b]
    return max(pairs, key=lambda pair: pair.margin)


def fit(data: Dataset, options: Options) -> Fitted:
    signal = infer.signal_for(data, STEP_S, WARMUP_STEPS, options.mains)
    if signal.watched.sum() < 2:
        raise data.first.error("it has only one channel that works", "use two electrodes")
    rms = StageSpec("rms", "rms", ("energy", "count"), {"steps": WINDOW_STEPS[signal.is_envelope]})
    seen = windows(data, signal, [rms], ["rms"])
    rows, said = _movements(data, seen.labels)
    pair = _best_pair([seen.values["rms"][some] for some in rows], np.flatnonzero(signal.watched))
    thresholds = pair.thresholds.astype(float).round(2).tolist()
    params = {"channels": list(pair.channels), "thresholds": thresholds} | said
    arrays = {"rest": floats(pair.rest), "unmixing": floats(pair.unmixing)}
    stages = [rms, StageSpec(TWO_SITE, "sites", ("rms",), params, arrays)]
    if signal.is_envelope:  # Rest moves nothing here, so a raised level may be taken for it without a hold.
        stages.insert(0, rest_level_stage(Target.GESTURE, seen.values["rms"] ** 2, seen.trial, signal.step_s))
        rms.inputs = (stages[0].name, "count")
    unused = tuple(channel for channel in range(signal.channels) if channel not in pair.channels)
    settings = TwoSite((Site(thresholds[0]), Site(thresholds[1])))
    info: Json = {"electrodes": [channel + 1 for channel in pair.channels]}
    info |= dict(zip(("closes", "opens"), map(data.conventions.shown, said.get("gestures", ())), strict=False))
    return Fitted(dataclasses.replace(signal, unused=unused), stages, info, settings)
