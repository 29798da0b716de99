"""The filter and the RMS, which match the C kernels bit for bit."""

import numpy as np

from myoedge.edge.common.arrays import Array, Floats

MAX_SECTIONS = 8  # The C kernel has the same limit.
HIGHPASS_SECTIONS = 2
TAP_ROW = 1  # Row 0 of the state is the energy. The last two values of the input and of each section follow.


@np.errstate(all="ignore")
def filter_block(samples: Floats, sections: Floats, state: Floats, out: Floats | None, starts_step: bool) -> None:
    """Run the biquads, and add the squares to the state's energy row."""
    last = state[TAP_ROW::2]
    older = state[TAP_ROW + 1 :: 2]
    if starts_step and len(samples) and len(sections):
        fresh = np.isnan(last[0])
        last[0, fresh] = older[0, fresh] = samples[0, fresh]
    for n, x in enumerate(samples):
        for s, (b1, a1, a2) in enumerate(sections):
            y = (x - last[s]) - (last[s] - older[s]) if s < HIGHPASS_SECTIONS else (b1 * last[s] + older[s]) + x
            older[s] = last[s]
            last[s] = x
            x = (y - a2 * older[s + 1]) - a1 * last[s + 1]
        if len(sections):  # An envelope passes unfiltered.
            older[-1] = last[-1]
            last[-1] = x
        state[0] += x * x
        if out is not None:
            out[n] = x


@np.errstate(all="ignore")
def feed_step(
    samples: Floats,
    start: int,
    count: int,
    filled: int,
    sections: Floats,
    gain: float,
    state: Floats,
    raw: Floats | None,
    filtered: Floats | None,
    probed: Array | None,
    probe: Floats | None,
) -> None:
    """Filter `count` samples from `start` into a step that has `filled` so far, and keep the forms that are wanted."""
    samples = samples[start : start + count]
    rows = slice(filled, filled + len(samples))
    if raw is not None:
        raw[rows] = samples
    if probe is not None:
        probe[rows] = samples[:, probed]
    filter_block(samples, sections, state, None if filtered is None else filtered[rows], filled == 0)
    if filtered is not None:
        filtered[rows] *= gain


@np.errstate(all="ignore")
def close_step(state: Floats, scale: float, energy: Floats) -> tuple[float]:
    """Write the step's energy, and restart any channel that met a non-finite sample. Return how many did."""
    outputs = state[TAP_ROW + 2 :]
    outputs[np.abs(outputs) < np.float32(1e-10)] = 0
    energy[:] = state[0] * np.float32(scale)
    state[0] = 0
    broken = ~np.isfinite(energy)
    state[:, broken] = 0
    energy[broken] = state[TAP_ROW, broken] = np.nan
    return (float(broken.sum()),)


@np.errstate(all="ignore")
def window_rms(energy: Floats, count: int, energies: Floats, counts: Array, steps: Array, out: Floats) -> None:
    """Put one more step into the rings `energies` and `counts`, and write the RMS of all that they hold."""
    newest = int(steps[0]) % len(counts)
    steps += 1
    energies[newest], counts[newest] = energy, count
    out[:] = energies[0]
    for row in energies[1:]:
        out += row
    np.sqrt(out * np.float32(1 / counts.sum()), out=out)


def new_state(sections: int, channels: int) -> Floats:
    state = np.zeros((TAP_ROW + 2 * (sections + 1), channels), np.float32)
    state[TAP_ROW] = np.nan  # NaN makes the filter start from the first sample, so an offset causes no transient.
    return state
