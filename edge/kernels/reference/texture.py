"""What a few probed channels tell of the signal as a whole: its texture, and artefacts."""

import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.kernels.reference.filter import close_step, filter_block

TINY = 1e-20


def _add_texture(samples: Array, earlier: Array, is_good: Array, correlations: Floats, shape: Floats) -> None:
    products = samples.T @ samples
    energy = products.diagonal() + TINY
    jumps_energy = np.square(samples - earlier).sum(axis=0)
    roughness = 2 * jumps_energy / (jumps_energy + 2 * energy)

    good = int(is_good.sum())
    sizes = np.sqrt(energy)
    first, second = np.triu_indices(len(is_good), 1)
    found = products[first, second] / (sizes[first] * sizes[second])
    pairs = max(1, math.comb(good, 2))
    likeness = found.sum() / pairs
    correlations[: len(found)] = np.where(is_good[first] & is_good[second], found - likeness, 0) / math.sqrt(pairs)
    shape[:] = np.log(energy / len(samples)) @ is_good / (2 * good), roughness @ is_good / good, likeness


@np.errstate(all="ignore")
def measure_texture(
    filtered: Floats,
    contact: Floats,
    probed: Array,
    added: float,
    tail: Floats,
    correlations: Floats,
    shapes: Floats,
    out: Floats,
) -> tuple[float]:
    """The `texture` stage. `added` counts the steps in the rings `correlations` and `shapes`; returns the new count."""
    steps = len(correlations)
    is_good = contact[1, probed] == 0
    if is_good.any():
        samples = np.where(is_good, filtered[:, probed], 0)
        joined = np.concatenate([tail.T if added else samples[[0] * tail.shape[1]], samples])
        tail[:] = joined[len(samples) :].T
        at = int(added) % steps
        _add_texture(samples, joined[: len(samples)], is_good, correlations[at], shapes[:, at])
        added += 1
    filled = min(int(added), steps)
    out[:] = 0
    if filled > steps // 2:
        # Products of different steps only, which average zero by chance.
        others = np.float32(filled * (filled - 1))
        structure = (np.square(correlations.sum(axis=0)).sum() - np.square(correlations).sum()) / others
        level, roughness, likeness = np.sort(shapes[:, :filled])
        coupling = structure + (likeness.sum() ** 2 - likeness @ likeness) / others
        out[:] = level[filled // 8], roughness[filled // 2], likeness[filled // 2], structure, coupling, 1
    return (added,)


@np.errstate(all="ignore")
def measure_slices(
    samples: Floats, sections: Floats, states: Floats, energies: Floats, gain_ratio: float, rank: int, out: Floats
) -> None:
    """Filters a step into two bands, and gives a row for each slice of it, as the artefact check reads them.

    `energies` holds those of the last slices, as band x slice x channel.
    """
    count, channels = samples.shape
    bands = np.empty((2, count, channels), np.float32)
    for band, band_sections, state in zip(bands, sections, states, strict=True):
        filter_block(samples, band_sections, state, band, True)
        close_step(state, 1.0, np.empty(channels, np.float32))
    for n, row in enumerate(out):
        part = bands[:, n * count // len(out) : (n + 1) * count // len(out)]
        energies[:, :-1] = energies[:, 1:]
        energies[:, -1] = np.fmax(np.square(part).sum(axis=1), TINY)  # a gap counts as silence
        window, window_fast = (energies / energies.shape[1]).sum(axis=1)
        row[:3] = np.sort([energies[0, -1], window, window / window_fast * gain_ratio - 1])[:, rank]
        row[3] = np.square(part[0].sum(axis=1)).sum() / (channels * energies[0, -1].sum())
