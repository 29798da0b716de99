"""The run log: one checksummed line a tick, written off the control thread, bounded, and replayable."""

import contextlib
import dataclasses
import json
import os
import queue
import secrets
import threading
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from myoedge.edge.common.errors import reason
from myoedge.edge.common.schema import Json
from myoedge.edge.control.devices import Command
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import State, Stop
from myoedge.edge.safety.vitals import Caution, Vitals

FORMAT = "myoedge-run"
VERSION = 2
SUFFIX = ".myolog"
QUEUE_TICKS = 500  # rides out a disk that stalls for 10 s
SNAPSHOT_TICKS = 500  # replay picks up again within 10 s of a damaged line
SYNC_TICKS = 50  # a power cut costs a second at most
FILES_IN_CAP = 8  # old logs go a file at a time, so most of the history stays
KEPT_SHARE = 0.75  # of the cap, when a file is begun: that leaves it room to grow until the next snapshot


@dataclass(frozen=True)
class Record:
    """One line of a log: what a tick observed, and what came of it."""

    tick: int
    seen: Observation
    command: Command | None
    state: State
    faults: tuple[Fault, ...]
    work_us: int
    controller: Controller | None = None  # now and then, its whole state before this tick
    alignment: Alignment | None = None  # then too, and whenever it has changed
    vitals: Vitals | None = None  # then too, and whenever a warning has come or gone
    stop: Stop | None = None  # with a request to stop or open


def _set_fields(value: Any) -> Json:
    return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if getattr(value, f.name) != f.default}


def _line(fields: Json) -> bytes:
    text = json.dumps(fields, separators=(",", ":"), default=_set_fields).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


def _line_of(record: Record) -> bytes:
    fields = _set_fields(record)
    if record.controller is not None:  # in full, so that replay never depends on a later release's defaults
        fields["controller"] = dataclasses.asdict(record.controller)
    return _line(fields)


class RunLog:
    """If the disk is slow or full, ticks are dropped and counted; control never waits."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder = folder
        self._max_bytes = max_bytes
        self.dropped = 0
        self.problem: str | None = None
        self.path: Path | None = None
        self._queue: queue.Queue[Record | None] = queue.Queue(QUEUE_TICKS)
        self._file: BinaryIO | None = None
        self._ticks = self._written = 0
        self._law: object = self
        self._alignment: Alignment | None = None
        self._cautions: tuple[Caution, ...] = ()
        self._broken = True
        self._thread = threading.Thread(target=self._drain, name="run-log", daemon=True)
        self._thread.start()

    def snapshot_if_due(self, controller: Controller) -> Controller | None:
        """Call before each tick. Now and then it gives a copy of the controller, from which replay can start."""
        is_due = self._broken or controller.law is not self._law or self._ticks % SNAPSHOT_TICKS == 0
        self._ticks += 1
        if not is_due:
            return None
        self._broken = False
        self._law = controller.law
        return dataclasses.replace(controller, gate=dataclasses.replace(controller.gate), votes=list(controller.votes))

    def write(self, record: Record, alignment: Alignment | None, vitals: Vitals, stop: Stop | None) -> None:
        """The alignment and the vitals are kept only when they are due."""
        has_snapshot = record.controller is not None
        if stop or has_snapshot or alignment != self._alignment or vitals.cautions != self._cautions:
            record = dataclasses.replace(record, alignment=alignment, vitals=vitals, stop=stop)
            self._alignment = alignment
            self._cautions = vitals.cautions
        try:
            self._queue.put_nowait(record)
        except queue.Full:
            self.dropped += 1
            self._broken = True

    def close(self) -> None:
        with contextlib.suppress(queue.Full):
            self._queue.put(None, timeout=1)
        self._thread.join(2)

    def _drain(self) -> None:
        while (record := self._queue.get()) is not None:
            try:
                self._store(record)
            except OSError as error:
                self.problem = f"{self.folder} cannot be written ({reason(error)})"
                self.dropped += 1
                self._finish()
        self._finish()

    def _store(self, record: Record) -> None:
        wants_new_file = self._file is None or self._written > self._max_bytes // FILES_IN_CAP
        if wants_new_file and record.controller is not None:  # so that each file replays alone
            self._finish()
            self._file = self._next_file()
        if self._file is None:
            self.dropped += 1
            return
        self._written += self._file.write(_line_of(record))
        if record.tick % SYNC_TICKS == 0:
            self._file.flush()
            os.fsync(self._file.fileno())

    def _next_file(self) -> BinaryIO:
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        # Numbered, not dated: a board without a clock battery may start in the past.
        older = sorted(self.folder.glob(f"run-{'[0-9]' * 8}-*{SUFFIX}"))
        number = int(older[-1].name.split("-")[1]) + 1 if older else 1
        kept_bytes = sum(path.stat().st_size for path in older)
        while older and kept_bytes > self._max_bytes * KEPT_SHARE:
            kept_bytes -= older[0].stat().st_size
            older.pop(0).unlink()
        self.path = self.folder / f"run-{number:08}-{secrets.token_hex(2)}{SUFFIX}"
        file = open(self.path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
        self._written = file.write(_line({"format": FORMAT, "version": VERSION, "started": time.strftime("%FT%T%z")}))
        return file

    def _finish(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.close()
            self._file = None
