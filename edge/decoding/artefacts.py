"""Sets up the artefact check, whose rules are explained in kernels/reference/artefacts.py."""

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
MIN_SWING_RATE_HZ = 150  # A slower stream holds too little EMG above a motion artefact's band to tell the two apart.
MAX_CHANNELS = 16  # This many channels, spread over the arm, show what most channels do.
MIN_COMMON_CHANNELS = 4  # Fewer channels than this can look alike by chance.
SLICE_S = 1 / 64  # A slice is longer than a spike, and much shorter than a twitch.
RECENT_S = 0.15  # The level before a spike is averaged over this time, and the floor falls as quickly.
USUAL_S = 10.0  # The floor rises this slowly, so that a swing which goes on is still seen a second later.

EMG_FROM_HZ = 35.0  # A swing, which is a motion artefact, lies below this frequency, and most EMG lies above.
SWING_S = 1 / 16  # A swing is judged over this time, which is two cycles at the top of its band.
# A swing exceeds the usual low-frequency share by this factor divided by the root of the channel count.
USUAL_SCATTER = 28
# This margin, divided by the root of the number of values, is added to the share that is surely a swing.
SURE_SCATTER = 12


def probed_channels(signal: Signal) -> Array | None:
    """Return the channels to check, or None for an envelope or a slow stream, whose artefacts look
    like contractions.
    """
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
            # Half of the channels must reach the level at this rank, and one channel alone never counts.
            channels // 2 if channels > 2 else 0,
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
        """Return the kernel calls that check one step's samples. Their result is that of `judge_slices`."""
        return [
            ("measure_slices", samples, *self._measuring, self._slices),
            ("judge_slices", self._slices, *self._judging),
        ]
