"""Reads a run log, and replays it through today's controller."""

import contextlib
import json
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason, too_new
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import JOINTS, Pose
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.loop.logblocks import Record, is_like, unpack
from myoedge.edge.loop.runlog import BLOCK_MARK, ESCAPES, FORMAT, VERSION
from myoedge.edge.loop.snapshots import upgraded
from myoedge.edge.loop.version1 import GateOfVersion1
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import State, Stop
from myoedge.edge.safety.vitals import Vitals

MAX_LINE_BYTES = 1 << 20  # The bound is far above any real line, and limits what a damaged file makes us read at once.
MAX_VALUE = 1e12  # A time or a pose under this bound is safe to compute with.


@dataclass(frozen=True)
class Tick:
    """One tick of a log, as it was recorded and as it replays."""

    seen: Observation
    state: State
    faults: tuple[Fault, ...]
    pose: Pose | None  # The pose is the commanded one, and is rounded from log version 3 on.
    work_s: float
    columns: tuple[str, ...]
    replayed: bool | None  # True means that today's controller gives the same command. None follows a gap in the log.
    # The alignment, the vitals and the Stop are None in ticks where the log does not state them.
    alignment: Alignment | None
    vitals: Vitals | None
    stop: Stop | None
    joints: tuple[str, ...]  # These joints name the values of `pose`.


def is_run_log(head: bytes) -> bool:
    return head[9:].startswith(b'{"format":"%s"' % FORMAT.encode())


class LogReader:
    """Yields a log's intact ticks. `damaged` counts the unreadable lines, such as the last one after a power cut."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.damaged = 0
        self.started = ""
        self.version = VERSION

    def _records(self) -> Iterator[Json]:
        with self.path.open("rb") as file:
            while line := file.readline(MAX_LINE_BYTES):
                content = line[9:].rstrip(b"\r\n")
                found = _contents(content) if line[:8] == b"%08x" % zlib.crc32(content) else []
                self.damaged += not found
                yield from found

    def __iter__(self) -> Iterator[Tick]:
        try:
            yield from self._ticks()
        except InputError:
            raise
        except Exception as error:  # A line with a good checksum can still hold anything.
            raise InputError(f"{self.path} is not a readable run log ({reason(error)}); copy it again.") from error

    def _ticks(self) -> Iterator[Tick]:
        records = self._records()
        header = next(records, {})
        if header.get("format") != FORMAT:
            raise ValueError("its first line is damaged")
        if (version := header["version"]) > VERSION:
            raise too_new(self.path, "log", version)
        self.started, self.version = str(header["started"]), version
        controller = None
        expected = 0
        columns: tuple[str, ...] = ()
        joints: tuple[str, ...] = JOINTS
        for line in records:
            try:
                record = _checked(schema.parse(Record, upgraded(line)))
            except ValueError:
                self.damaged += 1
                continue
            if record.controller is not None:
                controller = record.controller
                if version == 1:
                    controller.gate = GateOfVersion1.from_snapshot(controller.gate)
                columns = controller.law.fingers if controller.law else ()
                joints = controller.gate.hand.joints
            elif record.tick != expected:
                controller = None
            expected = record.tick + 1
            replayed = None if controller is None else _replays(controller, record)
            pose = record.command.pose if record.command and record.joints == len(joints) else None
            work_s = record.work_us / 1e6
            news = record.alignment, record.vitals, record.stop
            yield Tick(record.seen, record.state, record.faults, pose, work_s, columns, replayed, *news, joints)


def _contents(line: bytes) -> list[Json]:
    """Decode a line as the header, one tick of version 1 or 2, or a block of ticks.

    Return nothing for anything else.
    """
    with contextlib.suppress(ValueError, TypeError, ArithmeticError, RecursionError, zlib.error):
        if line.startswith(b"{"):
            return [json.loads(line)]
        if line.startswith(BLOCK_MARK):
            for plain, escaped in reversed(ESCAPES):
                line = line.replace(escaped, plain)
            return unpack(line[1:])
    return []


def _checked(record: Record) -> Record:
    """Check the values that the summary and the plot rely on, beyond their types."""
    if record.command is not None and not (len(record.command.pose) == record.joints and _is_sane(record.command.pose)):
        raise ValueError("a command has no pose for each joint")
    if record.work_us < 0 or not _is_sane([record.work_us, record.seen.time_s]):
        raise ValueError("a time is impossible")
    return record


def _is_sane(values: Sequence[float]) -> bool:
    return all(abs(value) < MAX_VALUE for value in values)


def _replays(controller: Controller, record: Record) -> bool:
    try:
        return is_like(controller.step(record.seen), record)
    except (ValueError, LookupError, ArithmeticError):  # No real loop could have made this observation.
        return False
