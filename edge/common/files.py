"""Writing files so that a crash leaves the old one whole, and reading text as people save it."""

import codecs
import contextlib
import os
import secrets
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from myoedge.edge.common.errors import InputError, reason

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def _scratch(path: Path) -> Path:
    return path.with_name(f".{path.name[:80]}.{secrets.token_hex(4)}.part")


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
    """Refuse before long work what could not, or should not, be written after it."""
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"{path} cannot be written; name a file in a folder that exists.")
    if path.exists() and any(other.exists() and path.samefile(other) for other in inputs):
        raise InputError(f"{path} is also an input and would be overwritten; choose another output name.")


@contextlib.contextmanager
def atomic_file(path: Path, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Yield a file that replaces `path` only if the block ends well."""
    scratch = _scratch(path)
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(scratch, path)
        sync_folder(path.parent)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()


def write_bytes(path: Path, data: bytes, mode: int = 0o666) -> None:
    with atomic_file(path, mode) as file:
        file.write(data)


def _give_to_parents_owner(path: Path) -> None:
    if os.name == "posix" and os.getuid() == 0:
        parent = path.parent.stat()
        os.chown(path, parent.st_uid, parent.st_gid)


def _make_private_folder(folder: Path) -> None:
    if not folder.is_dir():
        _make_private_folder(folder.parent)
        folder.mkdir(0o700, exist_ok=True)
        _give_to_parents_owner(folder)
        sync_folder(folder.parent)


def write_private(path: Path, data: bytes) -> None:
    """For its owner alone, in a folder that is made if need be. Under sudo, both must still be the service's."""
    try:
        _make_private_folder(path.parent)
        write_bytes(path, data, 0o600)
        _give_to_parents_owner(path)
    except OSError as error:
        raise _unwritable(path, error) from error


def touch_private(path: Path) -> None:
    """As `write_private`, for an empty file. That needs no free block, so it often succeeds on a full disk."""
    try:
        _make_private_folder(path.parent)
        path.touch(0o600)
        _give_to_parents_owner(path)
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
        yield scratch
        if path.exists():  # someone may be standing in it, so fill it in place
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
    """The encoding that the first bytes of a text file show."""
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if head.count(0) > len(head) // 3:
        return "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(head)
    strays = text.count("\ufffd")
    return "cp1252" if 2 * strays > len(text) - len(text.encode("ascii", "ignore")) else "utf-8"


def read_text(path: Path, limit_bytes: int = 4_000_000) -> str:
    """A small text file in any usual encoding, with plain line ends."""
    data = read_head(path, limit_bytes + 1)
    if len(data) > limit_bytes:
        raise InputError(f"{path} is over {limit_bytes / 1e6:g} MB, too large for its kind; check the path.")
    text = data.decode(encoding_of(data), errors="replace").lstrip("\ufeff").rstrip("\x1a")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
