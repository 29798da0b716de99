"""What the training data says about the set-up: mains, stuck channels, and each finger's range."""

import numpy as np

from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import Output, Signal
from myoedge.edge.recording import release
from myoedge.edge.safety.signalcheck import Repeats
from myoedge.training.data.dataset import Dataset

MOVES_FROM_MVC = 0.03


def detect_mains_hz(emg: Array, rate_hz: float) -> float:
    """50 or 60, whichever line stands out more from its surroundings; 50 if neither does."""
    part = np.nan_to_num(np.asarray(emg[: int(8 * rate_hz), :: max(1, emg.shape[1] // 32)], float), posinf=0, neginf=0)
    power = np.abs(np.fft.rfft((part - part.mean(axis=0)) * np.hanning(len(part))[:, None], axis=0)) ** 2
    offsets_hz = np.fft.rfftfreq(len(part), 1 / rate_hz) - np.array([[50.0], [60.0]])
    heights = []
    for offset_hz in np.abs(offsets_hz):
        line, around = power[offset_hz <= 0.6], power[offset_hz <= 4.5]
        heights.append(np.mean(line.max(axis=0) / (np.median(around, axis=0) + 1e-30)) if len(line) else 0.0)
    return 60.0 if heights[1] > max(1.5 * heights[0], 10) else 50.0


def signal_for(data: Dataset, step_s: float, warmup_steps: int, mains: str, harmonics: int = 1) -> Signal:
    first = data.first
    notch_hz: tuple[float, ...] = ()
    if not first.envelope and mains != "off":
        mains_hz = detect_mains_hz(first.emg, first.rate_hz) if mains == "auto" else float(mains)
        notch_hz = tuple(mains_hz * n for n in range(1, harmonics + 1) if mains_hz * n < 0.49 * first.rate_hz)
    flat, longest = np.ones(first.channels, bool), 0
    for recording in data.recordings:
        flat &= (recording.emg[:: max(1, recording.samples // 200)] == recording.emg[0]).all(axis=0)
        if first.channels <= 32:  # coarse signals can repeat themselves at rest, and that must not count as stuck
            repeats = Repeats(first.channels, first.rate_hz)
            repeats.feed(floats(recording.emg[: 1 << 19]))
            longest = max(longest, repeats.longest)
        release(recording.emg)
    if flat.all():
        raise first.error("its EMG is flat on every channel", "check the amplifier and record again")
    # A stall in a raw recording is a fault of that recording, and must not loosen the guard.
    frozen_s = min(max(Signal.frozen_s, 2 * longest / first.rate_hz), np.inf if first.envelope else 0.1)
    return Signal(
        first.channels,
        first.rate_hz,
        step_s,
        warmup_steps,
        None if first.envelope else 10.0,
        notch_hz,
        first.grids,
        frozen_s=frozen_s,
        unused=tuple(np.flatnonzero(flat).tolist()),
    )


def _labels_and_activity(data: Dataset) -> tuple[Array, Array]:
    """The labels and the overall EMG level, five times a second."""
    labels, activity = [], []
    for recording in data.recordings:
        size = max(2, round(recording.rate_hz / 5))
        ends = np.arange(size, recording.samples, size)
        ends = ends[data.chosen(recording)[ends]]
        labels.append(data.labels(recording)[ends])
        for end in ends if data.target == "angle" else ():
            part = floats(recording.emg[end - size : end, :: max(1, recording.channels // 16)])
            activity.append(part.mean() if recording.envelope else np.abs(np.diff(part, axis=0)).mean())
        release(recording.emg)
    return np.concatenate(labels), np.array(activity)


def outputs_of(data: Dataset) -> tuple[Output, ...]:
    """Each finger's range, and where it rests. Refuses a finger that never moves."""
    if data.target == "gesture":
        return ()
    labels, activity = _labels_and_activity(data)
    finite = np.isfinite(labels).all(axis=1)
    if finite.sum() < 10:
        raise data.first.error("there is too little data", "record at least 3 s with labels, and better a minute")
    lows, highs = np.percentile(labels[finite], [1, 99], axis=0)
    if data.target == "force" and max(-lows.min(), highs.max()) > 3:
        raise data.first.error("its force goes far past 1", "store force as a share of MVC, not in percent or newtons")
    outputs = []
    for n, (name, source) in enumerate(data.outputs.items()):
        least = MOVES_FROM_MVC if data.target == "force" else 0.02 * (highs - lows).max()
        if highs[n] - lows[n] <= least:
            raise data.first.error(
                f"the finger {name!r} never moves in the training data",
                "add trials of it, or leave it out with --outputs",
            )
        if data.target == "force":
            outputs.append(Output(name, source))
        else:
            quiet = finite & (activity <= np.nanpercentile(activity[finite], 20))
            rest = np.median(labels[quiet, n]) if quiet.any() else lows[n]
            outputs.append(Output(name, source, float(lows[n]), float(rest), float(highs[n])))
    return tuple(outputs)


def classes_of(data: Dataset) -> tuple[int, ...]:
    if data.target != "gesture":
        return ()
    classes = sorted({int(n) for r in data.recordings for n in np.unique(data.labels(r)[data.chosen(r)])})
    if not 2 <= len(classes) <= 256:
        raise data.first.error(f"it holds {len(classes)} different gestures", "record rest (0) and 1 to 255 others")
    return tuple(classes)
