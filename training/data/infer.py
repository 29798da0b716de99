"""What the training data says about the set-up: mains, stuck channels, and each finger's range."""

import math
from collections import Counter

import numpy as np

from myoedge.edge.common import progress
from myoedge.edge.common.arrays import Array, floats
from myoedge.edge.model import MAX_FORCE_MVC, MAX_FROZEN_S, Output, Signal, Target
from myoedge.edge.model.conventions import REST
from myoedge.edge.recording import release
from myoedge.edge.safety.signalcheck import UNIQUE_VALUES, Repeats
from myoedge.training.data.dataset import Dataset

MOVES_FROM_MVC = 0.03  # a smaller range is a load cell's drift
MOVES_FROM_SHARE = 0.02  # the same for an angle, as a share of the widest finger's range
QUIET_PERCENTILE = 20  # of the EMG's level: a finger's resting angle is taken below it

MAINS_S = 8  # of signal, which resolves the line well
LINE_HZ = 0.6  # the mains stays this near its nominal frequency
AROUND_HZ = 4.5  # stops short of halfway to the other line
MIN_60_HZ_HEIGHT = 10  # over its surroundings; noise alone stays under it
MIN_60_HZ_LEAD = 1.5  # over the 50 Hz line
MAX_NOTCH_SHARE = 0.49  # of the rate: a notch needs room under the Nyquist frequency

LEAST_GESTURE_S = 0.2  # A briefer one may not fill a single window.
REPEAT_MARGIN = 2  # times the longest repeat in training


