"""What a network of firing rates learns from: spectra, and a class for the flexion and extension of each finger."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError
from myoedge.edge.model import Signal, StageSpec, Target
from myoedge.training.data.dataset import Dataset, Windows, windows
from myoedge.training.decoders import Options, motor_units
from myoedge.training.decoders.neural.recipes import FRAMES, PARALLEL, Recipe
from myoedge.training.motor_units import decomposition

MAX_VALUES = 2.5e8  # windows overlap heavily, so little is lost by thinning them to a gigabyte
STRETCH_S = 2  # and for that reason whole stretches are held out
HELD_OUT_EVERY = 7  # stretch
DRAWS = 12  # for a partner, as most windows do not suit
TOP_PERCENTILE = 99.5  # sets our top class, as one artefact would set the maximum


@dataclass
class Examples:
    """One row a window."""

    spectra: Array
    classes: Array  # flexors, then extensors
    measured: Array  # each finger's force or angle
    held_out: Array

    def partners(self, rows: Array, among: Array, rng: np.random.Generator) -> Array:
        """For each row, one in which another finger leads, in the same direction; -1 where no draw found one."""
        drawn = rng.choice(among, (len(rows), DRAWS))
        fingers = self.measured.shape[1]
        side, finger = np.divmod(self.classes[rows].argmax(axis=1)[:, None], fingers)
        other_side, other_finger = np.divmod(self.classes[drawn].argmax(axis=2), fingers)
        suits = (other_side == side) & (other_finger != finger) & self.classes[drawn].any(axis=2)
        return np.where(suits.any(axis=1), drawn[np.arange(len(rows)), suits.argmax(axis=1)], -1)

    def together(self, rows: Array, partners: Array, top_class: int) -> tuple[Array, Array]:
        """As if each row's fingers had worked at once with its partner's. Separate muscles add in power."""
        spectra, classes = self.spectra[rows], self.classes[rows]
        for own, partner in zip(spectra, partners, strict=True):
            if partner >= 0:
                own[:, 0] += self.spectra[partner, :, 0]
                own[:, 1:] = np.sqrt(np.square(own[:, 1:]) + np.square(self.spectra[partner, :, 1:]))
        return spectra, np.minimum(classes + self.classes[partners] * (partners >= 0)[:, None], top_class)


def labels_of(recipe: Recipe, options: Options) -> str:
    """Few of a finger's units are found, so their firing is a worse teacher of force than the force itself."""
    return options.labels or ("force" if recipe is PARALLEL and not options.as_published else "discharges")


def _wearers(data: Dataset) -> list[Dataset]:
    """Motor units belong to one arm. In a cohort, each wearer's recordings are in a folder of their own."""
    folders = dict.fromkeys(Path(recording.name).parent for recording in data.recordings)
    return [data.only([r for r in data.recordings if Path(r.name).parent == folder]) for folder in folders]


def _discharges(data: Dataset, options: Options, rows: Windows, recipe: Recipe) -> Array:
    """Each pool's count in the middle of each row's input: in all of it, or for Xu et al. in its middle window."""
    signal = motor_units.signal_for(data, options)
    pools = motor_units.papers_pools(data, signal, options)
    span_s = recipe.window_s if options.as_published and recipe is PARALLEL else recipe.input_s
    ends = rows.sample - round((recipe.input_s - span_s) / 2 * signal.rate_hz)
    edges = np.array([ends - round(span_s * signal.rate_hz), ends])
    counts = np.zeros((len(rows), 2, len(data.outputs)))
    for trial in np.unique(rows.trial):
        filtered = decomposition.filtered(data.recordings[trial], signal)
        own = rows.trial == trial
        for pool in pools:
            before, until = np.searchsorted(pool.composite_train(filtered), edges[:, own], side="right")
            counts[own, int(pool.direction < 0), pool.finger] = until - before
    return counts.reshape(len(rows), -1)


def classes_of(drives: Array, recipe: Recipe, as_published: bool) -> Array:
    """Xu et al. scale to the maximum and round down; Fan et al. scale from the minimum to the maximum."""
    if as_published and recipe is not PARALLEL:
        drives = drives - drives.min(axis=0)
    top = np.maximum(np.percentile(drives, 100 if as_published else TOP_PERCENTILE, axis=0), 1e-9)
    scaled = np.minimum(drives / top, 1) * (recipe.classes - 1)
    classes: Array = (np.floor if as_published and recipe is PARALLEL else np.rint)(scaled).astype(np.int64)
    return classes


def examples_of(data: Dataset, options: Options, recipe: Recipe, signal: Signal, spectra: StageSpec) -> Examples:
    on_force = labels_of(recipe, options) == "force"
    if on_force and data.target != Target.FORCE:
        raise InputError("--labels force pre-trains on force recordings; leave it out when training on angles.")
    updates = sum(recording.samples for recording in data.recordings) / signal.step_samples
    every = int(updates * FRAMES * (spectra.params["samples"] // 2 + 2) * signal.channels / MAX_VALUES) + 1
    parts = []
    for wearer in _wearers(data):
        rows = windows(wearer, signal, [spectra], ["spectra"], every)
        drives = (
            np.hstack([rows.labels, -rows.labels]).clip(0) if on_force else _discharges(wearer, options, rows, recipe)
        )
        held_out = (rows.trial + rows.sample // int(STRETCH_S * signal.rate_hz)) % HELD_OUT_EVERY == 1
        parts.append([rows.values["spectra"], classes_of(drives, recipe, options.as_published), rows.labels, held_out])
    return Examples(*(parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))))
