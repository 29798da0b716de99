"""Lab Streaming Layer's XDF: several streams, each on its own clock."""

import logging
from pathlib import Path
from typing import Any

import numpy as np

from myoedge.edge.common.errors import InputError, require
from myoedge.edge.recording import Recording
from myoedge.readers.common.columns import Column, assemble, role_by_name
from myoedge.readers.common.hints import Hints, check_size

GAP_SAMPLES = 5  # a shorter pause between stamps is jitter


def _field(node: Any, *keys: str) -> Any:
    for key in keys:
        node = node.get(key) if isinstance(node, dict) else None
        node = (node or [None])[0] if isinstance(node, list) else node
    return node


def read(path: Path, hints: Hints) -> Recording:
    check_size(path, path.stat().st_size, loaded_bytes=3)
    complaints: list[logging.LogRecord] = []
    handler = logging.Handler(logging.ERROR)
    log = logging.getLogger("pyxdf")
    handler.emit = complaints.append  # type: ignore[method-assign, assignment]
    log.addHandler(handler)
    try:
        streams = require("pyxdf", "desktop").load_xdf(path)[0]
    finally:
        log.removeHandler(handler)
    streams = [s for s in streams if isinstance(s["time_series"], np.ndarray) and len(s["time_stamps"]) > 1]
    if not streams:
        raise InputError(f"{path} has no stream of numbers with samples in it; record it again.")

    def role(stream: Any) -> str | None:
        found = role_by_name(f"{_field(stream, 'info', 'type')}") or role_by_name(f"{_field(stream, 'info', 'name')}")
        return found if found in ("emg", "acc", "force", "angle", "gesture") else None

    main = max(streams, key=lambda s: (role(s) == "emg", float(_field(s, "info", "nominal_srate"))))
    times_s = main["time_stamps"]
    rate_hz = float(_field(main, "info", "nominal_srate")) or None
    notes = ["The file is damaged or cut short; what could be read was kept."] if complaints else []
    if rate_hz and len(gaps := np.flatnonzero(np.diff(times_s) > GAP_SAMPLES / rate_hz)):
        notes.append(f"The stream has {len(gaps)} gap(s), first after {gaps[0] / rate_hz:.2f} s; it was joined there.")
    if role(main) != "emg":
        notes.append(f"No stream is marked as EMG, so the fastest, {_field(main, 'info', 'name')}, was taken for it.")
    columns = []
    for stream in [main, *(stream for stream in streams if stream is not main)]:
        rows = np.maximum(np.searchsorted(stream["time_stamps"], times_s, "right") - 1, 0)  # the newest value by then
        described = (_field(stream, "info", "desc", "channels") or {}).get("channel", [])
        for n, values in enumerate(stream["time_series"].T):
            facts = described[n] if n < len(described) else {}
            name = _field(facts, "label") or f"{_field(stream, 'info', 'name')} {n + 1}"
            own = role_by_name(name)
            kind = own if own in ("time", "other") and facts else role(stream) or ("emg" if stream is main else "other")
            columns.append(
                Column(name, values if stream is main else values[rows], rate_hz, _field(facts, "unit") or "", kind)
            )
    return assemble(path, columns, hints, notes)