def detect_mains_hz(emg: Array, rate_hz: float) -> float:
    """50 or 60, whichever line stands out more from its surroundings; 50 if neither does."""
    part = np.nan_to_num(
        np.asarray(emg[: int(MAINS_S * rate_hz), :: max(1, emg.shape[1] // 32)], float), posinf=0, neginf=0
    )
    power = np.abs(np.fft.rfft((part - part.mean(axis=0)) * np.hanning(len(part))[:, None], axis=0)) ** 2
    offsets_hz = np.fft.rfftfreq(len(part), 1 / rate_hz) - np.array([[50.0], [60.0]])
    heights = []
    for offset_hz in np.abs(offsets_hz):
        line = power[offset_hz <= LINE_HZ]
        around = power[offset_hz <= AROUND_HZ]
        heights.append(np.mean(line.max(axis=0) / (np.median(around, axis=0) + 1e-30)) if len(line) else 0.0)
    return 60.0 if heights[1] > max(MIN_60_HZ_LEAD * heights[0], MIN_60_HZ_HEIGHT) else 50.0


def signal_for(data: Dataset, step_s: float, warmup_steps: int, mains: str, harmonics: int = 1) -> Signal:
    first = data.first
    if first.rate_hz * step_s < 1:
        least_hz = math.ceil(1 / step_s)
        raise first.error(f"its {first.rate_hz:g} Hz are too slow for this decoder", f"record at {least_hz} Hz or more")
    notch_hz: tuple[float, ...] = ()
    if not first.envelope and mains != "off":
        mains_hz = detect_mains_hz(first.emg, first.rate_hz) if mains == "auto" else float(mains)
        notch_hz = tuple(
            mains_hz * n for n in range(1, harmonics + 1) if mains_hz * n < MAX_NOTCH_SHARE * first.rate_hz
        )
    if mains in ("50", "60") and not notch_hz:
        progress.say(f"--mains {mains} has no effect, as {first.name} is an envelope or too slow to hold that hum.")
    flat = np.ones(first.channels, bool)
    longest = 0.0
    for recording in data.recordings:
        flat &= (recording.emg[:: max(1, recording.samples // 200)] == recording.emg[0]).all(axis=0)
        if (
            first.channels <= UNIQUE_VALUES
        ):  # coarse signals can repeat themselves at rest, and that must not count as stuck
            repeats = Repeats(first.channels, first.rate_hz)
            repeats.feed(floats(recording.emg[: 1 << 19]))
            longest = max(longest, repeats.longest)
        release(recording.emg)
    if flat.all():
        raise first.error("its EMG is flat on every channel", "check the amplifier and record again")
    frozen_s = max(Signal.frozen_s, REPEAT_MARGIN * longest / first.rate_hz)
    if not first.envelope:  # a stall in a raw recording is a fault of that recording, and must not loosen the check
        frozen_s = min(frozen_s, MAX_FROZEN_S)
    return Signal(
        first.channels,
        first.rate_hz,
        step_s,
        warmup_steps,
        None if first.envelope else Signal.highpass_hz,
        notch_hz,
        first.grids,
        frozen_s=frozen_s,
        unused=tuple(np.flatnonzero(flat).tolist()),
    )


def _labels_and_activity(data: Dataset) -> tuple[Array, Array]:
    """The labels and the overall EMG level, five times a second."""
    labels = []
    activity = []
    for recording in data.recordings:
        size = max(2, round(recording.rate_hz / 5))
        ends = np.arange(size, recording.samples, size)
        ends = ends[data.chosen(recording)[ends]]
        labels.append(data.labels(recording)[ends])
        for end in ends if data.target == Target.ANGLE else ():
            part = floats(recording.emg[end - size : end, :: max(1, recording.channels // 16)])
            activity.append(part.mean() if recording.envelope else np.abs(np.diff(part, axis=0)).mean())
        release(recording.emg)
    return np.concatenate(labels), np.array(activity)


def check_force(data: Dataset, labels: Array | None = None) -> None:
    """Refuses a force that is no share of MVC."""
    if data.target == Target.FORCE:
        labels = _labels_and_activity(data)[0] if labels is None else labels
        labels = labels[np.isfinite(labels).all(axis=1)]
        if len(labels) and (peak := np.abs(np.percentile(labels, [1, 99], axis=0)).max()) > MAX_FORCE_MVC:
            raise data.first.error(
                f"its force reaches {peak:.3g}, and so is no share of MVC",
                "give the force that counts as 100 % with --mvc",
            )


def outputs_of(data: Dataset) -> tuple[Output, ...]:
    """Each finger's range, and where it rests. Refuses a finger that never moves."""
    if data.target == Target.GESTURE:
        return ()
    labels, activity = _labels_and_activity(data)
    finite = np.isfinite(labels).all(axis=1)
    if finite.sum() < 10:
        raise data.first.error("there is too little data", "record at least 3 s with labels, and better a minute")
    lows, highs = np.percentile(labels[finite], [1, 99], axis=0)
    check_force(data, labels)
    outputs = []
    for n, (name, source) in enumerate(data.outputs.items()):
        least = MOVES_FROM_MVC if data.target == Target.FORCE else MOVES_FROM_SHARE * (highs - lows).max()
        if highs[n] - lows[n] <= least:
            raise data.first.error(
                f"the finger {name!r} never moves in the training data",
                "add trials of it, or leave it out with --outputs",
            )
        if data.target == Target.FORCE:
            outputs.append(Output(name, source))
        else:
            quiet = finite & (activity <= np.nanpercentile(activity[finite], QUIET_PERCENTILE))
            rest = np.median(labels[quiet, n]) if quiet.any() else lows[n]
            outputs.append(Output(name, source, float(lows[n]), float(rest), float(highs[n])))
    return tuple(outputs)


def classes_of(data: Dataset) -> tuple[int, ...]:
    if data.target != Target.GESTURE:
        return ()
    samples = Counter[int]()
    for recording in data.recordings:
        numbers, counts = np.unique(data.labels(recording)[data.chosen(recording)], return_counts=True)
        samples.update(dict(zip(map(int, numbers), counts.tolist(), strict=True)))
    classes = sorted(samples)
    if not 2 <= len(classes) <= 256:
        raise data.first.error(f"it holds {len(classes)} different gestures", "record rest and 1 to 255 others")
    brief = [number for number in classes if samples[number] < LEAST_GESTURE_S * data.first.rate_hz]
    if REST in brief or len(classes) - len(brief) < 2:
        name = "rest" if brief[0] == REST else f"the gesture {data.conventions.label(brief[0])}"
        raise data.first.error(f"{name} has only {samples[brief[0]]} samples", "record some seconds of it")
    return tuple(classes)
