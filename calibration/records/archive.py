"""The tar file that carries records between boards. The file is untrusted, so only expected names are accepted."""

import hashlib
import io
import json
import re
import shutil
import tarfile
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import IO, Any, BinaryIO

from myoedge.calibration.records import outcomes, profile, unfinished, wearers
from myoedge.edge.common import schema
from myoedge.edge.common.errors import InputError, reason, too_new
from myoedge.edge.common.files import PRIVATE_FILE, private_file

FORMAT = "myoedge-backup"
VERSION = 1
MANIFEST = "backup.json"
TOTALS = "totals.json"
MAX_BYTES = 32_000_000_000  # A calibration on 256 channels takes about 0.12 GB.
MAX_MEMBERS = 20_000
MAX_MEMBER_BYTES = {"json": 16_000_000, "myo": 1_000_000_000, "npz": 1_000_000_000}
SPARE_BYTES = 100_000_000  # This much of the disk stays free, so that the board can still store a Stop and a log.
BLOCK_BYTES = 1 << 20
_STEPS = rf"{profile.RECORDINGS}/step-[0-9]{{2,3}}\.npz"
_ROUTINE = rf"{unfinished.IDENTITY.pattern}/({re.escape(unfinished.DOCUMENT)}|{re.escape(unfinished.MAXIMUM)}|{_STEPS})"
MEMBER = re.compile(
    rf"{profile.IDENTITY.pattern}/({re.escape(profile.DOCUMENT)}|{re.escape(profile.MODEL)}|{_STEPS})"
    rf"|{wearers.FOLDER}/{profile.CODE.pattern}/({re.escape(wearers.DOCUMENT)}|{_ROUTINE}|{outcomes.MEMBER})"
    rf"|{re.escape(TOTALS)}"
)
Members = dict[str, Path | bytes]


@dataclass(frozen=True)
class Manifest:
    """The first member of a backup. A copy of one profile has none."""

    date: str = ""
    active: str | None = None  # This profile was on the hand.
    sha256: dict[str, str] = field(default_factory=dict)  # Every other member has its checksum here.
    notes: list[str] = field(default_factory=list)  # The notes say what had to be left out.
    format: str = FORMAT
    version: int = VERSION


def _open(source: Path | bytes) -> BinaryIO:
    return io.BytesIO(source) if isinstance(source, bytes) else source.open("rb")


def _size(source: Path | bytes) -> int:
    return len(source) if isinstance(source, bytes) else source.stat().st_size


def _sha256(source: Path | bytes) -> str:
    with _open(source) as file:
        return hashlib.file_digest(file, "sha256").hexdigest()  # type: ignore[arg-type]


def _check_limits(sizes: dict[str, int]) -> None:
    if len(sizes) > MAX_MEMBERS or sum(sizes.values()) > MAX_BYTES:
        raise ValueError(f"a backup may have {MAX_MEMBERS} files and {MAX_BYTES / 1e9:g} GB")
    for name, size in sizes.items():
        if size > (most := MAX_MEMBER_BYTES[name.rpartition(".")[2]]):
            raise ValueError(f"{name} is over {most / 1e6:g} MB")


def write(file: IO[bytes], members: Members, manifest: Manifest | None) -> None:
    """Write an archive. Anything that `unpack` would refuse is refused now, and not when the backup is needed."""
    try:
        _check_limits({name: _size(source) for name, source in members.items()})
    except ValueError as error:
        raise InputError(
            f"The records are too large for one backup ({error}); back up one wearer at a time."
        ) from error
    if manifest is not None:
        sums = {name: _sha256(source) for name, source in members.items()}
        members = {MANIFEST: json.dumps(asdict(manifest) | {"sha256": sums}, indent=1).encode(), **members}
    with tarfile.open(fileobj=file, mode="w") as archive:
        for name, source in members.items():
            item = tarfile.TarInfo(name)
            item.size, item.mode = _size(source), PRIVATE_FILE
            with _open(source) as data:
                archive.addfile(item, data)


def is_archive(head: bytes) -> bool:
    return head[257:262] == b"ustar"


class _Metered:
    """A file that refuses huge reads, since tarfile reads an extended header whole whatever size it claims."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.seek, self.tell = file.seek, file.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= 2 * BLOCK_BYTES:
            raise ValueError("a header claims an absurd size")
        return self._file.read(size)


def _files_in(archive: tarfile.TarFile) -> dict[str, tarfile.TarInfo]:
    found: dict[str, tarfile.TarInfo] = {}
    for count, item in enumerate(archive):
        if count > 2 * MAX_MEMBERS or item.size < 0:
            raise ValueError("it has too many members, or one of no possible size")
        if item.isdir():
            continue
        name = item.name.removeprefix("./")
        if not item.isreg() or item.issparse() or name in found or not (name == MANIFEST or MEMBER.fullmatch(name)):
            raise ValueError(f"{name[:80]!r} does not belong in a backup")
        found[name] = item
    _check_limits({name: item.size for name, item in found.items()})
    return found


def _extract(archive: tarfile.TarFile, item: tarfile.TarInfo, path: Path) -> str:
    digest = hashlib.sha256()
    source = archive.extractfile(item)
    assert source is not None
    with private_file(path) as file:
        while block := source.read(BLOCK_BYTES):
            digest.update(block)
            file.write(block)
    return digest.hexdigest()


def _manifest(path: Path, origin: str) -> Manifest:
    stored: Any = json.loads(path.read_bytes())
    if stored["format"] != FORMAT:
        raise ValueError("it belongs to another program")
    if stored["version"] > VERSION:
        raise too_new(origin, "backup", stored["version"])
    return schema.parse(Manifest, stored, ignore_unknown=True)


def _unpack(archive: tarfile.TarFile, folder: Path, origin: str) -> Manifest:
    first = archive.next()
    manifest = None
    if first is not None and first.name == MANIFEST and first.isreg():  # A newer format may have other members.
        _check_limits({MANIFEST: first.size})
        _extract(archive, first, folder / MANIFEST)
        manifest = _manifest(folder / MANIFEST, origin)
    items = _files_in(archive)
    if sum(item.size for item in items.values()) > shutil.disk_usage(folder).free - SPARE_BYTES:
        raise InputError(f"{origin} does not fit on this board's disk; free some space, or restore one wearer.")
    sums = {name: _extract(archive, item, folder / name) for name, item in items.items()}
    if sums.pop(MANIFEST, None):
        manifest = manifest or _manifest(folder / MANIFEST, origin)
    if manifest is None:
        tops = {name.partition("/")[0] for name in sums}
        if len(tops) != 1 or not profile.IDENTITY.fullmatch(min(tops)):
            raise ValueError("its list of contents is missing")
    elif sums != manifest.sha256:
        raise ValueError("it is incomplete, or does not match its checksums")
    return manifest or Manifest()


def unpack(file: IO[bytes], folder: Path, origin: str) -> Manifest:
    """Unpack and verify an archive into an empty folder. `origin` names the file in errors."""
    try:
        with tarfile.open(fileobj=_Metered(file), mode="r:") as archive:  # type: ignore[call-overload]
            return _unpack(archive, folder, origin)
    except InputError:
        raise
    except Exception as error:  # The remedy is the same whichever error a damaged file causes.
        raise InputError(
            f"{origin} is damaged or is not a myoedge backup ({reason(error)}); copy it again, uncompressed."
        ) from error
