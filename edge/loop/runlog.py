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
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, BinaryIO

from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.control.devices import ZEROS, Command
from myoedge.edge.loop import controller as control
from myoedge.edge.loop.controller import Controller, Observation

FORMAT, VERSION = "myoedge-run", 1
SUFFIX = ".myolog"
QUEUE_TICKS = 500
SNAPSHOT_TICKS = 500
MAX_LINE_BYTES = 1 << 20


def _set_fields(value: Any) -> dict[str, Any]:
    return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if getattr(value, f.name) != f.default}


def _line(record: dict[str, Any]) -> bytes:
    text = json.dumps(record, separators=(",", ":"), default=_set_fields).encode()
    return b"%08x %s\n" % (zlib.crc32(text), text)


class RunLog:
    """If the disk is slow or full, ticks are dropped and counted; control never waits."""

    def __init__(self, folder: Path, max_bytes: int) -> None:
        self.folder, self._max_bytes = folder, max_bytes
        self.dropped = 0
        self.problem: str | None = None
        self.path: Path | None = None
        self._queue: queue.Queue[dict[str, Any] | None] = queue.Queue(QUEUE_TICKS)
        self._file: BinaryIO | None = None
        self._ticks = self._written = 0
        self._law: object = self
        self._broken = True
        self._thread = threading.Thread(target=self._drain, name="run-log", daemon=True)
        self._thread.start()

    def before_tick(self, controller: Controller) -> dict[str, Any]:
        """A tick's record. Now and then it holds the controller's whole state, from which replay can start."""
        record: dict[str, Any] = {"tick": self._ticks}
        if self._broken or controller.law is not self._law or self._ticks % SNAPSHOT_TICKS == 0:
            record["controller"] = control.snapshot(controller)
            self._broken, self._law = False, controller.law
        self._ticks += 1
        return record

    def write(self, record: dict[str, Any]) -> None:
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

    def _store(self, record: dict[str, Any]) -> None:
        if "controller" in record and (self._file is None or self._written > self._max_bytes // 8):
            self._finish()
            self._file = self._next_file()
        if self._file is None:
            self.dropped += 1
            return
        self._written += self._file.write(_line(record))
        if record["tick"] % 50 == 0:
            self._file.flush()
            os.fsync(self._file.fileno())

    def _next_file(self) -> BinaryIO:
        self.folder.mkdir(0o700, parents=True, exist_ok=True)
        # Numbered, not dated: a board without a clock battery may start in the past.
        older = sorted(self.folder.glob(f"run-{'[0-9]' * 8}-*{SUFFIX}"))
        number = int(older[-1].name.split("-")[1]) + 1 if older else 1
        kept_bytes = sum(path.stat().st_size for path in older)
        while older and kept_bytes > self._max_bytes * 3 // 4:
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


@dataclass(frozen=True)
class Tick:
    seen: Observation
    state: str
    faults: tuple[str, ...]
    pose: tuple[float, ...] | None  # as commanded
    work_s: float
    columns: tuple[str, ...]
    replayed: bool | None  # whether today's controller gives the same command; None after a gap in the log


def is_run_log(head: bytes) -> bool:
    return head[9:].startswith(b'{"format":"%s"' % FORMAT.encode())


class LogReader:
    """Yields the ticks that survived. `damaged` counts the lines that did not, such as the last after a power cut."""

    def __init__(self, path: Path) -> None:
        self.path, self.damaged = path, 0
        self.started = ""

    def _records(self) -> Iterator[dict[str, Any]]:
        with self.path.open("rb") as file:
            while line := file.readline(MAX_LINE_BYTES):
                if line[:8] == b"%08x" % zlib.crc32(line[9:].rstrip(b"\r\n")) and line[9:10] == b"{":
                    yield json.loads(line[9:])
                else:
                    self.damaged += 1

    def __iter__(self) -> Iterator[Tick]:
        try:
            yield from self._ticks()
        except InputError:
            raise
        except Exception as error:  # lines with good checksums can still hold anything
            raise InputError(f"{self.path} is not a readable run log ({reason(error)}); copy it again.") from error

    def _ticks(self) -> Iterator[Tick]:
        records = self._records()
        header = next(records, {})
        if header.get("format") != FORMAT:
            raise ValueError("its first line is damaged")
        if header["version"] > VERSION:
            raise InputError(f"{self.path} has log format {header['version']}, newer than this myoedge; upgrade it.")
        self.started = str(header["started"])
        controller, expected = None, 0
        columns: tuple[str, ...] = ()
        for record in records:
            if "controller" in record:
                controller = control.restore(record["controller"])
                columns = tuple(output.name for output in controller.law.outputs) if controller.law else ()
            elif record["tick"] != expected:
                controller = None
            expected = record["tick"] + 1
            seen, sent = control.observation(record["seen"]), record["command"]
            command = sent and Command(
                tuple(sent["pose"]), tuple(sent["grip"]), sent["moving"], tuple(sent.get("velocity", ZEROS))
            )
            replayed = None if controller is None else controller.step(seen) == command
            pose = command.pose if command else None
            yield Tick(seen, record["state"], tuple(record["faults"]), pose, record["work_us"] / 1e6, columns, replayed)
