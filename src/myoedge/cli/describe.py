"""The figures that `inspect` gives for each kind of file."""

import dataclasses
from collections import Counter
from pathlib import Path

import numpy as np

from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.selfcheck import verified_pipeline
from myoedge.edge.loop import logreader, runlog
from myoedge.edge.loop.timing import Durations
from myoedge.edge.model import BACKENDS, Model, modelfile
from myoedge.edge.model.conventions import REST, Unit
from myoedge.edge.model.packed import cascades_of
from myoedge.edge.recording import Recording
from myoedge.edge.safety.vitals import Caution

EARLIER_RELEASE = (
    "An earlier release wrote this log, so ticks in which it had a fault that has since been corrected differ."
)


def recording(found: Recording) -> Json:
    count, total, squares = np.zeros((3, found.channels))
    origin = np.nan_to_num(np.asarray(found.emg[0], float), posinf=0, neginf=0)  # keeps an offset out of the squares
    notes = list(found.notes)
    at = 0
    for emg, _ in found.blocks():
        finite = np.isfinite(emg)
        if not finite.all() and count.min() == at:
            sample, channel = np.argwhere(~finite)[0]
            notes.append(f"The first missing value is at {(at + sample) / found.rate_hz:.3f} s, channel {channel + 1}.")
        centred = np.where(finite, emg - origin, 0)
        count = count + finite.sum(0)
        total = total + centred.sum(0)
        squares = squares + (centred**2).sum(0)
        at += len(emg)
    with np.errstate(invalid="ignore"):
        rms_uv = np.sqrt(np.maximum(squares / count - (total / count) ** 2, 0))
    return {
        "kind": "recording",
        "channels": found.channels,
        "rate_hz": found.rate_hz,
        "samples": found.samples,
        "seconds": found.samples / found.rate_hz,
        "channel_names": found.channel_names,
        "unit": found.conventions.unit or Unit.COUNTS,
        "rms_uv": rms_uv.tolist(),
        "missing_values": int(found.emg.size - count.sum()),
        "grids": found.grids,
        "wraps": found.wraps,
        "targets": found.targets,
        "fingers": found.fingers,
        "gestures": list(map(found.conventions.shown, found.gesture_names)),
        "rest": found.conventions.shown(REST) if REST in found.gesture_names else None,
        "repetitions": [] if found.repetition is None else np.unique(found.repetition).astype(int).tolist(),
        "acc_channels": found.acc_channels,
        "envelope": found.envelope,
        "simulated": found.simulated,
        "notes": notes,
    }


def model(found: Model) -> Json:
    verified_pipeline(found)
    forests = found.stages_of("forests")
    cascades = [cascade for stage in forests for cascade in cascades_of(stage)]
    signal = dataclasses.asdict(found.signal)
    return {
        "kind": "model",
        "version": modelfile.VERSION,
        "decoder": found.decoder,
        "target": found.target,
        "outputs": found.columns,
        "classes": list(map(found.conventions.shown, found.classes)),
        "reads": {key: value for key, value in vars(found.conventions).items() if value and key != "gestures"},
        **{key: signal[key] for key in ("channels", "rate_hz", "grids", "step_s", "highpass_hz", "notch_hz")},
        "envelope": found.signal.is_envelope,
        **({"two_site": dataclasses.asdict(found.two_site)} if found.two_site else {}),
        **(
            {"grips": {found.conventions.label(n): vars(one) for n, one in found.gestures.items()}}
            if found.gestures
            else {}
        ),
        "wraps": found.wraps,
        "acc_channels": found.signal.acc_channels,
        "stages": [stage.kind for stage in found.stages],
        "layers": [len(cascade) for cascade in cascades],
        "nodes": sum(len(layer.nodes) for cascade in cascades for layer in cascade),
        "backends": [name for name in BACKENDS if name == "packed" or (forests and name in forests[0].blobs)],
        "compiled_for": forests[0].params.get("platform") if forests else None,
        "self_check": "passed",
        "training": found.info,
    }


def run_log(path: Path) -> Json:
    reader = logreader.LogReader(path)
    work = Durations()
    states: Counter[str] = Counter()
    faults: Counter[str] = Counter()
    replays: Counter[bool | None] = Counter()
    first = last = None
    alignments = []
    events = []
    words = readings = ""
    cautions: tuple[Caution, ...] = ()
    for tick in reader:
        states[tick.state] += 1
        replays[tick.replayed] += 1
        faults.update(set(tick.faults) - set(last.faults if last else tick.faults))
        work.add(tick.work_s)
        first = first or tick
        last = tick
        when = f"{tick.seen.time_s - first.seen.time_s:.0f} s"
        if request := tick.seen.request:
            events.append(f"{when}: {request}" + (f" ({tick.stop.by})" if tick.stop else ""))
        if tick.vitals:
            events += [f"{when}: {caution}" for caution in tick.vitals.cautions if caution not in cautions]
            cautions = tick.vitals.cautions
            readings = tick.vitals.words
        if tick.alignment and tick.alignment.words != words:
            words = tick.alignment.words
            alignments.append(f"{when}: {words.removesuffix('.')}")
    return {
        "kind": "run log",
        "version": reader.version,
        "started": reader.started,
        "seconds": round(last.seen.time_s - first.seen.time_s, 2) if first and last else 0,
        "ticks": states.total(),
        "states": dict(states),
        "faults": dict(faults),
        "alignment": alignments,
        "events": events,
        "power_and_heat": readings or None,
        "tick_ms": work.summary_ms(),
        "damaged_lines": reader.damaged,
        "replay": {"same": replays[True], "different": replays[False], "after_a_gap": replays[None]},
        "notes": [EARLIER_RELEASE] if reader.version < runlog.VERSION else [],
    }
