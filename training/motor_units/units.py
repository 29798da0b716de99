"""Decomposes a whole recording, grid by grid."""

import dataclasses

import numpy as np

from myoedge.edge.model import Target
from myoedge.edge.recording import Recording
from myoedge.training.data import infer
from myoedge.training.data.dataset import Dataset
from myoedge.training.motor_units import decomposition, voting
from myoedge.training.motor_units.decomposition import Unit

MAX_CHANNELS = 64  # of a grid; whitening takes time by the cube of this
MAX_FIT_S = 40.0  # bounds the memory of the extended samples
ROUNDS = 5  # of searching, each away from the units found so far


def of_recording(recording: Recording, seed: int, mains: str) -> list[Unit]:
    """Vectors come from the most active channels and seconds of each grid, and are then run over everything."""
    decomposition.check_decomposable(recording)
    signal = infer.signal_for(Dataset((recording,), Target.FORCE, {}), 0.1, 1, mains)
    sizes = [rows * columns for rows, columns in recording.grids]
    sizes = sizes if sizes and min(sizes) >= decomposition.MIN_CHANNELS else [recording.channels]
    second = int(recording.rate_hz)
    units = []
    for end, size in zip(np.cumsum(sizes), sizes, strict=True):
        samples = decomposition.filtered(recording, signal, slice(end - size, end))
        samples = samples[:, np.sort(np.argsort(np.einsum("ij,ij->j", samples, samples))[-MAX_CHANNELS:])]
        seconds = np.split(samples, range(second, len(samples), second))
        busiest = np.sort(np.argsort([np.abs(part).sum() for part in seconds])[-int(MAX_FIT_S) :])
        for unit in decomposition.decompose(
            np.vstack([seconds[n] for n in busiest]), recording.rate_hz, seed, ROUNDS, polish=True
        ):
            train, *voters = (decomposition.find_again(one, samples, recording.rate_hz) for one in (unit, *unit.voters))
            units.append(dataclasses.replace(unit, samples=voting.completed(train, voters)))
    return decomposition.distinct(units, recording.rate_hz)
