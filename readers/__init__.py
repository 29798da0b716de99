"""Finds recordings, hands each to its reader, and says which options went unused."""

import contextlib
import dataclasses
import importlib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.text import shown
from myoedge.edge.model import Model
from myoedge.edge.model.conventions import Conventions, key_of
from myoedge.edge.recording import Recording, envelopes, release
from myoedge.readers import formats, physionet
from myoedge.readers.common import labels, matching, remarks
from myoedge.readers.common.hints import ROLES, Hints
from myoedge.readers.common.reading import Reading
from myoedge.readers.text import holds_a_table

NO_HINTS = Hints()
SIDE_FILE = re.compile(
    r"(?i)(channels|electrodes|events|scans|participants|sessions)\.tsv$|^(readme|licen[sc]e|records|~\$)"
)
MAX_FILES_WITH_A_NOTE = 3  # that are named; a folder of hundreds may all have the same


def _read(reading: Reading) -> Recording:
    path = reading.path
    if (kind := formats.format_of(path)) is None:
        raise formats.refusal(path)
    reading.is_only_a_look &= kind == "text"  # other formats have a place for the unit
    try:
        recording: Recording = importlib.import_module(f"myoedge.readers.{kind}").read(reading)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # the field's libraries fail in every possible way, and on sound files too
        raise InputError(
            f"{path} cannot be read as {formats.NAMES[kind]} ({reason(error)}); "
            "if it was cut short, copy it again, or else export it as CSV."
        ) from error
    return recording


def _read_as_first_release(first: Reading, model: Model | None) -> Recording | None:
    """That release let a file's own word stand. None unless the file can be read so, and then suits the model."""
    idle = [role for role in ROLES if getattr(first.hints, role) and first.has_fixed_layout]
    if not (idle or model):
        return None
    hints = dataclasses.replace(first.hints, **dict.fromkeys(idle))
    again = Reading(first.path, hints, first.remembered, first.is_only_a_look, as_first_release=True, used=first.used)
    with contextlib.suppress(InputError):
        found = _read(again)
        found.notes += [f"It says which column is what: --{role} does not fit it, and has no effect." for role in idle]
        if model is None or matching.may_suit(found, model):
            return found
    return None


def _read_either_way(reading: Reading, model: Model | None) -> Recording:
    """Scripts and models of the first release must work on, so its way is tried before a file is turned down."""
    try:
        found = _read(reading)
    except InputError:
        if as_before := _read_as_first_release(reading, model):
            return as_before
        raise
    if model is None or matching.may_suit(found, model):
        return found
    return _read_as_first_release(reading, model) or found


def _check_unused(hints: Hints, readings: Sequence[Reading], found: Sequence[Recording]) -> None:
    """A label or a force that is not there is a mistake, with a wrong model as its result. The others do no harm."""
    used = set().union(*(reading.used for reading in readings))
    where = str(readings[0].path) + (" or the other files" if len(readings) > 1 else "")
    known = sorted({label for recording in found for label in recording.gesture_names.values()})
    remedy = f"choose from {labels.listed(known)}" if known else "name the labels with --gesture or --names"
    for option, label, mark in (
        *([("rest", hints.rest, "rest")] if hints.rest else []),
        *(("ignore", label, f"ignore {key_of(label)}") for label in hints.ignored),
    ):
        if mark not in used:
            raise InputError(f"--{option} is {label!r}, but there is no such label in {where}; {remedy}.")
    if hints.mvc and "mvc" not in used:
        raise InputError(f"--mvc scales force, but there is none in {where}; name it with --force, or leave --mvc out.")
    idle = [f"--{role} has no effect, as it is empty." for role in ROLES if getattr(hints, role) == ""]
    if hints.decimal and "decimal" not in used:
        idle.append(f"--decimal {hints.decimal} has no effect, as it applies to no number here.")
    for recording in found:
        recording.notes += idle


def _settle_envelopes(found: Sequence[Recording], hints: Hints, model: Model | None) -> None:
    """The files of one set-up are judged together, since each may hold a single gesture."""
    if model:
        for recording in found:
            recording.envelope = model.signal.is_envelope
            if hints.envelope not in (None, "yes" if recording.envelope else "no"):
                kind = "an envelope" if recording.envelope else "raw EMG"
                recording.notes.append(f"The model reads {kind}, so --envelope {hints.envelope} has no effect.")
    elif hints.envelope:
        for recording in found:
            recording.envelope = hints.envelope == "yes"
    else:
        for channels in {recording.channels for recording in found}:
            alike = [one for one in found if one.channels == channels and not (one.envelope or one.simulated)]
            if alike and envelopes.is_envelope([one.emg for one in alike], alike[0].rate_hz):
                for recording in alike:
                    recording.envelope = True
                    recording.notes.append("It looks like an envelope, and is not filtered; if not, add --envelope no.")
    for recording in found:
        release(recording.emg)


