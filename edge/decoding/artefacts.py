"""Sets up the check for what no muscle makes. Its rules are in the kernels' twin, kernels/reference/artefacts.py."""

import dataclasses
import math

import numpy as np

from myoedge.edge.common.arrays import Array, Floats
from myoedge.edge.decoding.filters import design
from myoedge.edge.kernels import Call
from myoedge.edge.kernels.reference.artefacts import SURE_SWING, Slice, Watch
from myoedge.edge.kernels.reference.filter import new_state
from myoedge.edge.model import Signal

MIN_RATE_HZ = 120  # In a slower stream a slice is a single sample, and a spike cannot be told from a contraction.
MIN_SWING_RATE_HZ = 150  # A slower stream holds too little above a swing's band to tell EMG from it.
MAX_CHANNELS = 16  # Spread over the arm, so many tell what most channels do.
MIN_COMMON_CHANNELS = 4  # Fewer are alike by chance.
SLICE_S = 1 / 64  # longer than a spike, and much shorter than a twitch
RECENT_S = 0.15  # The level before a spike is taken over this long, and the floor falls as quickly.
USUAL_S = 10.0  # The floor rises this slowly, so that a swing which goes on is still seen a second later.

EMG_FROM_HZ = 35.0  # A swing lies below, and most of the EMG above.
SWING_S = 1 / 16  # A swing is judged over this long: two cycles at the top of its band.
USUAL_SCATTER = 28  # Over the root of the number of channels, this multiple of the usual slow share is a swing.
SURE_SCATTER = 12  # Over the root of the number of values, this is added to the share that is surely a swing.


def probed_channels(signal: Signal) -> Array | None:
    """The channels to look at. None for an envelope or a slow stream, where an artefact looks like a contraction."""
    if signal.highpass_hz is None or signal.highpass_hz >= EMG_FROM_HZ or signal.rate_hz < MIN_RATE_HZ:
        return None
    used = np.flatnonzero(signal.watched)
    return np.asarray(used[np.linspace(0, len(used) - 1, min(len(used), MAX_CHANNELS)).astype(int)])


class ArtefactCheck:
    """Judges each step in slices. The result depends only on the stream, however that was chunked.

    `memory_s` is how long an artefact would weigh in the decoder.
    """

    def __init__(self, signal: Signal, channels: int, memory_s: float = 0.0) -> None:
        sections, gain = design(signal)
        fast_sections, fast_gain = design(dataclasses.replace(signal, highpass_hz=EMG_FROM_HZ))
        slices = max(1, min(round(signal.step_s / SLICE_S), int(signal.step_samples)))
        slice_s = signal.step_s / slices
        window = max(1, round(SWING_S / slice_s))
        self._slices = np.zeros((slices, len(Slice._fields)), np.float32)
        self._measuring = (
            np.array([sections, fast_sections]),
            np.array([new_state(len(sections), channels)] * 2),
            np.zeros((2, window, channels), np.float32),
            (gain / fast_gain) ** 2,
            channels // 2 if channels > 2 else 0,  # the rank that half of them reach; never one alone
        )
        watch = Watch.of(
            tells_swings=signal.rate_hz >= MIN_SWING_RATE_HZ,
            tells_common=channels >= MIN_COMMON_CHANNELS,
            sure_share=SURE_SWING + SURE_SCATTER / math.sqrt(SWING_S * signal.rate_hz * channels),
            scatter=USUAL_SCATTER / math.sqrt(channels),
            quick_share=-math.expm1(-slice_s / RECENT_S),
            slow_share=-math.expm1(-slice_s / USUAL_S),
            memory_share=-math.expm1(-slice_s / max(memory_s, slice_s)),
            slices_since=math.inf,
        )
        self._judging = watch.array, np.zeros(window + 1)

    def calls(self, samples: Floats) -> list[Call]:
        """For one step's samples. They give what `judge_slices` does."""
        return [
            ("measure_slices", samples, *self._measuring, self._slices),
            ("judge_slices", self._slices, *self._judging),
        ]
