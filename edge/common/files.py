"""Writing files so that a crash leaves the old one whole, and reading text as people save it."""

import codecs
import contextlib
import glob
import os
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from myoedge.edge.common.errors import InputError, PlainError, reason

MAX_TEXT_BYTES = 4_000_000
PRIVATE_FILE = 0o600
PRIVATE_FOLDER = 0o700
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class BusyError(PlainError):
    """Someone else has held a lock for longer than the caller could wait."""

    def __init__(self) -> None:
        super().__init__("The board is busy with a backup or another change, so nothing was done. Try again shortly.")


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")


def remove_scratch_files(path: Path) -> None:
    """Delete the temporary files that killed writers of `path` left. No process may be writing `path` now."""
    for stale in path.parent.glob(f".{glob.escape(path.name[:80])}.{'[0-9a-f]' * 8}.part"):
        with contextlib.suppress(OSError):
            stale.unlink()


def _unwritable(path: Path, error: OSError) -> InputError:
    return InputError(f"{path} cannot be written ({reason(error)}); check the folder and its free space.")


def sync_folder(folder: Path) -> None:
    if os.name == "posix":
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def check_output(path: Path, *inputs: Path) -> None:
    """Refuse an output path that is unwritable or is also an input, before any long work starts."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written; name a file in a folder that exists.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input and would be overwritten; choose another output name.")


def _give_to_owner_of(folder: Path, made: Path | int) -> None:
    """Give a private file to the folder's owner, so that the service can still read what was made under sudo."""
    if os.name == "posix" and os.getuid() == 0 and (owner := folder.stat()).st_uid != os.stat(made).st_uid:
        os.chown(made, owner.st_uid, owner.st_gid, follow_symlinks=isinstance(made, int))


@contextlib.contextmanager
def atomic_file(path: Path, mode: int = 0o666, *, is_synced: bool = True) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` only if the block succeeds.

    Without `is_synced`, a power cut may damage the file.
    """
    scratch = _scratch(path)
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            if mode == PRIVATE_FILE:
                _give_to_owner_of(path.parent, file.fileno())
            yield file
            file.flush()
            if is_synced:
                os.fsync(file.fileno())
        os.replace(scratch, path)
        if is_synced:
            sync_folder(path.parent)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, data: bytes, mode: int = 0o666) -> None:
    with atomic_file(path, mode) as file:
        file.write(data)


def make_private_folder(folder: Path, *, is_synced: bool = True) -> None:
    if not folder.is_dir():
        make_private_folder(folder.parent, is_synced=is_synced)
        folder.mkdir(PRIVATE_FOLDER, exist_ok=True)
        _give_to_owner_of(folder.parent, folder)
        if is_synced:
            sync_folder(folder.parent)


def create_private(path: Path) -> BinaryIO:
    """Create a file that only its owner can read, for a writer that appends to it over time."""
    file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, PRIVATE_FILE))  # noqa: SIM115
    _give_to_owner_of(path.parent, file.fileno())
    return file


@contextlib.contextmanager
def private_file(path: Path, *, is_synced: bool = True) -> Iterator[BinaryIO]:
    """Work like `atomic_file`, for a file that only the folder's owner can read. A missing folder is created."""
    try:
        make_private_folder(path.parent, is_synced=is_synced)
    except OSError as error:
        raise _unwritable(path, error) from error
    with atomic_file(path, PRIVATE_FILE, is_synced=is_synced) as file:
        yield file


def write_private(path: Path, data: bytes) -> None:
    with private_file(path) as file:
        file.write(data)


def _lock(descriptor: int, patience_s: float | None) -> None:
    if sys.platform == "win32":  # Neither the loop nor the page runs on Windows, so no lock is needed.
        return None
    import fcntl

    end_s = time.monotonic() + (patience_s or 0)
    while True:
        with contextlib.suppress(BlockingIOError):
            return fcntl.flock(descriptor, fcntl.LOCK_EX | (0 if patience_s is None else fcntl.LOCK_NB))
        if time.monotonic() >= end_s:
            raise BusyError
        time.sleep(0.01)


@contextlib.contextmanager
def locked(path: Path, patience_s: float | None = None) -> Iterator[None]:
    """Wait until no other process or thread holds this lock file. A process that dies releases its lock."""
    with contextlib.ExitStack() as stack:
        try:
            make_private_folder(path.parent)
            flags = os.O_RDONLY | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0)
            stack.callback(os.close, descriptor := os.open(path, flags, PRIVATE_FILE))
            if os.fstat(descriptor).st_nlink == 1:  # Root must not give away another file that was linked here.
                _give_to_owner_of(path.parent, descriptor)
            _lock(descriptor, patience_s)
        except OSError as error:
            raise _unwritable(path, error) from error
        yield


def touch_private(path: Path) -> None:
    """Create an empty private file. An empty file needs no free block, so this often succeeds on a full disk."""
    try:
        make_private_folder(path.parent)
        path.touch(PRIVATE_FILE)
        _give_to_owner_of(path.parent, path)
        sync_folder(path.parent)
    except OSError as error:
        raise _unwritable(path, error) from error


@contextlib.contextmanager
def atomic_folder(path: Path, mode: int = 0o777) -> Iterator[Path]:
    """Yield a folder that appears as `path`, complete, only if the block ends well."""
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(f"{path} exists and is not an empty folder; choose a new one.")
    scratch = _scratch(path.resolve())
    try:
        scratch.mkdir(mode, parents=True)
        if mode == PRIVATE_FOLDER:
            _give_to_owner_of(scratch.parent, scratch)
        yield scratch
        if path.exists():  # A shell may have the folder as its working directory, so the folder is filled in place.
            for child in scratch.iterdir():
                child.rename(path / child.name)
        else:
            scratch.rename(path)
        sync_folder(scratch.parent)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def read_head(path: Path, size: int) -> bytes:
    try:
        with path.open("rb") as file:
            return file.read(size)
    except OSError as error:
        raise InputError(f"{path} cannot be read ({reason(error)}); check the path.") from error


def encoding_of(head: bytes) -> str:
    """Guess a text file's encoding from its first bytes."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    strays = text.count("\ufffd")
    return "cp1252" if 2 * strays > len(text) - len(text.encode("ascii", "ignore")) else "utf-8"


def read_text(path: Path, limit_bytes: int = MAX_TEXT_BYTES) -> str:
    """Read a small text file in any usual encoding, and normalise its line ends."""
    data = read_head(path, limit_bytes + 1)
    if len(data) > limit_bytes:
        raise InputError(f"{path} is over {limit_bytes / 1e6:g} MB, too large for its kind; check the path.")
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
