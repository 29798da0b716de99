"""myoedge's own recordings, to which the options apply as to any others."""

import numpy as np

from myoedge.edge.model import MAX_FORCE_MVC
from myoedge.edge.model.conventions import REST
from myoedge.edge.recording import Recording, recordingfile
from myoedge.readers.common import filenames
from myoedge.readers.common.assembly import SHARE, assemble
from myoedge.readers.common.columns import Column, columns_of
from myoedge.readers.common.reading import Reading


def _columns(found: Recording) -> list[Column]:
    columns = columns_of("emg", found.emg, "emg", found.rate_hz, found.conventions.unit or "")
    for column, name in zip(columns, found.channel_names, strict=False):
        column.title = name
    for role in ("force", "angle"):
        if (values := getattr(found, role)) is not None:
            unit = SHARE if role == "force" and not (np.abs(values) > MAX_FORCE_MVC).any() else ""
            named = zip(found.fingers, values.T, strict=True)
            columns += [Column(name, one, None, unit, role, name, groups=(role,)) for name, one in named]
    for role in ("gesture", "repetition", "acc"):
        if (values := getattr(found, role)) is not None:
            columns += columns_of(role, values, role)
    return columns


def read(reading: Reading) -> Recording:
    reading.has_fixed_layout = True
    found = recordingfile.load(reading.path, reading.hints.rate_hz)
    kept = reading.remembered
    is_named = not found.targets and filenames.labels_in(reading.path, kept.names or filenames.USUAL)
    if not (set(reading.hints.given) - {"envelope"} or REST in kept.gestures or kept.ignored or kept.mvc or is_named):
        return found
    facts = {key: getattr(found, key) for key in ("wraps", "steady", "envelope", "discharges", "intended", "simulated")}
    return assemble(
        reading, _columns(found), found.grids, whole=found.emg, gesture_names=found.conventions.gestures, **facts
    )
