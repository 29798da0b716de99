"""Packs a second of ticks into one compressed block. Numbers are stored as differences, and other fields on change.

The loop rounds what it observes to the steps that are stored, so that a replay sees exactly what the controller saw.
"""

import dataclasses
import itertools
import json
import math
import operator
import struct
import zlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from myoedge.edge import kernels
from myoedge.edge.common.arrays import Array
from myoedge.edge.common.schema import Json
from myoedge.edge.control.anatomy import JOINTS, ROLES
from myoedge.edge.control.devices import Command, Feedback
from myoedge.edge.control.laws import Law
from myoedge.edge.decoding.alignment import Alignment
from myoedge.edge.loop.controller import Controller, Observation
from myoedge.edge.safety.faults import Fault
from myoedge.edge.safety.states import State, Stop
from myoedge.edge.safety.vitals import Vitals

# Each quantity is stored as a whole number, with this many steps to its unit.
TIME_STEPS = 10_000
OUTPUT_STEPS = LOAD_STEPS = COMMAND_STEPS = 1000
POSE_STEPS = 10_000
TOUCH_STEPS = GRIP_STEPS = VELOCITY_STEPS = 100
LEAST_RANGE = 1e-12  # An angle's range comes from a file, so it needs a lower bound.
WORK_STEP_US = 20
CHECK_VALUES = 128  # The check has 7 bits, so that the difference of two checks fits a byte.
MAX_STORED = 1 << 29
MAX_BLOCK_BYTES = 1 << 22

# A row has these four columns for the tick, followed by the feedback, the command and the outputs.
TIME, WORK, PRESENT, CHECK = range(4)
JOINT_STEPS = (POSE_STEPS, LOAD_STEPS, TOUCH_STEPS, COMMAND_STEPS, GRIP_STEPS, VELOCITY_STEPS)
HAS_OUTPUT, HAS_FEEDBACK, HAS_COMMAND, IS_MOVING = 1, 2, 4, 8
# These fields change seldom, so they are stored only when they change.
OF_THE_HAND = ("blocked", "faulty", "overheated", "hottest_c", "basis")
STANDING = ("state", "faults", "seen_faults", "request", "cue", *OF_THE_HAND)
_of_the_hand = operator.attrgetter(*OF_THE_HAND)
NEWS = ("controller", "alignment", "vitals", "stop")


def _at_first(joints: int) -> tuple[Any, ...]:
    return State.ACTIVE, (), (), None, None, *_of_the_hand(Feedback((0.0,) * joints))


def _joint_columns(joints: int) -> list[slice]:
    """Return the column ranges of the pose, load and touch, and then of the target, grip and velocity."""
    return [slice(CHECK + 1 + n * joints, CHECK + 1 + (n + 1) * joints) for n in range(len(JOINT_STEPS))]


@dataclass(slots=True)
class Record:
    """What a tick observed, and what came of it."""

    tick: int
    seen: Observation
    command: Command | None
    state: State
    faults: tuple[Fault, ...]
    work_us: int
    controller: Controller | None = None  # A snapshot of the controller before this tick is stored now and then.
    alignment: Alignment | None = None  # The alignment is stored with each snapshot, and whenever it changes.
    vitals: Vitals | None = None  # The vitals are stored with each snapshot, and whenever a warning comes or goes.
    stop: Stop | None = None  # The Stop is stored with a request to stop or open.
    check: int | None = None  # Only a record read from a block has a check, since its command was rounded.
    output_steps: int = OUTPUT_STEPS
    joints: int = len(JOINTS)  # Logs before version 5 imply a whole hand's joints.


def output_steps_of(law: Law | None) -> int:
    """Return the steps to one unit of output. An angle may be in any unit, so the steps follow the smallest range."""
    return OUTPUT_STEPS if law is None else math.ceil(OUTPUT_STEPS / max(LEAST_RANGE, law.least_span))


rounded: Callable[[tuple[float, ...], int], tuple[float, ...]] = kernels.active.rounded


def rounded_feedback(feedback: Feedback) -> Feedback:
    pose, load = rounded(feedback.pose, POSE_STEPS), rounded(feedback.load, LOAD_STEPS)
    touch_n = rounded(feedback.touch_n, TOUCH_STEPS)
    return Feedback(
        pose, load, feedback.blocked, touch_n, feedback.faulty, feedback.overheated, feedback.hottest_c, feedback.basis
    )


def check_of(command: Command) -> int:
    """Return a short checksum of the unrounded command."""
    values = *command.pose, *command.grip, *command.velocity
    return zlib.crc32(struct.pack(f"<{len(values)}d", *values)) % CHECK_VALUES


def is_like(command: Command | None, record: Record) -> bool:
    """Tell whether a replayed command matches the recorded one."""
    if command is None or record.command is None or record.check is None:
        return command == record.command
    pose, grip = rounded(command.pose, COMMAND_STEPS), rounded(command.grip, GRIP_STEPS)
    as_stored = Command(pose, grip, command.moving, rounded(command.velocity, VELOCITY_STEPS))
    return as_stored == record.command and check_of(command) == record.check


def _set_fields(value: Any) -> Json:
    # A snapshot has every field, so that replay never depends on a later release's defaults.
    if isinstance(value, Controller):
        return dataclasses.asdict(value)
    return {f.name: getattr(value, f.name) for f in dataclasses.fields(value) if getattr(value, f.name) != f.default}


def _steps(joints: int, outputs: int, output_steps: float) -> Array:
    each_joint = np.repeat(JOINT_STEPS, joints)
    return np.concatenate([[TIME_STEPS, 1, 1, 1], each_joint, [float(output_steps)] * outputs])


