"""Recognises a recording by its content and hands it to its reader."""

import importlib
from collections.abc import Iterable
from pathlib import Path

from edge import progress, recordingfile
from edge.errors import InputError, reason
from edge.files import read_head
from edge.recording import Recording
from training.readers.hints import Hints

NO_HINTS = Hints()


def _format_of(path: Path) -> str | None:
    head = read_head(path, 4096)
    if head.startswith(b"PK") and path.suffix.lower() != ".myo":
        return "npz"
    return "matlab" if head.startswith(b"MATLAB") else None


def read(path: Path, hints: Hints = NO_HINTS) -> Recording:
    kind = _format_of(path)
    if kind is None:
        raise InputError(f"{path} is not a recording in a format that myoedge reads; see docs/recordings.md.")
    if kind == "npz":
        return recordingfile.load(path, hints.rate_hz)
    try:
        recording: Recording = importlib.import_module(f"training.readers.{kind}").read(path, hints)
    except InputError:
        raise
    except Exception as error:  # the field's libraries fail on damaged files in every possible way
        raise InputError(f"{path} is damaged or cut short ({reason(error)}); copy or export it again.") from error
    return recording


def find(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    found = [p for p in sorted(path.iterdir()) if p.is_file() and _format_of(p)]
    if not found:
        raise InputError(f"{path} holds no recordings; name a folder that does.")
    return found


def read_all(paths: Iterable[Path], hints: Hints = NO_HINTS) -> list[Recording]:
    files = {file.resolve(): file for path in paths for file in find(path)}
    return [read(file, hints) for file in progress.track(list(files.values()), "Reading")]
