"""Recognises a recording by its content and hands it to its reader."""

import importlib
import re
from collections.abc import Iterable
from pathlib import Path

from myoedge.edge.common import progress
from myoedge.edge.common.errors import InputError, reason
from myoedge.edge.common.files import encoding_of, read_head
from myoedge.edge.model import modelfile
from myoedge.edge.recording import Recording, recordingfile
from myoedge.readers import physionet
from myoedge.readers.common.hints import Hints

NO_HINTS = Hints()
WFDB_HEADER = re.compile(rb"(\s*#.*\n)*\s*[-\w/]+ +\d+( +\d[^\n,;]*)?\r?\n(\s*#.*\n)*\s*\S+\.[a-zA-Z]\w* +\d")
SIDE_FILE = re.compile(
    r"(?i)(channels|electrodes|events|scans|participants|sessions)\.tsv$|^(readme|licen[sc]e|records)"
)


def _format_of(path: Path) -> str | None:
    head = read_head(path, 4096)
    if head.startswith(b"PK\x03\x04"):
        return None if modelfile.is_model(path) else "npz"
    if head.startswith((b"MATLAB ", b"\x89HDF")) and b"\0" in head:
        return "matlab"
    if head.startswith((b"0       ", b"\xffBIOSEMI")) and b"\n" not in head[:256]:
        return "edf"
    if head.startswith(b"XDF:") or head[257:262] == b"ustar":
        return "xdf" if head.startswith(b"XDF:") else "otb"
    if WFDB_HEADER.match(head) or (path.suffix == ".dat" and path.with_suffix(".hea").is_file()):
        return "physionet"
    return "text" if head and "\0" not in head[:4000].decode(encoding_of(head), "replace") else None


def read(path: Path, hints: Hints = NO_HINTS) -> Recording:
    kind = _format_of(path)
    if kind is None:
        raise InputError(f"{path} is not a recording in a format that myoedge reads; see docs/recordings.md.")
    if kind == "npz":
        return recordingfile.load(path, hints.rate_hz)
    try:
        recording: Recording = importlib.import_module(f"myoedge.readers.{kind}").read(path, hints)
    except InputError:
        raise
    except Exception as error:  # the field's libraries fail on damaged files in every possible way
        raise InputError(f"{path} is damaged or cut short ({reason(error)}); copy or export it again.") from error
    for note in recording.notes:
        progress.say(f"{path}: {note}")
    return recording


def _recordings_among(paths: Iterable[Path]) -> list[Path]:
    files = [p for p in sorted(paths) if p.is_file() and p.name[0] != "." and not SIDE_FILE.search(p.name)]
    kinds = {
        p: _format_of(p) or ("damaged" if p.suffix in (".npz", ".mat") else None) for p in files if p.suffix != ".dat"
    }
    binary = [
        p for p, kind in kinds.items() if kind not in (None, "text") and (kind != "physionet" or physionet.is_trial(p))
    ]
    # Beside other recordings, text files are notes and results.
    return binary or [p for p, kind in kinds.items() if kind == "text" and p.suffix.lower() in (".csv", ".tsv", ".txt")]


def find(path: Path) -> list[Path]:
    """A folder's recordings; if it has none itself, those in the folders below."""
    if not path.is_dir():
        return [path]
    found = _recordings_among(path.iterdir())
    if not found or any(path.glob("*_dataset")):
        found = _recordings_among(path.rglob("*"))
    if not found:
        raise InputError(f"{path} holds no recordings; name a folder that does.")
    return found


def read_all(paths: Iterable[Path], hints: Hints = NO_HINTS) -> list[Recording]:
    files = {file.resolve(): file for path in paths for file in find(path)}
    return [read(file, hints) for file in progress.track(list(files.values()), "Reading")]
