"""How much of the time a model's alarms would have held the hand, and why."""

import functools
from collections import Counter
from collections.abc import Sequence

from myoedge.edge.common import progress
from myoedge.edge.common.schema import Json
from myoedge.edge.decoding.pipeline import Pipeline
from myoedge.edge.model import ALIGNING, Model, StageSpec
from myoedge.edge.recording import Recording
from myoedge.edge.safety.faults import Fault
from myoedge.training.data.dataset import trace

Alarms = list[tuple[Fault, ...]]  # of each update
LINGERS_S = 2.0  # An electrode is distrusted for less than this after it has failed.
LEAST_ZEROS_S = 0.03


def figures(alarms: Alarms) -> Json:
    """Shares of the updates. One update may have several causes."""
    causes = Counter(fault.value for found in alarms for fault in found)
    updates = max(1, len(alarms))
    return {"held": sum(map(bool, alarms)) / updates, "held_by": {name: n / updates for name, n in causes.items()}}


def in_words(found: Json) -> str:
    if not found["held"]:
        return "The signal raised no alarm, so the hand would not have been held."
    causes = (f"\n  {100 * share:.1f} % {name}: {Fault(name).words}" for name, share in found["held_by"].items())
    return f"The hand would have been held for {100 * found['held']:.1f} % of the time." + "".join(causes)


def alarms_now(pipeline: Pipeline, recording: Recording) -> tuple[Fault, ...]:
    """Some loggers write zeros for lost packets, which makes every electrode look dead for a while."""
    if Fault.ELECTRODES not in (alarms := pipeline.alarms):
        return alarms
    end = pipeline.front.samples
    recent = recording.emg[max(0, end - round(LINGERS_S * recording.rate_hz)) : end].any(axis=1)
    is_link = recent.any() and (~recent).sum() >= LEAST_ZEROS_S * recording.rate_hz
    return tuple(Fault.EMG_LOST if is_link and fault == Fault.ELECTRODES else fault for fault in alarms)


def alarms_on(model: Model, recordings: Sequence[Recording]) -> Alarms:
    """Runs only the stages up to the alignment; those after it, and all of another decoder's, raise no alarm."""
    count = next((n for n, stage in enumerate(model.stages, 1) if stage.kind in ALIGNING), 0)
    idle = StageSpec("rms", "rms", ("energy", "count"), {"steps": 1})
    pipeline = Pipeline(model.signal, model.stages[:count] or [idle], watched=True)
    alarms: Alarms = []

    def note(recording: Recording, _: object) -> None:
        alarms.append(alarms_now(pipeline, recording))

    for recording in progress.track(recordings, "Trying the alarms"):
        trace(pipeline, recording, [], on_update=functools.partial(note, recording))
    return alarms
