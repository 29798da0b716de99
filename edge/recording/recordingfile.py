"""The `.npz` recording. Large arrays are mapped from disk, never loaded whole."""

import math
import shutil
import struct
import tempfile
import zipfile
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from myoedge.edge.common.arrays import Array
from myoedge.edge.common.errors import InputError, reason, too_new
from myoedge.edge.common.files import atomic_file
from myoedge.edge.model.conventions import Conventions, Unit
from myoedge.edge.recording import PER_SAMPLE, Recording, hold

VERSION = 1
MAX_BYTES = 64 << 30  # An hour of 256 channels at 2048 Hz takes 7.5 GB.
MAPPED_FROM_BYTES = 4 << 20  # A smaller array is not worth keeping a file open for.
MAX_INFLATION = 1100  # Deflate cannot compress more than this.
KEYS = (
    "version",
    "emg",
    "rate_hz",
    "grids",
    "wraps",
    "fingers",
    "acc_rate_hz",
    "envelope",
    "discharges",
    "intended",
    "simulated",
    "unit",
    "channel_names",
    "gesture_names",
)


def save(recording: Recording, path: Path) -> None:
    with atomic_file(path) as file:
        write(recording, file)


def write(recording: Recording, file: BinaryIO) -> None:
    arrays: dict[str, ArrayLike] = {"version": VERSION, "emg": recording.emg, "rate_hz": recording.rate_hz}
    arrays |= {key: value for key in (*PER_SAMPLE, "discharges") if (value := getattr(recording, key)) is not None}
    arrays |= {
        key: value
        for key in ("grids", "wraps", "fingers", "envelope", "intended", "simulated")
        if (value := getattr(recording, key))
    }
    kept = recording.conventions
    if kept.unit == Unit.COUNTS:
        arrays["unit"] = kept.unit.value
    if kept.channels:
        arrays["channel_names"] = kept.channels
    if kept.gestures:
        arrays["gesture_names"] = [(str(number), label) for number, label in kept.gestures.items()]
    np.savez(file, **arrays)  # type: ignore[arg-type]


def _array(path: Path, archive: zipfile.ZipFile, item: zipfile.ZipInfo) -> Array:
    with archive.open(item) as member:
        first = np.lib.format.read_magic(member) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0
        shape, fortran, dtype = read_header(member)
        start = member.tell()
        size = math.prod(shape) * dtype.itemsize
        order: Any = "F" if fortran else "C"
        if dtype.hasobject:
            raise ValueError(f"{item.filename} holds pickled objects, which are never loaded")
        if size != item.file_size - start or size > min(MAX_BYTES, MAX_INFLATION * path.stat().st_size):
            raise ValueError(f"{item.filename} claims {size} bytes, which the file does not hold or is over the limit")
        if size < MAPPED_FROM_BYTES:
            return np.frombuffer(member.read(size), dtype).reshape(shape, order=order).copy()
        if item.compress_type != zipfile.ZIP_STORED:
            with tempfile.TemporaryFile() as plain:
                if size > shutil.disk_usage(tempfile.gettempdir()).free // 2:
                    raise ValueError(f"unpacking {item.filename} would fill the temporary folder")
                shutil.copyfileobj(member, plain, 1 << 20)
                plain.flush()
                return np.asarray(np.memmap(plain, dtype, "r", 0, shape, order))
        while member.read(1 << 20):  # Reading to the end checks the CRC.
            pass
    with path.open("rb") as file:
        file.seek(item.header_offset + 26)
        start += item.header_offset + 30 + sum(struct.unpack("<HH", file.read(4)))
    return np.asarray(np.memmap(path, dtype, "r", start, shape, order))


def _names(values: Array | None) -> tuple[str, ...]:
    return () if values is None else tuple(v.decode() if isinstance(v, bytes) else str(v) for v in values.ravel())


def _flag(arrays: dict[str, Array], key: str) -> bool:
    value = arrays.get(key, np.zeros(1))
    if value.dtype.kind not in "fiub" or len(np.unique(value)) != 1:  # The text "false" would otherwise count as true.
        raise ValueError(f"`{key}` is not one true or false")
    return bool(value.all())


def _conventions(arrays: dict[str, Array]) -> Conventions:
    """Read the names and the unit. `gesture_names` may be a list, or rows of a number and its label."""
    names = _names(rows := arrays.get("gesture_names"))
    pairs = zip(names[::2], names[1::2], strict=True) if rows is not None and rows.ndim == 2 else enumerate(names)
    unit = Unit.COUNTS if _names(arrays.get("unit")) == (Unit.COUNTS,) else Unit.UV
    return Conventions(_names(arrays.get("channel_names")), unit, {int(number): label for number, label in pairs})


def _recording(path: Path, arrays: dict[str, Array], rate_hz: float | None) -> Recording:
    if "version" in arrays and arrays["version"].item() > VERSION:
        raise too_new(path, "recording", arrays["version"])
    if "rate_hz" in arrays:
        rate_hz = float(arrays["rate_hz"].item())
    if "emg" not in arrays or rate_hz is None:
        raise InputError(f"{path} is not a recording; store the arrays `emg` (samples x channels, uV) and `rate_hz`.")
    emg = arrays["emg"]
    acc = arrays.get("acc")
    if acc is not None and 0 < len(acc) != len(emg) and rate_hz > 0:
        # Without its own rate, the acceleration is taken to span the same time as the EMG.
        acc_rate_hz = arrays["acc_rate_hz"].item() if "acc_rate_hz" in arrays else rate_hz * len(acc) / len(emg)
        arrays["acc"] = hold(acc, acc_rate_hz, len(emg), rate_hz)
    return Recording(
        emg,
        rate_hz,
        grids=tuple((int(r), int(c)) for r, c in arrays.get("grids", np.zeros(0)).reshape(-1, 2)),
        fingers=_names(arrays.get("fingers")),
        intended=_names(arrays.get("intended")),
        wraps=_flag(arrays, "wraps"),
        envelope=_flag(arrays, "envelope"),
        simulated=_flag(arrays, "simulated"),
        name=str(path),
        force=arrays.get("force"),
        angle=arrays.get("angle"),
        gesture=arrays.get("gesture"),
        acc=arrays.get("acc"),
        repetition=arrays.get("repetition"),
        steady=arrays.get("steady"),
        discharges=arrays.get("discharges"),
        conventions=_conventions(arrays),
    )


def load(path: Path, rate_hz: float | None = None) -> Recording:
    try:
        with zipfile.ZipFile(path) as archive:
            items = {item.filename.removesuffix(".npy"): item for item in archive.infolist()}
            arrays = {key: _array(path, archive, items[key]) for key in (*KEYS, *PER_SAMPLE) if key in items}
        return _recording(path, arrays, rate_hz)
    except InputError:
        raise
    except Exception as error:  # The remedy is the same whichever error a damaged file causes.
        raise InputError(f"{path} is not a readable recording ({reason(error)}); copy or save it again.") from error