def _say_notes(found: Sequence[Recording]) -> None:
    by_note: dict[str, list[str]] = {}
    for recording in found:
        for note in recording.notes:
            by_note.setdefault(note, []).append(recording.name)
    for note, names in by_note.items():
        for name in names if len(names) <= MAX_FILES_WITH_A_NOTE else [f"{names[0]} and {len(names) - 1} more"]:
            progress.say(shown(f"{name}: {note}", " "))


def read_files(
    files: Sequence[Path], hints: Hints, model: Model | None = None, *, is_only_a_look: bool = False
) -> list[Recording]:
    """With a model, they are read as its own recordings were, but their channels stay as they stand."""
    remembered = model.conventions if model else Conventions()
    readings = [Reading(file, hints, remembered, is_only_a_look) for file in files]
    found = [_read_either_way(reading, model) for reading in progress.track(readings, "Reading")]
    needed = set().union(*(reading.needed for reading in readings))
    for n, reading in enumerate(readings):
        if meant_for_others := (reading.overrode & needed) - reading.needed:
            own = dataclasses.replace(hints, **dict.fromkeys(meant_for_others))
            found[n] = _read_either_way(Reading(reading.path, own, remembered, is_only_a_look), model)
            found[n].notes.append(
                "It keeps its own rate and unit; --rate and --unit went to the files that state none."
            )
    _settle_envelopes(found, hints, model)
    for reading, recording in zip(readings, found, strict=True):
        recording.notes += remarks.about(recording) if formats.format_of(reading.path) != "npz" else []
    if readings:
        _check_unused(hints, readings, found)
    elif hints.given:
        progress.say("The options for reading have no effect, as no file is read.")
    _say_notes(found)
    return found


def _for_model(files: Sequence[Path], hints: Hints, model: Model | None) -> list[Recording]:
    found = read_files(files, hints, model)
    return [matching.for_model(recording, model) for recording in found] if model else found


def read(path: Path, hints: Hints = NO_HINTS, model: Model | None = None) -> Recording:
    """With a model, it is read as the model's own recordings were, and made ready for it."""
    return _for_model([path], hints, model)[0]


def _recordings_among(paths: Iterable[Path]) -> list[Path]:
    files = [p for p in sorted(paths) if p.is_file() and p.name[0] != "." and not SIDE_FILE.search(p.name)]
    kinds = {
        p: formats.format_of(p) or ("damaged" if p.suffix in (".npz", ".mat") else None)
        for p in files
        if p.suffix != ".dat"
    }
    binary = [
        p
        for p, kind in kinds.items()
        if kind not in (None, "text", "sheets", "c3d") and (kind != "physionet" or physionet.is_trial(p))
    ]
    # Beside other recordings, text files are notes and results; beside text, sheets are, and C3D is the same again.
    text = [p for p, kind in kinds.items() if kind == "text" and p.suffix.lower() in (".csv", ".tsv", ".txt")]
    logs = [p for p, kind in kinds.items() if kind == "text" and p.suffix.lower() == ".log"]
    c3d, sheets = ([p for p, kind in kinds.items() if kind == wanted] for wanted in ("c3d", "sheets"))
    if not binary and (c3d or sheets):
        text = list(filter(holds_a_table, text))
    found = binary or text or c3d or sheets or logs
    if found and (left := [p for p in (*c3d, *sheets) if p not in found]):
        progress.say(f"{left[0]} and its like were left out, as {found[0].name} is there too; name them to read them.")
    return found


def find(path: Path) -> list[Path]:
    """A folder's recordings; if it has none itself, those in the folders below."""
    if not path.is_dir():
        return [path]
    found = _recordings_among(path.iterdir())
    if all(file.suffix.lower() in (".xlsx", ".xls", ".ods", ".log") for file in found) or any(path.glob("*_dataset")):
        found = _recordings_among(path.rglob("*"))  # a sheet at the top may only list the subjects
    if not found:
        if unread := sorted(filter(formats.is_named_like_a_recording, path.rglob("*.*"))):
            raise formats.refusal(unread[0])
        raise InputError(f"{path} holds no recordings; name a folder that does.")
    return found


def read_all(paths: Iterable[Path], hints: Hints = NO_HINTS, model: Model | None = None) -> list[Recording]:
    return _for_model(list({file.resolve(): file for path in paths for file in find(path)}.values()), hints, model)