def _rows(records: Sequence[Record], outputs: int) -> Iterator[tuple[float, ...]]:
    """Yield each tick's numbers. A value that a tick lacks repeats the last one, which compresses to nothing."""
    feedback, commanded, output = Feedback(zeros := (0.0,) * records[0].joints), zeros * 3, (0.0,) * outputs
    for record in records:
        seen, command = record.seen, record.command
        present = check = 0
        if seen.output is not None:
            present += HAS_OUTPUT
            output = seen.output if len(seen.output) == outputs else (math.nan,) * outputs
        if seen.feedback is not None:
            present += HAS_FEEDBACK
            feedback = seen.feedback
        if command is not None:
            present += HAS_COMMAND + IS_MOVING * command.moving
            commanded, check = (*command.pose, *command.grip, *command.velocity), check_of(command)
        work = round(record.work_us / WORK_STEP_US)
        yield seen.time_s, work, present, check, *feedback.pose, *feedback.load, *feedback.touch_n, *commanded, *output


def _notes(records: Sequence[Record], are_exact: list[bool]) -> Iterator[tuple[int, Json]]:
    before: tuple[Any, ...] = _at_first(records[0].joints)
    hand = before[-len(OF_THE_HAND) :]
    for n, record in enumerate(records):
        seen = record.seen
        if feedback := seen.feedback:
            hand = _of_the_hand(feedback)
        now = record.state, record.faults, seen.faults, seen.request, seen.cue, *hand
        if now != before or not are_exact[n] or record.vitals:  # A record with any news also has vitals.
            note = {name: new for name, new, old in zip(STANDING, now, before, strict=True) if new != old}
            note |= {name: news for name in NEWS if (news := getattr(record, name)) is not None}
            yield n, note if are_exact[n] else note | {"seen": seen}
        before = now


@np.errstate(all="ignore")
def pack(records: Sequence[Record]) -> bytes:
    """Pack consecutive ticks. An observation that the columns cannot hold exactly, such as NaN, goes into a note."""
    outputs = next((len(record.seen.output) for record in records if record.seen.output), 0)
    values = np.fromiter(itertools.chain.from_iterable(_rows(records, outputs)), float).reshape(len(records), -1)
    joints = records[0].joints
    steps, columns = _steps(joints, outputs, records[0].output_steps), _joint_columns(joints)
    counts = np.floor(values * steps + 0.5)
    are_exact = counts / steps == values
    are_exact[:, columns[3].start : columns[-1].stop] = True
    start = counts[0, TIME]
    counts[:, TIME] -= start
    fit = np.abs(counts) < MAX_STORED
    differences = np.diff(np.where(fit, counts, 0).astype("<i4"), axis=0, prepend=np.int32(0))
    # Zigzag coding makes small differences of either sign into small numbers.
    folded = differences << 1 ^ differences >> 31
    planes = folded.view(np.uint8).reshape(*folded.shape, 4).T
    notes = list(_notes(records, (are_exact & fit).all(axis=1).tolist()))
    facts = [records[0].tick, int(start), outputs, records[0].output_steps, notes, joints]
    head = json.dumps(facts, separators=(",", ":"), default=_set_fields)
    return zlib.compress(head.encode() + b"\n" + planes.tobytes())


@np.errstate(all="ignore")
def unpack(block: bytes) -> list[Json]:
    """Return each tick's `Record` as JSON, which the caller must still check."""
    head, _, body = zlib.decompressobj().decompress(block, MAX_BLOCK_BYTES).partition(b"\n")
    first, start, outputs, output_steps, notes, joints = (*json.loads(head), len(JOINTS))[:6]
    if not 0 < joints <= len(ROLES):
        raise ValueError("no hand has so many joints")
    columns = _joint_columns(joints)
    planes = np.frombuffer(body, np.uint8).reshape(4, columns[-1].stop + outputs, -1)
    folded = planes.T.copy().view("<u4")[..., 0].astype(np.int64)
    counts = np.cumsum(folded >> 1 ^ -(folded & 1), axis=0)
    counts[:, TIME] += start
    notes = dict(notes)
    standing: Json = json.loads(json.dumps(dict(zip(STANDING, _at_first(joints), strict=True))))
    found = []
    for n, row in enumerate((counts / _steps(joints, outputs, output_steps)).tolist()):
        note = notes.get(n, {})
        standing |= {name: note[name] for name in STANDING if name in note}
        news = {name: note[name] for name in (*NEWS, "seen") if name in note}
        found.append({"tick": first + n, "joints": joints} | _fields(row, columns, standing) | news)
    return found


def _fields(row: list[float], columns: list[slice], standing: Json) -> Json:
    pose, load, touch_n, target, grip, velocity = (row[own] for own in columns)
    present = int(row[PRESENT])
    feedback = {"pose": pose, "load": load, "touch_n": touch_n} | {name: standing[name] for name in OF_THE_HAND}
    seen = {
        "time_s": row[TIME],
        "output": row[columns[-1].stop :] if present & HAS_OUTPUT else None,
        "faults": standing["seen_faults"],
        "feedback": feedback if present & HAS_FEEDBACK else None,
        "request": standing["request"],
        "cue": standing["cue"],
    }
    command = {"pose": target, "grip": grip, "velocity": velocity, "moving": bool(present & IS_MOVING)}
    return {
        "seen": seen,
        "command": command if present & HAS_COMMAND else None,
        "state": standing["state"],
        "faults": standing["faults"],
        "work_us": int(row[WORK]) * WORK_STEP_US,
        "check": int(row[CHECK]),
    }
