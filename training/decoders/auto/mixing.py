"""Made-up examples. Independent muscles add in power, so real windows can stand for other efforts and combinations."""

import functools
from collections.abc import Sequence

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.training.decoders.examples import LAGS, Examples


def added(parts: Sequence[tuple[Examples, Array | float]], rest: Examples) -> Examples:
    """Each row is the sum of the parts' rows, at these shares of their amplitude. The first part gives the labels.

    Every window holds the noise and tone of rest. What the shares lose of that, the rows of `rest` put back.
    """
    first = parts[0][0]
    shares = [np.square(np.broadcast_to(floats(share), len(first))) for _, share in parts]
    shares.append(np.maximum(1 - sum(shares), 0))
    sources = [*(examples for examples, _ in parts), rest]
    powers = [share[:, None, None] * np.exp(2 * some.levels) for share, some in zip(shares, sources, strict=True)]
    power = functools.reduce(np.add, powers)
    waveform = np.zeros_like(first.waveform)
    if waveform.size:
        for own, some in zip(powers, sources, strict=True):
            part = own[:, :1] / power[:, :1]  # of each channel's power
            waveform[:, :LAGS] += part * np.exp(2 * some.waveform[:, :LAGS])
            if waveform.shape[1] > LAGS:
                waveform[:, LAGS:] += np.sqrt(part * part.transpose(0, 2, 1)) * some.waveform[:, LAGS:]
        waveform[:, :LAGS] = np.log(waveform[:, :LAGS]) / 2
    return Examples(floats(np.log(power) / 2), waveform, first.acc, first.labels, first.is_idle)


def drawn(examples: Examples, count: int, rng: np.random.Generator) -> Examples:
    return examples[rng.integers(len(examples), size=count)]
