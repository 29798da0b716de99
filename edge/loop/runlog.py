"""The run log: one checksummed line a second, written off the control thread, bounded, and replayable."""

import contextlib
import copy
import dataclasses
import json
import os
import queue
import secrets
import threading
import time
import zlib
from pathlib import Path
from typing import BinaryIO

from myoedge.edge.common.errors import reason
from myoedge.edge.common.files import create_private, make_private_folder
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.loop.controller import Controller
from myoedge.edge.loop.logblocks import Record, pack
from myoedge.edge.safety.states import Stop
from myoedge.edge.safety.vitals import Caution, Vitals

FORMAT = "myoedge-run"
VERSION = 5
SUFFIX = ".myolog"
BLOCK_MARK = b"z"
ESCAPES = ((b"~", b"~0"), (b"\n", b"~1"), (b"\r", b"~2"))
QUEUE_BLOCKS = 10  # The queue rides out a disk that stalls for 10 s.
SNAPSHOT_TICKS = 500  # Replay resumes at the next snapshot after a damaged line.
BLOCK_S = 0.975  # A block ends after this time, so that a power cut costs at most a second of ticks.
FILES_IN_CAP = 8  # Old logs are deleted a file at a time, so most of the history stays.
# Old logs are trimmed to this share of the cap when a file starts, which leaves the new file room to grow.
KEPT_SHARE = 0.75


def line_of(content: bytes) -> bytes:
    """Frame content as one line with a checksum, so that damage is detected and is limited to that line."""
    for plain, escaped in ESCAPES:
        content = content.replace(plain, escaped)
    return b"%08x %s\n" % (zlib.crc32(content), content)


class RunLog:
    """Writes the run log. If the disk is slow or full, ticks are dropped and counted, and control never waits."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder = folder
        self._max_bytes = max_bytes
        self.dropped = 0
        self.problem: str | None = None
        self.path: Path | None = None
        self._queue: queue.Queue[list[Record] | None] = queue.Queue(QUEUE_BLOCKS)
        self._block: list[Record] = []
        self._file: BinaryIO | None = None
        self._ticks = self._written = 0
        self._law: object = self
        self._alignment: Alignment | None = None
        self._cautions: tuple[Caution, ...] = ()
        self._broken = True
        self._thread = threading.Thread(target=self._drain, name="run-log", daemon=True)
        self._thread.start()

    def snapshot_if_due(self, controller: Controller) -> Controller | None:
        """Return a copy of the controller from which replay can start, if one is due. Call this before each tick."""
        is_due = self._broken or controller.law is not self._law or self._ticks % SNAPSHOT_TICKS == 0
        self._ticks += 1
        if not is_due:
            return None
        self._broken = False
        self._law = controller.law
        return dataclasses.replace(controller, law=copy.deepcopy(controller.law), gate=copy.copy(controller.gate))

    def write(self, record: Record, alignment: Alignment | None, vitals: Vitals, stop: Stop | None) -> None:
        """Add a tick to the log. The alignment and the vitals are stored only with a snapshot, a Stop or a change."""
        has_snapshot = record.controller is not None
        is_realigned = alignment is not self._alignment and alignment != self._alignment
        if stop or has_snapshot or is_realigned or vitals.cautions != self._cautions:
            record.alignment, record.vitals, record.stop = alignment, vitals, stop
            self._cautions = vitals.cautions
        self._alignment = alignment
        if has_snapshot:
            self._hand_over()
        self._block.append(record)
        if record.seen.time_s - self._block[0].seen.time_s >= BLOCK_S:
            self._hand_over()

    def _hand_over(self, patience_s: float = 0.0) -> None:
        block, self._block = self._block, []
        try:
            if block:
                self._queue.put(block, timeout=patience_s)
        except queue.Full:
            self.dropped += len(block)
            self._broken = True

    def close(self) -> None:
        self._hand_over(1)
        with contextlib.suppress(queue.Full):
            self._queue.put(None, timeout=1)
        self._thread.join(2)

    def _drain(self) -> None:
        while (block := self._queue.get()) is not None:
            try:
                self._store(block)
            except OSError as error:
                self.problem = f"{self.folder} cannot be written ({reason(error)})"
                self.dropped += len(block)
                self._finish()
        self._finish()

    def _store(self, block: list[Record]) -> None:
        wants_new_file = self._file is None or self._written > self._max_bytes // FILES_IN_CAP
        # Each file starts with a snapshot, so that it replays by itself.
        if wants_new_file and block[0].controller is not None:
            self._finish()
            self._file = self._next_file()
        if self._file is None:
            self.dropped += len(block)
            return
        self._written += self._file.write(line_of(BLOCK_MARK + pack(block)))
        self._file.flush()
        os.fsync(self._file.fileno())

    def _next_file(self) -> BinaryIO:
        make_private_folder(self.folder)
        # Files are numbered and not dated, because a board without a clock battery may start in the past.
        older = sorted(self.folder.glob(f"run-{'[0-9]' * 8}-*{SUFFIX}"))
        number = int(older[-1].name.split("-")[1]) + 1 if older else 1
        kept_bytes = sum(path.stat().st_size for path in older)
        while older and kept_bytes > self._max_bytes * KEPT_SHARE:
            kept_bytes -= older[0].stat().st_size
            older.pop(0).unlink()
        self.path = self.folder / f"run-{number:08}-{secrets.token_hex(2)}{SUFFIX}"
        file = create_private(self.path)
        header = {"format": FORMAT, "version": VERSION, "started": time.strftime("%FT%T%z")}
        self._written = file.write(line_of(json.dumps(header, separators=(",", ":")).encode()))
        return file

    def _finish(self) -> None:
        if self._file is not None:
            with contextlib.suppress(OSError):
                self._file.close()
            self._file = None
